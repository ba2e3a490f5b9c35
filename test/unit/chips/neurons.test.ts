import { describe, expect, test } from 'vitest';
import { createBuild, runningBuild } from '../../../src/backends/build.js';
import { models, openTarget } from '../../../src/index.js';
import { largestGap, randomSpikes, reasons, runOn, total } from '../../support/chips.js';
import { build } from '../../support/networks.js';

const neuron = (equations, spike, more = {}) => ({
  parameters: { bias: '0.04 * (rand() - 0.4)' },
  variables: { v: 0, ...(equations.includes('c =') && { c: 0 }) },
  inputs: ['x'],
  equations,
  events: [{ name: 'spike', when: 'v > 1', ...spike }],
  ...more,
});
const SUBTRACT = { do: 'v -= 1' };
const COUNTED = { when: 'v >= 1', count: 'min(floor(v), 31)', do: 'v -= spike' };
const NEURONS = {
  'a delayed subtraction': neuron('v = 0.9 * v + x + bias - spike', {}),
  'an immediate subtraction': neuron('v = 0.9 * v + x + bias', SUBTRACT),
  'a delayed reset to a value': neuron('v = 0.9 * (spike ? 0.1 : v) + x + bias', {}),
  'a delayed reset that loses a step': neuron(
    'c = 0.5 * c + x / 2 + bias \n v = spike ? 0 : 0.9 * v + c',
    {},
  ),
  'a reset to zero': neuron('v = 0.9 * v + x + bias', { do: 'v = 0' }),
  'a doubled threshold': neuron('above = v > 1 \n v = 0.9 * v + 3 * x + bias', {
    when: 'v > 1 + above',
    ...SUBTRACT,
  }),
  'several spikes and a floor': neuron('v = max(v + 3 * x + bias, -0.2)', COUNTED),
  'a current and several spikes': neuron('c = 0.7 * (c + x) \n v = 0.9 * v + c + bias', COUNTED),
};
const twoLayers = (model, options = {}) =>
  build((b) => {
    const [hidden, last] = [b.population('hidden', 12, model), b.population('last', 4, model)];
    b.connect(b.input('in', 8), hidden, { name: 'first', weights: '0.5 * (rand() - 0.3)', ...options });
    b.connect(hidden, last, { name: 'second', weights: '0.5 * (rand() - 0.3)' });
  });
const sample = randomSpikes(8, 60, 0.25);
const approximating = (target) => openTarget(target, { settings: { approximateNeurons: true } });
const differing = (a, b) => a.filter((value, k) => value !== b[k]).length;

test.each(Object.keys(NEURONS).slice(0, 4))('loihi runs %s as float does', async (name) => {
  const network = twoLayers(NEURONS[name]);
  const chip = await runOn('loihi', network, sample, ['last', 'last:v']);
  // With the chip's weights, so that no sum lands on the other side of the threshold.
  const model = await (await openTarget('loihi')).floatModel(network, { calibration: [sample] });
  const rounded = model.network(model.list.filter(({ kind }) => kind === 'weights'));
  const float = await runOn('float', rounded, sample, ['last', 'last:v']);
  expect(total(float.traces.last)).toBeGreaterThan(10);
  expect(chip.traces.last).toEqual(float.traces.last);
  expect(largestGap(chip.traces['last:v'], float.traces['last:v'])).toBeLessThan(0.02);
});

test('xylo subtracts a step late, from a threshold that it has moved', async () => {
  const network = twoLayers(
    neuron('c = (c + x) / 2 \n v = 0.875 * v + c + bias - spike', {}, { variables: { v: -1 / 7, c: 0 } }),
  );
  const [float, xylo] = await Promise.all(
    ['float', 'xylo'].map((target) => runOn(target, network, sample, ['hidden'])),
  );
  expect(total(float.traces.hidden)).toBeGreaterThan(40);
  expect(differing(xylo.traces.hidden, float.traces.hidden)).toBeLessThan(0.1 * total(float.traces.hidden));
});

describe.each([
  ['loihi', 'a doubled threshold', ['threshold test']],
  ['loihi', 'several spikes and a floor', ['floor', 'spike count']],
  ['loihi', 'a current and several spikes', ['reset', 'spike count']],
  ['xylo', 'a reset to zero', ['decay', 'reset', 'spike count']],
  ['tinyodin', 'a delayed subtraction', ['decay', 'reset', 'threshold test']],
])('%s, given %s,', (target, name, kinds) => {
  const network = twoLayers(NEURONS[name]);

  test('offers its nearest neuron, and no change to the reference', async () => {
    expect(await reasons(target, network)).toContain('--set approximateNeurons=true');
    expect(await reasons(target, network)).not.toContain('--reset');
    expect(await reasons(approximating(target), network)).toBe('');
  });

  test('lists approximations that together make float do what it does', async () => {
    const backend = await approximating(target);
    const model = await backend.floatModel(network, { calibration: [sample] });
    expect(model.list.map(({ kind }) => kind)).toEqual(expect.arrayContaining(kinds));
    const spikes = async (on, given) => (await runOn(on, given, sample, ['hidden'])).traces.hidden;
    const [chip, plain] = [await spikes(backend, network), await spikes('float', network)];
    const together = await spikes('float', model.network(model.list));
    expect(differing(together, chip)).toBeLessThan(0.3 * differing(plain, chip));
  });
});

test.each(Object.keys(NEURONS))(
  '%s is the same neuron when it is rewritten with no approximation in effect',
  async (name) => {
    const network = twoLayers(NEURONS[name]);
    const model = await (await approximating('loihi')).floatModel(network, { calibration: [sample] });
    // Loihi's threshold is exact, so this only rewrites the equations.
    const rewritten = model.network(['hidden', 'last'].map((subject) => ({ kind: 'threshold', subject })));
    const moved = ({ populations, ...rest }) => ({
      ...rest,
      populations: populations.map((each) => ({ ...each, parameters: { ...each.parameters, bias: 0.03 } })),
    });
    expect(rewritten.populations[0].equations).not.toBe(network.populations[0].equations);
    for (const change of [(same) => same, moved]) {
      const [before, after] = await Promise.all(
        [network, rewritten].map(
          async (each) => (await runOn('float', change(each), sample, ['last:v'])).traces['last:v'],
        ),
      );
      expect(largestGap(after, before)).toBeLessThan(1e-9);
    }
  },
);

describe.each(['loihi', 'xylo', 'tinyodin'])('on %s', (target) => {
  const network = twoLayers(NEURONS['a delayed subtraction']);

  test('a build runs its own integers, and maps nothing again', async () => {
    const backend = await approximating(target);
    const built = await createBuild(network, backend, { calibration: [sample] });
    const spikes = async (on) => (await runOn(on, built.network, sample, ['last:v'])).traces['last:v'];
    const expected = await spikes(backend);
    built.compiled.ranges.peaks = { 'hidden:v': 1e4 };
    expect(await spikes(runningBuild(backend, built))).toEqual(expected);
    built.compiled.device.projections[1].synapses[0].weights.fill(0);
    expect(await spikes(runningBuild(backend, built))).not.toEqual(expected);
  });

  test('weights that lie on its grid are stored as they are', async () => {
    const backend = await openTarget(target, { settings: target === 'loihi' ? { weightBits: 3 } : {} });
    const [, highest] = backend.weightStorage(network, 'w').levels;
    const weights = Array.from(
      { length: 16 },
      (_, k) => (0.317 / highest) * (k % 8 ? ((k * 5) % 13) - 6 : highest),
    );
    const model =
      target === 'xylo'
        ? neuron('c = (c + x) / 2 \n v = v / 2 + c', SUBTRACT)
        : models.integrateAndFire({ r: 1000 });
    const rounded = build((b) =>
      b.connect(b.input('in', 8), b.population('n', 2, model), { name: 'w', weights }),
    );
    const { instance } = await runOn(backend, rounded, sample, []);
    expect(largestGap(await instance.read('w'), weights)).toBeLessThan(1e-3);
  });
});

describe('a delay for each synapse', () => {
  const delayed = (delay) =>
    build((b) =>
      b.connect(b.input('in', 2), b.population('n', 2, models.integrateAndFire({ r: 1000 })), {
        name: 'w',
        weights: [0.375, 0.75, 0.625, -0.125],
        delay,
      }),
    );

  test.each(['loihi', 'tinyodin'])(
    'runs on %s as in float, and the weights keep their order',
    async (target) => {
      const network = delayed([0.001, 0.007, 0, 0.003]);
      const pulses = randomSpikes(2, 60, 0.1, 3);
      const [float, chip] = await Promise.all(
        ['float', target].map((each) => runOn(each, network, pulses, ['n'])),
      );
      expect(total(float.traces.n)).toBeGreaterThan(3);
      expect(chip.traces).toEqual(float.traces);
      await chip.instance.write('w', [0.125, 0.25, -0.375, 0.5]);
      expect(largestGap(await chip.instance.read('w'), [0.125, 0.25, -0.375, 0.5])).toBeLessThan(0.01);
    },
  );

  test("is refused beyond a chip's range", async () => {
    expect(await reasons('loihi', delayed([0, 0, 0, 0.062]))).toBe('');
    expect(await reasons('loihi', delayed([0, 0, 0, 0.063]))).toMatch(
      /^w: its synapses differ in delay by 63.*limit is 62/,
    );
    expect(await reasons(approximating('xylo'), delayed([0, 0, 0, 0.001]))).toMatch(
      /differ in delay.*limit is 0/,
    );
  });
});
