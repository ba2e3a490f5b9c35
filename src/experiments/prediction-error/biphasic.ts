import type { Chart } from '../chart.js';
import { claim, judged } from '../claims.js';
import type { Claim, Job, Part } from '../experiment.js';
import { mean } from '../statistics.js';
import { Circuit, type Response, type Sequence } from './circuit.js';
import { difference, over, timeCourse } from './curves.js';
import type { Options } from './options.js';

const [ITEM, PAUSE] = [100, 300];
const [EARLY, LATE] = [
  [0, 20],
  [50, 100],
];
const PAPER: Options['sequences'] = ['ABC', 'ABA'];

type Condition = Options['sequences'];

interface Result {
  /** To the expected sequence and to the unexpected one. */
  responses: Response[];
  /** `[post assembly][pre assembly]` of the excitatory weights. */
  means: number[][];
  matrices?: Record<string, Float32Array>;
}

const lettersOf = (sequences: Condition): string[] => [...new Set(sequences.join(''))];

async function run(sequences: Condition, job: Job<Options>): Promise<Result> {
  const letters = lettersOf(sequences);
  const probes = sequences.map(
    (word): Sequence => [
      ...[...word].map((name) => ({ name, steps: ITEM, drive: { [letters.indexOf(name)]: 1 } })),
      { name: 'pause', steps: PAUSE },
    ],
  );
  const circuit = new Circuit(job, letters.length, probes[0], probes);
  const instance = await circuit.load();
  await job.train(instance, circuit.rounds, () => circuit.teach(instance));
  const responses = await circuit.test(instance, ['E:v_e', 'E:v_i']);
  await circuit.keep(instance);
  const { matrix, means } = await circuit.weights(instance, 'W_EE');
  if (!job.illustrates) return { responses, means };
  return {
    responses,
    means,
    matrices: { W_EE: matrix, W_EI: (await circuit.weights(instance, 'W_EI')).matrix },
  };
}

/** The first step after the trough at which the error is no longer negative, or the item's end. */
function crossing(error: Float64Array): number {
  const trough = error.indexOf(Math.min(...error));
  const step = error.findIndex((value, k) => k > trough && value >= 0);
  return step < 0 ? error.length : step;
}

/** The runs of one condition, seen from the first item at which its two sequences differ. */
class Violation {
  readonly onset: number;
  /** For each seed, unexpected minus expected. */
  readonly errors: Float64Array[];
  private readonly position: number;

  constructor(
    readonly sequences: Condition,
    readonly runs: Result[],
  ) {
    this.position = [...sequences[0]].findIndex((letter, k) => letter !== sequences[1][k]);
    this.onset = ITEM * this.position;
    this.errors = runs.map(({ responses }) => difference(responses[1].rate, responses[0].rate));
  }

  window(curves: Float64Array[], [from, to]: number[]): number[] {
    return curves.map((curve) => over(curve, this.onset + from, this.onset + to));
  }

  /** For each seed, a potential in the assembly that one of the sequences drives at the violation. */
  potentials(probe: number, signal: string): Float64Array[] {
    const assembly = lettersOf(this.sequences).indexOf(this.sequences[probe][this.position]);
    return this.runs.map(({ responses }) => responses[probe].byAssembly[signal][assembly]);
  }

  imbalance(probe: number, window: number[]): number[] {
    const inhibition = this.window(this.potentials(probe, 'E:v_i'), window);
    return this.window(this.potentials(probe, 'E:v_e'), window).map(
      (excitation, k) => excitation - inhibition[k],
    );
  }
}

/** What the circuit learned of ABC. */
function mechanism(violation: Violation): Claim[] {
  const { runs } = violation;
  const rate = (from: number, to: number): number[] =>
    runs.map(({ responses }) => over(responses[0].rate, from, to));
  const weight = (...pairs: number[][]): number =>
    mean(runs.flatMap(({ means }) => pairs.map(([pre, post]) => means[post][pre])));
  const [within, forward, backward] = [
    weight([0, 0], [1, 1], [2, 2]),
    weight([0, 1], [1, 2]),
    weight([1, 0], [2, 1]),
  ];
  return [
    ...[...'ABC'].map((name, k) => claim(`rate during ${name}`, rate(k * ITEM, (k + 1) * ITEM), 0.24, 0.33)),
    claim('rate between sequences', rate(3 * ITEM, 3 * ITEM + PAUSE), 0.02, 0.045),
    claim('W_EE: forward / within an assembly', forward / within, 0, 1 / 1.5),
    claim('W_EE: backward / forward', backward / forward, 0, 0.1),
    claim('ABC: excitation - inhibition, early', violation.imbalance(0, EARLY), -0.1, 0.1),
    claim('ABC: excitation - inhibition, late', violation.imbalance(0, LATE), -0.1, 0.1),
    claim('ABA: excitation - inhibition, early', violation.imbalance(1, EARLY), -10, 0),
    claim('ABA: excitation - inhibition, late', violation.imbalance(1, LATE), 0, 10),
  ];
}

function chartsOf(violation: Violation): Chart[] {
  const { sequences, runs, onset, errors } = violation;
  const xLabel = 'time from the unexpected item (ms)';
  const course = (name: string, curves: Float64Array[]) => timeCourse(name, curves, onset, -50, 200);
  const whole = (name: string, probe: number) =>
    timeCourse(
      name,
      runs.map(({ responses }) => responses[probe].rate),
      0,
      0,
      ITEM * name.length + PAUSE,
    );
  const markers = [...sequences[0]].map((letter, k) => ({
    x: k * ITEM,
    label: [...new Set([letter, sequences[1][k]])].join(' / '),
  }));
  return [
    {
      kind: 'curves',
      title: 'Population response',
      xLabel: 'time (ms)',
      yLabel: 'mean rate (1 = 50 Hz)',
      series: sequences.map(whole),
      markers,
    },
    {
      kind: 'curves',
      title: 'Prediction error',
      caption: 'The paper predicts a dip and then an overshoot. The band is the SD over seeds.',
      xLabel,
      yLabel: `${sequences[1]} - ${sequences[0]}`,
      series: [course('error', errors), { name: 'none', x: [-50, 200], y: [0, 0], style: 'reference' }],
    },
    ...sequences.map(
      (word, probe): Chart => ({
        kind: 'curves',
        title: `${word}: input to the driven assembly`,
        xLabel,
        yLabel: 'potential',
        series: [
          course('excitation', violation.potentials(probe, 'E:v_e')),
          course('inhibition', violation.potentials(probe, 'E:v_i')),
        ],
      }),
    ),
    ...Object.entries(runs[0].matrices ?? {}).map(
      ([name, values]): Chart => ({
        kind: 'matrix',
        title: `${name} after training`,
        rows: Math.sqrt(values.length),
        columns: Math.sqrt(values.length),
        values,
        xLabel: 'presynaptic neuron',
        yLabel: 'postsynaptic neuron',
      }),
    ),
  ];
}

export const biphasic: Part<Options, Condition, Result> = {
  name: 'biphasic',
  description:
    'An unexpected item, such as in ABA after training on ABC, gives a negative error and then a positive one.',
  simulation: { name: 'biphasic', run },
  conditions: ({ options }) => [options.sequences ?? PAPER],
  // The late phase is small, and in some networks absent.
  seeds: ({ quick }) => (quick ? 8 : 5),
  assess([{ condition, runs }], { quick }) {
    const violation = new Violation(condition, runs);
    const { errors, onset } = violation;
    const [early, late] = [EARLY, LATE].map((window) => violation.window(errors, window));
    const crossings = errors.map((error) => crossing(error.subarray(onset, onset + ITEM)));
    const signs = [
      claim('error at 0-20 ms', early, quick ? -1 : -0.11, quick ? -0.03 : -0.025),
      claim('error at 50-100 ms', late, quick ? 0.005 : 0.01, quick ? 1 : 0.06),
    ];
    const timing = claim('error changes sign at (ms)', crossings, 10, 30);
    const charts = chartsOf(violation);
    if (String(condition) === String(PAPER))
      return { ...judged(signs, [timing, ...mechanism(violation)], !quick), charts };
    // The bands were set for the paper's sequences. Of any others, only a dip is expected.
    return { ...judged([claim(signs[0].name, early, -1, -0.01)], [signs[1], timing], false), charts };
  },
};
