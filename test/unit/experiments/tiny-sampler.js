import { TINY } from '../../../dist/experiments/inverse-sampler/network.js';
import { ALLOCATIONS } from '../../../dist/experiments/inverse-sampler/setup.js';
import { training } from '../../../dist/experiments/inverse-sampler/training.js';

const stages = [{ distribution: [0, 0, 0, 0, 0, 0, 0.5, 0.5], samples: 6 }];

/** The sampler's training, whose rule has cached sums and counters that a checkpoint must carry. */
export default {
  parts: [
    {
      name: 'stored',
      simulation: training,
      conditions: () => [{ size: TINY, allocation: ALLOCATIONS.start, stages, stride: 1 }],
      seeds: () => 1,
      assess: ([{ runs }]) => ({
        claims: [],
        observations: runs[0].stored.map((held, k) => ({ name: `after ${k}`, value: held[6] + held[7] })),
      }),
    },
  ],
};
