import type { Chart, Series } from '../chart.js';
import { meanBars } from '../series.js';
import { across } from '../statistics.js';
import { describeNoise, type Noise } from './noise.js';
import { replaysUnder, type Trained } from './outcome.js';
import type { Replays } from './simulation.js';
import { elementsOf, nameOf } from './task.js';

const sharesOf = ({ alone, several, none }: Replays): number[] => [...alone, several, none];
const namesOf = ({ condition }: Trained): string[] => condition.sequences.map(nameOf);
const kindsOf = (trained: Trained): string[] => [...namesOf(trained), 'several', 'none'];
const elementList = ({ condition }: Trained): string => elementsOf(condition.sequences).join(', ');

function trainedAt(trained: Trained): string {
  const { probabilities } = trained.condition;
  return namesOf(trained)
    .map((name, k) => `${name} ${Number(probabilities[k].toFixed(2))}`)
    .join(', ');
}

/** One curve for each of `names`, over the first sequence's share of training. */
function overTraining(
  outcomes: Trained[],
  names: string[],
  rows: (trained: Trained) => number[][],
): Series[] {
  const x = outcomes.map(({ condition }) => condition.probabilities[0]);
  const points = outcomes.map((trained) => across(rows(trained)));
  return names.map((name, k) => ({
    name,
    x,
    y: points.map(({ y }) => y[k]),
    spread: points.map(({ spread }) => spread[k]),
    style: 'linePoints',
  }));
}

export function replayCurves(outcomes: Trained[], noise: Noise): Chart {
  return {
    kind: 'curves',
    title: `Replay: ${describeNoise(noise)}`,
    xLabel: `share of ${namesOf(outcomes[0])[0]} in training`,
    yLabel: 'share of cues',
    series: [
      ...overTraining(outcomes, kindsOf(outcomes[0]), (trained) =>
        replaysUnder(trained, noise).map(sharesOf),
      ),
      { name: 'matching', x: [0, 1], y: [0, 1], style: 'reference' },
    ],
  };
}

export function branchWeightCurves(outcomes: Trained[]): Chart {
  return {
    kind: 'curves',
    title: 'Weights onto the two branches',
    caption: 'The summed weight onto a neuron of each branch from the last assembly that they share.',
    xLabel: `share of ${namesOf(outcomes[0])[0]} in training`,
    yLabel: 'weight (pA)',
    series: overTraining(outcomes, namesOf(outcomes[0]), ({ runs }) => runs.map((run) => run.branchWeights)),
  };
}

export function replayBars(trained: Trained, noises: Noise[]): Chart {
  return {
    kind: 'bars',
    title: 'What the cue brings back',
    caption: `Trained at ${trainedAt(trained)}.`,
    yLabel: 'share of cues',
    categories: kindsOf(trained),
    series: [
      { name: 'training', values: [...trained.condition.probabilities, 0, 0] },
      ...noises.map((noise) => meanBars(describeNoise(noise), replaysUnder(trained, noise).map(sharesOf))),
    ],
  };
}

export function replayRaster(trained: Trained, noise: Noise): Chart[] {
  const { example } = replaysUnder(trained, noise)[0];
  if (!example) return [];
  return [
    {
      kind: 'raster',
      title: `Cued replay: ${describeNoise(noise)}`,
      caption: `Trained at ${trainedAt(trained)}. The assemblies, from the bottom up: ${elementList(trained)}.`,
      layers: [{ name: 'excitatory', spikes: example.spikes }],
      dt: example.dt,
      order: trained.runs[0].learned?.neurons,
      markers: example.cues.map((x) => ({ x, label: 'cue' })),
    },
  ];
}

export function weightMatrix(trained: Trained): Chart[] {
  const { learned } = trained.runs[0];
  if (!learned) return [];
  return [
    {
      kind: 'matrix',
      title: 'Learned weights among the assemblies',
      caption: `Trained at ${trainedAt(trained)}. The neurons that answer ${elementList(trained)}, in that order.`,
      xLabel: 'from',
      yLabel: 'to',
      rows: learned.neurons.length,
      columns: learned.neurons.length,
      values: learned.weights,
      valueLabel: 'pA',
    },
  ];
}
