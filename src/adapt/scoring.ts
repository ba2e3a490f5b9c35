/** Scores networks on the target itself, with samples that training does not see. */
import type { Backend, LoadOptions } from '../backends/common/backend.js';
import { calibrate } from '../backends/common/calibrate.js';
import { openTarget } from '../backends/open.js';
import { lower } from '../compile/lower/index.js';
import { InputError } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { clamp, sum } from '../ir/numbers.js';
import { deriveSeed, Random } from '../ir/random.js';
import type { Sample } from '../ir/trace.js';
import { predictedClass } from '../run/accuracy.js';
import { fitObjective, lossOf, type Objective } from './train/objective.js';
import { type WindowOptions, windowTotals } from './windows.js';

/** A tenth is held out, or up to a fifth where that would be few. */
const HELD_OUT = { share: 0.1, enough: 50, largestShare: 0.2, most: 2000 };
/** Where devices vary, a score is the mean over this many. */
const DEVICES = 4;
/** With fewer samples and no labels, a network is taken for no classifier, and its outputs are followed over time. */
const FEW_SAMPLES = 16;
const WINDOW_STEPS = { spikes: 20, variable: 2 };
const MOST_WINDOWS = 200;

/** How one version of a network does on the held-out samples. */
export interface AdaptScore {
  /** From 0 to 1, where there are labels. */
  accuracy?: number;
  /** For a classifier: the share of its predictions that equal float's. */
  agreement?: number;
  /** The root mean square difference from float's outputs, over their standard deviation. */
  outputError: number;
  /** What fine-tuning lowers. */
  loss: number;
}

/** With too few samples to spare one, both lists are the same. */
export function splitSamples(
  samples: readonly Sample[],
  seed: number,
): { training: Sample[]; heldOut: Sample[] } {
  const { share, enough, largestShare, most } = HELD_OUT;
  const count = Math.floor(
    clamp(share * samples.length, Math.min(enough, largestShare * samples.length), most),
  );
  const training = [...samples];
  if (count === 0) return { training, heldOut: training };
  const chosen = new Set(new Random(seed, 'held out').shuffled([...samples.keys()]).slice(0, count));
  return {
    training: samples.filter((_, k) => !chosen.has(k)),
    heldOut: samples.filter((_, k) => chosen.has(k)),
  };
}

/** The lower loss wins, if it also beats the plain build: by more right answers, or by as many and no larger an error. */
export function isBetter(score: AdaptScore, best: AdaptScore, plain: AdaptScore): boolean {
  const answers = ({ accuracy, agreement }: AdaptScore): number => accuracy ?? agreement ?? 0;
  const gain = answers(score) - answers(plain) || plain.outputError - score.outputError;
  return score.loss < best.loss && gain >= 0;
}

/** By sample, `[window][output neuron]`. */
async function outputTotals(
  backend: Backend,
  network: Network,
  samples: Sample[],
  windows: number,
  options: Omit<WindowOptions, 'signals' | 'windowsOf'>,
): Promise<Float32Array[]> {
  const signals = Object.keys(network.outputs);
  const outputs = [
    ...(
      await windowTotals(backend, network, samples, { ...options, signals, windowsOf: () => windows })
    ).values(),
  ];
  return samples.map((_, sample) => {
    const rowOf = (totals: Float32Array, window: number): number[] => [
      ...totals.subarray((window * totals.length) / windows, ((window + 1) * totals.length) / windows),
    ];
    const rows = Array.from({ length: windows }, (_, window) =>
      outputs.flatMap((each) => rowOf(each[sample], window)),
    );
    return Float32Array.from(rows.flat());
  });
}

export class Scorer {
  private constructor(
    readonly objective: Objective,
    private readonly classifies: boolean,
    private readonly reference: Float32Array[],
    private readonly backend: Backend,
    private readonly samples: Sample[],
    private readonly options: { seed: number; calibration: readonly Sample[] },
  ) {}

  /** `available` counts all samples, of which `samples` are the held-out ones. */
  static async create(
    network: Network,
    backend: Backend,
    samples: Sample[],
    { available, ...options }: Scorer['options'] & { available: number },
  ): Promise<Scorer> {
    const { buffers, signals } = lower(network);
    const outputs = Object.keys(network.outputs).map((name) => buffers[signals.get(name) as number]);
    const labelled = samples.some(({ label }) => label !== undefined);
    const classifies = labelled || (outputs[0].length > 1 && available >= FEW_SAMPLES);
    const spikes = outputs[0].role === 'event';
    const byTotals = labelled || (classifies && spikes);
    const steps = samples[0].steps / WINDOW_STEPS[spikes ? 'spikes' : 'variable'];
    const windows = byTotals ? 1 : clamp(Math.round(steps), 1, MOST_WINDOWS);
    const reference = await outputTotals(await openTarget('float'), network, samples, windows, {
      seed: options.seed,
    });
    if (!reference.every((totals) => totals.every(Number.isFinite)))
      throw new InputError(
        `The outputs of ${network.name} are not finite in float. Check its equations and its input.`,
      );
    if (!labelled && reference.every((totals) => totals.every((total) => total === 0))) {
      throw new InputError(
        `The outputs of ${network.name} are silent in float, so there is nothing to adapt to. Check --input and its scale.`,
      );
    }
    const objective = fitObjective(
      reference,
      outputs.map(({ length }) => length),
      windows,
      byTotals,
    );
    return new Scorer(objective, classifies, reference, backend, samples, options);
  }

  get float(): AdaptScore {
    return this.scoreOf([this.reference]);
  }

  async score(network: Network): Promise<AdaptScore> {
    const { backend, samples, objective } = this;
    const { seed } = this.options;
    const varies = backend.capabilities?.deviceVariation;
    const calibration: LoadOptions['calibration'] = varies
      ? await calibrate(network, this.options.calibration, { seed })
      : this.options.calibration;
    const runs: Float32Array[][] = [];
    for (let device = 0; device < (varies ? DEVICES : 1); device++)
      runs.push(
        await outputTotals(backend, network, samples, objective.windows, {
          seed,
          calibration,
          deviceSeed: deriveSeed(seed, device),
        }),
      );
    return this.scoreOf(runs);
  }

  private scoreOf(runs: Float32Array[][]): AdaptScore {
    const { objective, reference, samples } = this;
    const mean = (value: (totals: Float32Array, k: number) => number | undefined): number | undefined => {
      const values = runs.flatMap((run) => run.map(value)).filter((each) => each !== undefined);
      return values.length > 0 ? sum(values) / values.length : undefined;
    };
    const width = sum(objective.outputs.map(({ size }) => size));
    const predict = (totals: Float32Array): number => {
      const classes = new Float64Array(objective.outputs[0].size);
      for (const [cell, total] of totals.entries())
        if (cell % width < classes.length) classes[cell % width] += total;
      return predictedClass(classes);
    };
    const losses = (totals: Float32Array, k: number) =>
      lossOf(objective, totals, reference[k], samples[k].label);
    return {
      accuracy: mean((totals, k) =>
        samples[k].label === undefined ? undefined : Number(predict(totals) === samples[k].label),
      ),
      agreement: mean((totals, k) =>
        this.classifies ? Number(predict(totals) === predict(reference[k])) : undefined,
      ),
      outputError: Math.sqrt(mean((totals, k) => losses(totals, k).squaredError) as number),
      loss: mean((totals, k) => losses(totals, k).loss) as number,
    };
  }
}
