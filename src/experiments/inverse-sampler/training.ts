import { Random } from '../../index.js';
import type { Outcome, Simulation } from '../experiment.js';
import { sum } from '../statistics.js';
import { type Activity, watch } from './activity.js';
import { draw, storedDistribution } from './measures.js';
import { BINS, type Size, WEIGHTS } from './network.js';
import { loadSettled, SAVED_PROTOCOL, showSample, type Wired } from './protocol.js';

export interface TimeSeries extends Wired {
  stages: { distribution: number[]; samples: number }[];
  /** The weights are read after every so many samples. */
  stride: number;
  /** Whether the trained network is then left to sample. */
  examined?: boolean;
}

export interface Learned {
  /** The bins that were shown, in order. */
  shown: number[];
  /** The distribution in the weights: at the start, and after each stride. */
  stored: number[][];
  activity?: Activity;
  /** `[sensory cluster][sampler cluster]`: the mean weight in picofarads after training. */
  blocks?: number[];
}

function blockMeans(weights: Float64Array, { clusters, clusterSize }: Size): number[] {
  const means = Array<number>(BINS * clusters).fill(0);
  for (let piece = 0; piece < weights.length / clusterSize; piece++) {
    const bin = Math.floor(piece / (clusters * clusterSize));
    const total = sum(weights.subarray(piece * clusterSize, (piece + 1) * clusterSize));
    means[bin * clusters + (piece % clusters)] += (total * 1e12) / clusterSize ** 2;
  }
  return means;
}

export const training: Simulation<unknown, TimeSeries, Learned> = {
  name: 'learning',
  async run({ size, allocation, stages, stride, examined }, job) {
    const random = new Random(job.seed, 'samples');
    const shown = stages.flatMap(({ distribution, samples }) =>
      Array.from({ length: samples }, () => draw(distribution, random)),
    );
    const instance = await loadSettled(job, size, { allocation, plastic: true });
    const later = await job.train(instance, shown.length / stride, async (round) => {
      for (const bin of shown.slice(round * stride, (round + 1) * stride))
        await showSample(instance, size, bin);
      return storedDistribution(await instance.read(WEIGHTS), size);
    });
    const stored = [allocation.map((clusters) => clusters / size.clusters), ...later];
    await job.keep(instance, SAVED_PROTOCOL);
    if (!examined) return { shown, stored };
    const blocks = blockMeans(await instance.read(WEIGHTS), size);
    const activity = await job.test(instance, (tested) => watch(tested, size, job.illustrates));
    return { shown, stored, activity, blocks };
  },
};

export type Trained = Outcome<TimeSeries, Learned>;

/** How many samples had been shown at each reading of the weights. */
export const samplesShown = ({ condition, runs }: Trained): number[] =>
  runs[0].stored.map((_, k) => k * condition.stride);
