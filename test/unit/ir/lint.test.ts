import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadModel, models, NetworkBuilder, rules } from '../../../src/index.js';
import { ROOT, scratch } from '../../support/cli.js';

function warnings(model, options, set) {
  const builder = new NetworkBuilder({ dt: '0.1ms' });
  const cells = builder.population('cells', 2, model);
  if (options) builder.connect(cells, cells.variable('v'), { name: 's', weights: 1, ...options });
  builder.phase('only', 1, { set });
  return builder.warnings().map(({ message }) => message);
}

const own = (equations, parameters = {}) => ({
  parameters: { tau: '10ms', ...parameters },
  variables: { v: '-60mV' },
  equations,
  threshold: 'v > -50mV',
});
const volts = models.lif({ v_rest: '-60mV', v_threshold: '-50mV' });

test.each([
  [/Check rate = 20ms/, models.poisson({ rate: '20ms' })],
  [/Check tau = 20Hz/, models.lif({ tau: '20Hz' })],
  [/\(V against A\)/, models.lif({ v_rest: '-60mV', v_threshold: ['1nA', '2nA'] })],
  [/\(V\/s against V\)/, own('dv/dt = -v')],
  [/\(V against no unit\)/, own('dv/dt = 1mV * exp(v) / tau')],
  [/Check .*sigma = 1mV/, own('dv/dt = -v / tau + sigma * xi', { sigma: '1mV' })],
  [/leak - v.*\(A against V\)/, own('leak = 10nS * v; dv/dt = (leak - v) / tau')],
  [/refractory = "2mV"/, { ...volts, refractory: '2mV' }],
  [/adds "w \* signal" to cells:v.*\(S against V\).*weights = 5nS/, volts, { weights: '5nS' }],
  [/delay = .*\(V against s\)/, volts, { delay: '1mV * (1 + i)' }],
  [
    /w \+= step/,
    volts,
    { weights: '1mV', rule: { parameters: { step: '1ms' }, updates: [{ on: 'pre', do: 'w += step' }] } },
  ],
  [/phase "only".*\(Hz against s\)/, volts, undefined, { 'cells:tau': '5Hz' }],
  [/keeps its value when a phase sets tau/, own('', { slow: '2 * tau' }), undefined, { 'cells:tau': '5ms' }],
  [/reads the built-in n, not the parameter/, own('', { n: 3, twice: '2 * n' })],
])('warns with %s', (message, ...network) => {
  expect(warnings(...network)).toEqual([expect.stringMatching(message)]);
});

test.each([
  ['numbers without units', { variables: { v: 0 }, equations: 'dv/dt = 0.04 * v**2 + 5 * v + exp(v)' }],
  [
    'plain numbers beside units',
    own('dv/dt = (-0.06 - v) / slow', { slow: 0.02 }),
    { weights: '0.001 * rand()' },
  ],
  ['ohms, farads and siemens', own('1nF * dv/dt = (1MOhm * 1nA - v) * 10nS + 2*pA')],
  ['white noise', own('dv/dt = -v / tau + 1mV * sqrt(2 / tau) * xi')],
  ['a gap junction', own(''), { weights: 0.1, rule: { deliver: 'w * (pre.v - post.v)' } }],
])('has nothing against %s', (_, ...network) => {
  expect(warnings(...network)).toEqual([]);
});

test('has nothing against the library or the examples', async () => {
  for (const model of Object.values(models)) expect(warnings(model())).toEqual([]);
  for (const name of [
    'pairStdp',
    'normalizedHebbian',
    'homeostaticStdp',
    'shortTermDepression',
    'shortTermFacilitation',
  ])
    expect(warnings(volts, { weights: '1mV', rule: rules[name]() })).toEqual([]);
  for (const name of ['cuba', 'hodgkin-huxley', 'polychronization', 'dopamine-stdp', 'resonate-and-fire'])
    expect((await loadModel(join(ROOT, 'examples', `${name}.yaml`))).notes).toEqual([]);
});

test('a model file gets the warning with its line', async () => {
  const file = join(scratch(), 'model.yaml');
  writeFileSync(file, 'dt: 1ms\nsources:\n  noise: { kind: poisson, shape: 1, parameters: { rate: 20ms } }');
  expect((await loadModel(file)).notes).toMatchObject([
    { level: 'warning', message: expect.stringMatching(/yaml:3: .*rate = 20ms/) },
  ]);
});
