import type { Chart, Series } from '../chart.js';
import { claim, observation } from '../claims.js';
import type { Part } from '../experiment.js';
import { meanBars, meanCurve } from '../series.js';
import { mean } from '../statistics.js';
import type { Activity } from './activity.js';
import { divergence, meanDistance, normalized, samplingFloor, shares } from './measures.js';
import { BINS, FULL, QUICK } from './network.js';
import { ALLOCATIONS, BIN_NAMES, type Options, rasters, seeds, sizeFor, unlessCustom } from './setup.js';
import { type Learned, samplesShown, type TimeSeries, type Trained, training } from './training.js';

const TARGET = [0.015, 0.03, 0.06, 0.12, 0.15, 0.18, 0.21, 0.235];
const PLATEAU_START = 200;
/** Below this share, a bin's few stray frames would rule the KL divergence. */
const SMALLEST_SHARE_FOR_KL = 0.01;

/** `[network][reading]`: the L1 error of the weights. */
function errors({ condition, runs }: Trained): number[][] {
  return runs.map(({ stored }) => stored.map((held) => meanDistance(held, condition.stages[0].distribution)));
}

function errorAfter(trained: Trained, samples: number): number[] {
  return errors(trained).map((curve) => curve[samples / trained.condition.stride]);
}

function errorChart(series: Series[]): Chart {
  return {
    kind: 'curves',
    title: 'Learning curve',
    xLabel: 'samples',
    yLabel: 'L1 error of the weights',
    series,
  };
}

function learnedCharts(trained: Trained, held: number[][], sampled: number[][], floor: number): Chart[] {
  const { condition, runs } = trained;
  const { size, allocation, stages } = condition;
  const x = samplesShown(trained);
  return [
    errorChart([
      meanCurve('network', x, errors(trained)),
      { name: `${size.clusters} draws from the target`, x, y: x.map(() => floor), style: 'reference' },
    ]),
    {
      kind: 'bars',
      title: 'The distribution before and after training',
      xLabel: 'bin',
      yLabel: 'probability',
      categories: BIN_NAMES,
      series: [
        { name: 'start', values: normalized(allocation) },
        { name: 'target', values: stages[0].distribution },
        meanBars('learned weights', held),
        meanBars('time sampled', sampled),
      ],
    },
    {
      kind: 'matrix',
      title: 'Mean learned weight between clusters',
      xLabel: 'sampler cluster, from 0',
      yLabel: 'sensory cluster, from 0',
      rows: BINS,
      columns: size.clusters,
      values: runs[0].blocks ?? [],
      valueLabel: 'pF',
    },
    ...rasters(runs[0].activity as Activity, size),
  ];
}

export const learning: Part<Options, TimeSeries, Learned> = {
  name: 'learning',
  description: 'The weights come to hold the distribution of the stimuli, and the network then samples it.',
  simulation: training,
  seeds,
  conditions: (setup) => [
    {
      size: sizeFor(setup),
      allocation: ALLOCATIONS.start,
      stages: [{ distribution: setup.options.distribution ?? TARGET, samples: setup.quick ? 350 : 500 }],
      stride: setup.quick ? 25 : 5,
      examined: true,
    },
  ],
  assess([trained], { options }) {
    const { condition, runs } = trained;
    const target = condition.stages[0].distribution;
    const held = runs.map(({ stored }) => stored[stored.length - 1]);
    const sampled = runs.map(({ activity }) => shares((activity as Activity).sensory, BINS));
    const plateau = errors(trained).map((curve) => mean(curve.slice(PLATEAU_START / condition.stride)));
    // The plateau is the error of as many draws as the sampler has clusters, so a flatter target has a higher one.
    const [floor, usualFloor] = [target, TARGET].map((wanted) => samplingFloor(wanted, FULL.clusters));
    const highest = Number((0.06 * Math.max(1, floor / usualFloor)).toFixed(3));
    const divergences = [
      claim(
        'KL of 20 s of sampling from the weights',
        sampled.map((found, k) => divergence(found, held[k])),
        0,
        0.09,
      ),
      claim(
        'KL of 20 s of sampling from the target',
        sampled.map((found) => divergence(found, target)),
        0,
        0.35,
      ),
    ];
    return {
      claims: [
        claim('L1 error after 100 samples', errorAfter(trained, 100), 0, 0.075),
        claim('L1 error from 200 samples on', plateau, options.distribution ? 0 : 0.03, highest),
        ...(Math.min(...target) < SMALLEST_SHARE_FOR_KL ? [] : divergences),
      ],
      observations: [
        ...[0, 25, 50].map((count) =>
          observation(`L1 error after ${count} samples`, errorAfter(trained, count)),
        ),
        observation(
          'L1 error of 20 s of sampling',
          sampled.map((found) => meanDistance(found, target)),
        ),
      ],
      charts: learnedCharts(trained, held, sampled, floor),
    };
  },
};

export const clusters: Part<Options, TimeSeries, Learned> = {
  name: 'clusters',
  description:
    'A sampler of 48 clusters learns more slowly and more smoothly than one of 24. Full size only.',
  simulation: training,
  seeds: () => 3,
  conditions: (setup) =>
    unlessCustom(
      setup,
      (setup.quick ? [] : [1, 2]).map((times) => ({
        size: { ...QUICK, clusters: times * QUICK.clusters },
        allocation: ALLOCATIONS.start.map((count) => times * count),
        stages: [{ distribution: TARGET, samples: 300 }],
        stride: 5,
      })),
    ),
  assess(outcomes) {
    const name = ({ condition }: Trained): string => `${condition.size.clusters} clusters`;
    const jitter = outcomes.map((trained) =>
      errors(trained).map((curve) => meanDistance(curve.slice(1), curve)),
    );
    const ratio = mean(jitter[1]) / mean(jitter[0]);
    return {
      claims: [claim('change of the L1 error in 5 samples, 48 clusters over 24', ratio, 0, 0.8)],
      observations: outcomes.flatMap((trained, k) => [
        observation(`${name(trained)}: L1 error after 50 samples`, errorAfter(trained, 50)),
        observation(`${name(trained)}: change of the L1 error in 5 samples`, jitter[k]),
      ]),
      charts: [
        errorChart(
          outcomes.map((trained) => meanCurve(name(trained), samplesShown(trained), errors(trained))),
        ),
      ],
    };
  },
};
