import { expect, test } from 'vitest';
import { createBuild } from '../../../src/backends/build.js';
import { exportLava } from '../../../src/backends/chips/loihi/export.js';
import { exportRockpool } from '../../../src/backends/chips/xylo/export.js';
import { models, openTarget } from '../../../src/index.js';
import { exportedFiles, playLava, playRockpool } from '../../support/chip-exports.js';
import { randomSpikes, total } from '../../support/chips.js';
import { build } from '../../support/networks.js';

const sample = randomSpikes(6, 40, 0.3);
const neuron = (equations, reset) => ({
  parameters: { bias: '0.04 * (rand() - 0.3)', beta: 'i % 2 ? 0.75 : 0.875' },
  variables: { v: 0, ...(equations.includes('c =') && { c: 0 }) },
  inputs: ['x'],
  equations,
  threshold: 'v > 1',
  reset,
});
const withCurrent = (reset) => neuron('c = 0.5 * c + x \n v = beta * v + c + bias', reset);
const exported = async (exporter, target, network) => {
  const built = await createBuild(network, await openTarget(target), { calibration: [sample] });
  return exportedFiles(await exporter({ build: built, name: 'net', samples: [sample] }));
};

/** The first 30 of 150 hidden neurons both take input and reach the readout, which the smaller chips have to sort. */
const wide = build((b) => {
  const [both, inner, last] = [30, 120, 4].map((size, k) =>
    b.population(`p${k}`, size, withCurrent('v -= 1')),
  );
  b.connect(b.input('in', 6), both, { weights: 'rand() - 0.3' });
  b.connect(both, inner, { connectivity: { kind: 'random', inDegree: 4 }, weights: 'rand() - 0.3' });
  b.connect(inner, both, {
    connectivity: { kind: 'random', inDegree: 4 },
    weights: '-0.2 * rand()',
    delay: '2ms',
  });
  b.connect(both, last, { weights: '0.2 * (rand() - 0.3)' });
  b.output(last);
});

test.each([
  ['xylo', 150],
  ['xylo-audio3', 128],
  ['xylo-imu', 128],
])("the export for %s has Rockpool's arguments, which give the target's spikes", async (target, wired) => {
  const files = await exported(exportRockpool, target, wide);
  const shapes = Object.fromEntries(Object.entries(files.arrays).map(([key, { shape }]) => [key, shape]));
  expect(shapes).toMatchObject({
    weights_in: [6, wired, 1],
    weights_rec: [150, 150, 1],
    weights_out: [wired, 4],
    bias_hidden: [150],
    threshold_out: [4],
    weight_shift_rec: [],
  });
  expect(total(files.expected['p2:spike'])).toBeGreaterThan(10);
  expect(playRockpool(files)).toEqual(files.expected);
});

test.each([
  ['resets to zero', withCurrent('v = 0')],
  ['subtracts', neuron('v = beta * v + 2 * x + bias', 'v -= 1')],
])(
  "the export for Lava of a recurrent network with biases that %s gives the target's spikes",
  async (_, model) => {
    const network = build((b) => {
      const [first, last] = [10, 4].map((size, k) => b.population(`p${k}`, size, model));
      b.connect(b.input('in', 6), first, { weights: '0.5 * (rand() - 0.3)', delay: '1ms * ((i + j) % 3)' });
      b.connect(first, first, { weights: '0.3 * (rand() - 0.6)' });
      b.connect(first, last, { weights: '0.5 * (rand() - 0.3)' });
    });
    const files = await exported(exportLava, 'loihi', network);
    expect(total(files.expected['p1:spike'])).toBeGreaterThan(10);
    expect(playLava(files)).toEqual(files.expected);
  },
);

test('a build for another chip is refused, and so is a neuron that Lava lacks', async () => {
  const network = build((b) => b.population('n', 1, models.lif({ bias: 2 }, { refractory: '2ms' })));
  const request = {
    build: await createBuild(network, await openTarget('loihi')),
    name: 'net',
    samples: [{ steps: 5 }],
  };
  await expect(exportRockpool(request)).rejects.toThrow('--target xylo');
  await expect(exportLava(request)).rejects.toThrow("Lava's fixed-point LIF has none");
});
