import { describe, expect, test } from 'vitest';
import * as library from '../../../src/index.js';
import { quantizerTrial } from '../../support/quantizer-trials.js';

const { calibrate, NetworkBuilder, openTarget } = library;

function build(describeNetwork, dt = '0.1ms') {
  const builder = new NetworkBuilder({ dt });
  describeNetwork(builder);
  return builder.build();
}

const single = (model, size = 1) => build((builder) => builder.population('n', size, model));

async function after(network, steps, signal, { target = 'fixed', ...options } = {}) {
  const instance = await (await openTarget(target, options)).load(network, { calibration: [{ steps }] });
  await instance.run(steps);
  const [values, { notes, overflows }] = [await instance.read(signal), await instance.diagnostics()];
  await instance.close();
  return { values: [...values], notes: notes.map(({ message }) => message), overflows };
}

/** Each value is within this share of the expected one, and nothing is reported. */
function expectClose({ values, ...reported }, expected, share) {
  expect(reported).toEqual({ notes: [], overflows: {} });
  expect(Math.max(...expected.map((value, k) => Math.abs(values[k] / value - 1)))).toBeLessThan(share);
}

test('random expressions and rules are within the stated error of float, and few need a warning', async () => {
  const trials = [];
  for (let seed = 0; seed < 40; seed++) trials.push(await quantizerTrial(library, seed));
  expect(trials.filter(({ outcome }) => outcome === 'silent')).toEqual([]);
  expect(trials.filter(({ outcome, alarmed }) => outcome === 'accurate' && !alarmed).length).toBeGreaterThan(
    36,
  );
}, 60_000);

describe.each([{ target: 'fixed' }, { target: 'board', port: 'virtual' }])('on $target', (options) => {
  test('a rule runs in the step that its condition names, whatever the scale of its weights', async () => {
    const rule = { updates: [{ on: 'step', when: 't % 100ms == 99ms', do: 'w *= 0.5' }] };
    const network = build((builder) => {
      const n = builder.population('n', 1, library.models.lif());
      builder.connect(n, n, { name: 's', weights: 6, rule });
    }, '1ms');
    expectClose(await after(network, 300, 's:w', options), [0.75], 1e-3);
  });

  test.each([
    ['1 / (1 + g) * exp(-g)', (g) => Math.exp(-g) / (1 + g)],
    ['exp(-g) * exp(-g / 2)', (g) => Math.exp(-1.5 * g)],
    ['1 / (1 + g) * sigmoid(g)', (g) => 1 / (1 + g) / (1 + Math.exp(-g))],
  ])('%s keeps its value, although its factors could be huge', async (expression, exact) => {
    const network = single({ variables: { g: 5, y: 0 }, equations: `g *= 0.99; y = ${expression}` });
    expectClose(await after(network, 200, 'n:y', options), [exact(5 * 0.99 ** 200)], 2e-4);
  });
});

// The bound is the one that docs/fixed-point.md states. The product of exponentials is what calls for dynamic scaling.
test.each([
  ['exp(x)', Math.exp, [-80, 80]],
  ['log(abs(x))', (x) => Math.log(Math.abs(x)), [-3, 3]],
  ['sqrt(abs(x))', (x) => Math.sqrt(Math.abs(x)), [-3, 3]],
  ['1 / x', (x) => 1 / x, [-3, 3]],
  ['sigmoid(x)', (x) => 1 / (1 + Math.exp(-x)), [-60, 20]],
  ['sin(x)', Math.sin, [-3, 3]],
  ['tanh(x * 1e-9)', (x) => Math.tanh(x * 1e-9), [-3, 3]],
  ['exp(x * 1e-9) - 1', (x) => Math.expm1(x * 1e-9), [-3, 3]],
  ['floor(x / 0.7) + 0.5', (x) => Math.floor(x / 0.7) + 0.5, [-30, 30]],
])(
  'with dynamic scaling, %s is within 2e-6 of its value at any size',
  async (expression, exact, [low, high]) => {
    // Whole multiples of 2^-8, which the format of x holds exactly.
    const x = Array.from(
      { length: 300 },
      (_, k) => Math.round((low + ((high - low) * (k + 0.3)) / 300) * 256) / 256,
    );
    const model = {
      parameters: { inverse: x.map((at) => -Math.round(Math.log2(Math.abs(exact(at))))) },
      variables: { x, g: 5, y: 0, z: 0 },
      equations: `z = exp(-g) * exp(-g / 2); y = (${expression}) * exp(inverse * log(2) + g - 5)`,
    };
    const scaled = x.map((at, k) => exact(at) * 2 ** model.parameters.inverse[k]);
    expectClose(await after(single(model, x.length), 1, 'n:y'), scaled, 2e-6);
  },
);

test('Hodgkin-Huxley neurons with exprel and exponential Euler steps spike in the same steps as in float', async () => {
  const equations = `
    alpha_m = 1 / exprel(-(v + 40mV) / 10mV);   beta_m = 4 * exp(-(v + 65mV) / 18mV)
    alpha_h = 0.07 * exp(-(v + 65mV) / 20mV);   beta_h = sigmoid((v + 35mV) / 10mV)
    alpha_n = 0.1 / exprel(-(v + 55mV) / 10mV); beta_n = 0.125 * exp(-(v + 65mV) / 80mV)
    100pF * dv/dt = drive + 12uS * m**3 * h * (50mV - v) + 3.6uS * k**4 * (-77mV - v) + 30nS * (-54.4mV - v)
    dm/dt = (alpha_m * (1 - m) - beta_m * m) / ms
    dh/dt = (alpha_h * (1 - h) - beta_h * h) / ms
    dk/dt = (alpha_n * (1 - k) - beta_n * k) / ms`;
  const variables = { v: '-65mV', m: 0.053, h: 0.596, k: 0.318 };
  const model = {
    parameters: { drive: '1nA + 0.5nA * i' },
    variables,
    equations,
    method: 'exponential_euler',
  };
  const network = single({ ...model, threshold: 'v > -20mV', refractory: '4ms' }, 4);
  const spikeSteps = async (target) => {
    const instance = await (await openTarget(target)).load(network);
    return (await instance.run(1000, { record: ['n'] })).n.eventSteps;
  };
  const expected = await spikeSteps('float');
  expect(expected.length).toBeGreaterThan(20);
  expect(await spikeSteps('fixed')).toEqual(expected);
});

test('an expression keeps its value in a reset that calibration did not sample', async () => {
  const model = { variables: { g: 5, y: 0 }, threshold: 't == 399.7ms', reset: 'y = exp(-g) * exp(-g / 2)' };
  expectClose(await after(single(model), 4000, 'n:y'), [Math.exp(-7.5)], 2e-4);
});

describe('a change of less than one quantization step', () => {
  const [steps, time] = [20_000, 2];
  const decayed = (tau) => 0.02 * -Math.expm1(-time / tau);

  test.each([
    ['a decay', 'dx/dt = -x / 1e4', 'auto', [1e4, 1e4]],
    ['a decay that is rounded down', 'dx/dt = -x / 1e4', 'floor', [1e4, 1e4]],
    ['a decay for each neuron', 'dx/dt = -x / tau', 'auto', [1e4, 3e4]],
    ['a factor for each neuron', 'x *= exp(-dt / tau)', 'auto', [1e4, 3e4]],
    ['a variable time constant', 'x = max(x * exp(-dt / slow), 0)', 'auto', [2e4, 2e4]],
    ['a quotient', 'x /= 1 + dt / slow', 'auto', [2e4, 2e4]],
    ['a drift', 'x -= 2e-10', 'auto', [1e4, 1e4]],
  ])('adds up in %s', async (_, equations, rounding, taus) => {
    const model = { parameters: { tau: [1e4, 3e4] }, variables: { x: 0.02, slow: 2e4 }, equations };
    const result = await after(
      single({ ...model, threshold: 'x > 1', reset: 'x += 0.01' }, 2),
      steps,
      'n:x',
      {
        settings: { rounding },
      },
    );
    expectClose({ ...result, values: result.values.map((x) => 0.02 - x) }, taus.map(decayed), 2e-3);
  });

  test('is reported where the variable has too few bits for a residual', async () => {
    const network = single({ variables: { x: 0.02 }, equations: 'dx/dt = -x / 10' });
    const { notes } = await after(network, 100, 'n:x', { settings: { stateBits: 16 } });
    expect(notes).toEqual([expect.stringMatching(/n:x decays too slowly for 16 bits/)]);
  });
});

test.each([
  ['its input has decayed below its own resolution', 'g *= 0.5; y = log(g)', /n:y is .* the rounding of n:g/],
  ['it is a tiny difference', 'y = (g + 1e-11) * g - g * g', /n:y is .* more precision than 32 bits/],
])('a result is reported by name when %s', async (_, equations, message) => {
  const { notes } = await after(single({ variables: { g: 1.3, y: 0 }, equations }), 60, 'n:y');
  expect(notes).toEqual([expect.stringMatching(message)]);
});

test('the factors of a weight change get 32 bits where they nearly cancel', async () => {
  const rule = { updates: [{ on: 'step', do: 'w = post.v - pre.v' }] };
  const network = build((builder) => {
    const [a, b] = [-65.001, -65].map((v, k) =>
      builder.population(`p${k}`, 1, { variables: { v }, inputs: ['input'], threshold: '0' }),
    );
    builder.connect(a, b, { name: 's', weights: 0, rule });
  });
  expectClose(await after(network, 1, 's:w'), [0.001], 5e-3);
});

test.each([{ weightBits: 16 }, { weightBits: 6 }, { stateBits: 12, rounding: 'stochastic' }])(
  'the plain rounding of a spiking network with %o raises no alarm',
  async (settings) => {
    const network = build((builder) => {
      const n = builder.population('n', 200, library.models.cubaLif({ bias: '3 * rand()' }));
      builder.connect(n, n, { weights: '(rand() < 0.01 ? 40 : 2) * (rand() < 0.5 ? -1 : 1)' });
    }, '1ms');
    expect((await after(network, 200, 'n:v', { settings })).notes).toEqual([]);
  },
);

test('an ordinary LIF network gets the same integer code with the check as without', async () => {
  const network = build((builder) => {
    const n = builder.population(
      'n',
      50,
      library.models.cubaLif({ bias: '2 * rand()' }, { refractory: '2ms' }),
    );
    builder.connect(n, n, { weights: '0.2 * normal()' });
  });
  const { samples, ...unchecked } = await calibrate(network);
  const fixed = await openTarget('fixed');
  const [checked, plain] = [{ ...unchecked, samples }, unchecked].map((calibration) =>
    fixed.compile(network, { calibration }),
  );
  expect(Object.keys(samples)).toEqual(['n kernel 0']);
  expect((await checked).bytes).toEqual((await plain).bytes);
});
