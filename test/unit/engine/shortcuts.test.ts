import { describe, expect, test } from 'vitest';
import { NetworkBuilder, openTarget } from '../../../src/index.js';

/** Fires seldom enough for the subthreshold kernel to do most of the work, in loops long enough to be unrolled. */
function sparseNetwork(equations) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const neurons = builder.population('n', 403, {
    variables: { v: 'rand()', g: { range: [-0.03, 0.03] } },
    equations,
    threshold: 'v > 1',
    reset: 'v = 0',
    refractory: '3ms',
  });
  builder.connect(neurons.slice(7, 390), neurons.variable('g'), {
    name: 'w',
    connectivity: { kind: 'random', inDegree: 9 },
    weights: 1 / 64,
  });
  return builder.build();
}

const LEAKY = 'dv/dt = (1.1 + g - v) / 40ms (unless refractory); dg/dt = -g / 8ms';

async function onBothEngines(target, network, use) {
  const results = [];
  for (const settings of [{ engine: 'interpreter' }, {}]) {
    const instance = await (await openTarget(target, { settings })).load(network);
    results.push(await use(instance));
    await instance.close();
  }
  return results;
}

const spikes = async (instance, steps) => (await instance.run(steps, { record: ['n'] })).n;

describe.each(['float', 'fixed'])(
  'on %s the generated code gives the spikes of the interpreter',
  (target) => {
    test.each([
      ['where few neurons fire', LEAKY],
      ['where a neuron reads its last spike', `${LEAKY}; g -= 0.02 * spike`],
      [
        'where all fire at once, stay above threshold, and fall silent',
        `${LEAKY}; v += 2 * (t > 20ms and t < 30ms)`,
      ],
    ])('%s', async (_, equations) => {
      const [plain, generated] = await onBothEngines(target, sparseNetwork(equations), async (instance) => ({
        spikes: await spikes(instance, 120),
        overflows: (await instance.diagnostics()).overflows,
      }));
      expect(plain.spikes.neurons.length).toBeGreaterThan(300);
      expect(generated).toEqual(plain);
    });

    test('after a reset or a restore has replaced the spikes under way', async () => {
      const [plain, generated] = await onBothEngines(target, sparseNetwork(LEAKY), async (instance) => {
        expect((await spikes(instance, 60)).eventSteps).toContain(59);
        const snapshot = await instance.snapshot();
        await instance.reset();
        const afterReset = await spikes(instance, 40);
        await instance.restore(snapshot);
        return [afterReset, await spikes(instance, 40)];
      });
      expect(generated).toEqual(plain);
    });

    test('after the host has read, and then changed, weights that were all the same', async () => {
      const [plain, generated] = await onBothEngines(target, sparseNetwork(LEAKY), async (instance) => {
        const before = await spikes(instance, 30);
        const weights = await instance.read('w');
        expect(Math.min(...weights)).toBeCloseTo(1 / 64, 6);
        await instance.write(
          'w',
          weights.map((w, k) => w * ((k % 3) - 1)),
        );
        return [before, await spikes(instance, 60)];
      });
      expect(generated).toEqual(plain);
    });
  },
);

test.each([
  ['float32', 1e-30],
  ['float', 1e-210],
])('%s zeroes a trace that has all but decayed, and no other', async (target, tiny) => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  builder.population('n', 2, { variables: { x: [tiny, 1e-20] }, equations: 'x = 0.99 * x' });
  const instance = await (await openTarget(target)).load(builder.build());
  await instance.run(200);
  const [gone, kept] = await instance.read('n:x');
  expect(gone).toBe(0);
  expect(kept / (1e-20 * 0.99 ** 200)).toBeCloseTo(1, 4);
});
