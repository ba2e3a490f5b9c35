/** Loading a target in its lock-step form, with the integers that it has when it runs freely. */

import type { Backend, Instance, LoadOptions } from '../../backends/common/backend.js';
import { calibrate } from '../../backends/common/calibrate.js';
import { using } from '../../backends/common/lifetime.js';
import type { Ranges } from '../../compile/program.js';
import { FitError, type Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { eventProbes, readAll, variableProbes } from '../../run/probes.js';
import { evenly } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Trial } from '../trial.js';
import { type LockStep, lockStep, type Portion, portionOf } from './index.js';
import { type Isolation, isolate } from './isolate.js';
import { sideBySide } from './side-by-side.js';

const MOST_CALIBRATED = 64;

/** Whether float has every signal that these feeds repeat. An adapted network could have others. */
function canFeed({ network }: Trial, { feeds }: Isolation): boolean {
  const signals = new Set([...eventProbes(network), ...variableProbes(network)].map(({ signal }) => signal));
  return feeds.every(({ signal }) => signals.has(signal));
}

/** The ranges of the whole network, unchanged, and those of what rewiring adds, measured on the trial. */
async function rewiredRanges(
  whole: Ranges,
  { network, feeds }: Isolation,
  trial: Trial,
  float: Backend,
): Promise<Ranges> {
  if (feeds.length === 0) return whole;
  const { seed } = trial;
  const part = { ...trial, samples: evenly(trial.samples, MOST_CALIBRATED) };
  const exercise = (target: Instance): Promise<void> =>
    using(float.load(trial.network, { seed }), async (reference) => {
      for await (const _ of sideBySide(part, { float: reference, target, feeds }, []));
    });
  const measured = await calibrate(network, exercise, { seed });
  // The inner values of a kernel are keyed by their position, which rewiring can move in a rule.
  const rules = network.projections.filter(({ rule }) => rule).map(({ name }) => `${name} kernel `);
  const merged = <Value>(
    added: Record<string, Value> = {},
    known: Record<string, Value> = {},
  ): Record<string, Value> => {
    const kept = Object.entries(known).filter(([key]) => !rules.some((start) => key.startsWith(start)));
    return { ...added, ...Object.fromEntries(kept) };
  };
  const added = measured.wholeSources.filter((name) => !Object.hasOwn(whole.peaks, name));
  return {
    ...whole,
    peaks: merged(measured.peaks, whole.peaks),
    samples: merged(measured.samples, whole.samples),
    wholeSources: [...whole.wholeSources, ...added],
  };
}

/** The first format or projection in which a rewired instance differs from what a backend itself loads. */
function firstDifference(
  rewired: Instance,
  backend: Backend,
  network: Network,
  options: LoadOptions,
): Promise<string | undefined> {
  const projections = network.projections.map(({ name }) => name);
  const integersOf = async (instance: Instance) => ({
    formats: (await instance.diagnostics()).formats,
    weights: await readAll(instance, projections),
  });
  return using(backend.load(network, options), async (original) => {
    const [expected, actual] = [await integersOf(original), await integersOf(rewired)];
    const format = Object.entries(expected.formats).find(([signal, { scale, limit }]) => {
      const other = actual.formats[signal];
      return other && (other.scale !== scale || other.limit !== limit);
    });
    const weights = [...expected.weights].find(([name, values]) => {
      const other = actual.weights.get(name);
      return values.some((value, k) => !Object.is(value + 0, (other?.[k] ?? NaN) + 0));
    });
    return (format ?? weights)?.[0];
  });
}

/** Runs targets in lock-step with float on one trial. */
export class LockStepRunner {
  readonly isolation: Isolation;
  private readonly portion: Portion;
  /** By the ranges of the network before it was rewired. */
  private readonly rewired = new WeakMap<Ranges, Promise<Ranges>>();

  /** `ranges` are for a target that has no build. */
  constructor(
    private readonly trial: Trial,
    private readonly float: () => Promise<Backend>,
    private readonly ranges: () => Promise<Ranges>,
  ) {
    this.isolation = isolate(trial.network);
    this.portion = portionOf(trial);
  }

  /** A target that cannot be rewired without a change to its integers is compared as it is. */
  async compare(
    backend: Backend,
    seed: number,
    tolerances: Tolerances,
  ): Promise<LockStep & { notes: Note[] }> {
    const rewired = await this.compareRewired(backend, seed, tolerances).catch((error) => {
      if (error instanceof FitError) return error.refusals[0]?.reason ?? 'it does not fit';
      throw error;
    });
    if (typeof rewired !== 'string') return { ...rewired, notes: [] };
    const { network } = this.trial;
    const message =
      `The target cannot take float's spikes as extra inputs (${rewired}), so lock-step compares each population ` +
      'only until a spike differs in an earlier one.';
    const quantizes = !backend.built && !backend.capabilities?.floatingPoint;
    const loading = backend.load(network, { seed, calibration: quantizes ? await this.ranges() : undefined });
    const compared = await using(loading, (target) => this.run(target, { network, feeds: [] }, tolerances));
    return { ...compared, notes: [{ level: 'info', subject: network.name, message }] };
  }

  /** The comparison, or why there can be none. */
  private async compareRewired(
    backend: Backend,
    seed: number,
    tolerances: Tolerances,
  ): Promise<LockStep | string> {
    const { build, base = backend } = backend.built ?? {};
    const isolation = build?.adapted ? isolate(build.adapted) : this.isolation;
    if (!canFeed(this.trial, isolation)) return 'the adapted network has other populations';
    const options = await this.loadOptions(backend, isolation, seed);
    return using(base.load(isolation.network, options), async (target) => {
      const changed = build && (await firstDifference(target, backend, this.trial.network, { seed }));
      return changed
        ? `that would change the build's integers of ${changed}`
        : this.run(target, isolation, tolerances);
    });
  }

  private async loadOptions(backend: Backend, isolation: Isolation, seed: number): Promise<LoadOptions> {
    const { built, capabilities } = backend;
    if (capabilities?.floatingPoint) return { seed };
    const whole = built?.build.compiled.ranges ?? (await this.ranges());
    const pending =
      this.rewired.get(whole) ?? rewiredRanges(whole, isolation, this.portion, await this.float());
    this.rewired.set(whole, pending);
    const calibration = await pending;
    const { device, program } = built?.build.compiled ?? {};
    if (device === undefined) return { seed, calibration };
    // What the target itself has put in the build is keyed by name, so it holds for the rewired network too.
    const quantized =
      program && (await built?.base.quantize?.(isolation.network, { seed: this.trial.seed, calibration }));
    return { seed, calibration, compiled: { ranges: calibration, program: quantized?.program, device } };
  }

  private async run(
    target: Instance,
    { network, feeds }: Isolation,
    tolerances: Tolerances,
  ): Promise<LockStep> {
    const loading = (await this.float()).load(this.trial.network, { seed: this.trial.seed });
    return using(loading, (float) => lockStep(this.portion, network, { float, target, feeds }, tolerances));
  }
}
