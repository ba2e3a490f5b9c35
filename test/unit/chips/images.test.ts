import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { denseTrace, models, openTarget } from '../../../src/index.js';
import { PLAYERS } from '../../support/chip-images.js';
import { imageOf, randomSpikes, runOn, total } from '../../support/chips.js';
import { ROOT } from '../../support/cli.js';
import { build } from '../../support/networks.js';
import { randomNetwork } from '../../support/random-network.js';

const withCurrent = (reset, refractory = 0) => ({
  parameters: { tau: '4ms + 8ms * rand()' },
  variables: { v: 0, c: 0 },
  inputs: ['x'],
  equations: 'c = 0.6 * c + x + 0.02 \n dv/dt = c / dt - v / tau (unless refractory)',
  threshold: 'v > 1',
  reset,
  refractory,
});

/** Three layers, the middle one recurrent. With `shortcuts` there are paths of unequal length and delay. */
const layered = (model, width, shortcuts) =>
  build((b) => {
    const [input, a, middle, c] = [
      b.input('in', 6),
      ...[width, 10, 4].map((size, k) => b.population('abc'[k], size, model)),
    ];
    const weights = (size) => `${size} * (rand() - 0.35)`;
    b.connect(input, a, { weights: weights(0.6), delay: '2ms' });
    b.connect(a, middle, { weights: weights(5 / width) });
    b.connect(middle, middle, { weights: weights(-0.2) });
    b.connect(middle, c, { weights: weights(0.6) });
    if (!shortcuts) return;
    b.connect(input, c, { weights: weights(0.4) });
    b.connect(c, a, { weights: weights(-0.2), delay: '5ms + 1ms * (j % 3)' });
  });

describe.each([
  ['loihi', layered(withCurrent('v = 0', '2ms'), 70, true)],
  [
    'loihi',
    layered(
      { ...withCurrent(), variables: { v: 0 }, equations: 'v = 0.75 * v + 2 * x - 0.01 - spike' },
      20,
      true,
    ),
  ],
  ['xylo', layered(withCurrent('v -= 1'), 12, false)],
  ['tinyodin', layered(models.lif({ r: 30, bias: 0.02 }), 12, true)],
])('the image for %s', (target, network) => {
  test("played in the chip's own time, gives the spikes that the target records", async () => {
    const sample = randomSpikes(6, 80, 0.3);
    const { traces } = await runOn(target, network, sample, ['a', 'b', 'c']);
    expect(total(traces.c)).toBeGreaterThan(10);
    expect(PLAYERS[target](await imageOf(target, network, sample), sample)).toEqual(traces);
  });

  // Each was compiled from an integrator with a threshold of 1 behind a weight of 0.375.
  test('of version 1 keeps its meaning', () => {
    const image = JSON.parse(readFileSync(join(ROOT, `test/fixtures/chips/${target}-v1.json`), 'utf8'));
    expect([image.format, image.version]).toEqual([`spikewright-${target}`, 1]);
    const sample = { steps: 9, inputs: { in: denseTrace([1, 0, 1, 0, 1, 0, 0, 0, 0], 1) } };
    // On Xylo a spike reaches the potential by halves.
    expect(PLAYERS[target](image, sample).n.indexOf(1)).toBe(target === 'xylo' ? 5 : 4);
  });
});

test.each(['loihi', 'xylo', 'tinyodin'])(
  '%s runs or refuses any network, and check agrees with load',
  async (target) => {
    const backend = await openTarget(target, { settings: { approximateNeurons: true } });
    const property = fc.asyncProperty(
      randomNetwork({ steps: 10, plastic: target === 'loihi' }),
      async ({ network, sample, seed }) => {
        const refusals = await backend.check(network, {
          seed,
          calibration: [sample],
        });
        const signals = network.populations.map(({ name }) => `${name}:v`);
        const running = runOn(backend, network, sample, signals, seed);
        if (refusals.length > 0) await expect(running).rejects.toMatchObject({ refusals });
        else {
          const model = await backend.floatModel(network, { seed, calibration: [sample] });
          const inFloat = runOn('float', model.network(model.list), sample, signals, seed);
          for (const { traces } of await Promise.all([running, inFloat]))
            expect(Object.values(traces).flat().every(Number.isFinite)).toBe(true);
        }
      },
    );
    await fc.assert(property, { seed: 11, numRuns: 40 });
  },
);

// It was compiled from "v = 0.875 * v + x + 0.0625 - spike", behind weights of 0.375 with delays of 0 and 2 steps.
test('an image of version 2 keeps its meaning', () => {
  const image = JSON.parse(readFileSync(join(ROOT, 'test/fixtures/chips/loihi-v2.json'), 'utf8'));
  const { n } = PLAYERS.loihi(image, { steps: 8, inputs: { in: denseTrace(Array(8).fill(1), 1) } });
  const steps = (neuron) => [...Array(8).keys()].filter((step) => n[2 * step + neuron] > 0);
  expect([image.version, steps(0), steps(1)]).toEqual([2, [2, 5], [4, 7]]);
});
