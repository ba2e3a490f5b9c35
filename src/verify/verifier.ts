import type { Backend, Diagnostics, Instance, LoadOptions } from '../backends/common/backend.js';
import { calibrate } from '../backends/common/calibrate.js';
import { using } from '../backends/common/lifetime.js';
import { openTarget } from '../backends/open.js';
import type { Ranges } from '../compile/program.js';
import { FitError, InputError, type Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { idleSample } from '../ir/protocol.js';
import { realize } from '../ir/realize.js';
import { allPass, type Check, judged } from './checks.js';
import { type Activity, observe } from './free-run/activity.js';
import { observeExactly } from './free-run/bit-exact.js';
import { twinOf } from './free-run/control-runs.js';
import { judgeFreeRun } from './free-run/index.js';
import { inStep } from './lock-step/in-step.js';
import { type LockStep, lockStep, type Portion, portionOf } from './lock-step/index.js';
import { type Isolation, isolate } from './lock-step/isolate.js';
import { allowingForNudges, nudgedFloats } from './nudges.js';
import { type Reference, runReference } from './reference.js';
import { type Tolerances, tolerancesOf } from './tolerances.js';
import type { Trial, TrialOptions } from './trial.js';

export interface JudgeOptions {
  /** The seed with which the target is loaded, and so which chip is drawn. Nothing else changes with it. */
  chip?: number;
  /** Skip the free run if lock-step has failed. */
  stopEarly?: boolean;
}

export interface FreeRun {
  checks: Check[];
  activity: Activity;
  diagnostics: Diagnostics;
}

/** The checks of one target, and the evidence behind them. */
export interface Judgement {
  chip?: number;
  checks: Check[];
  lockStep: LockStep & { notes: Note[] };
  free?: FreeRun;
}

function once<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

/** A value that wraps has the wrong sign, which no tolerance excuses. Saturation is judged by its effect. */
function wrapChecks({ profile }: Backend, { overflows }: Diagnostics): Check[] {
  if (profile.settings.overflow?.value !== 'wrap') return [];
  return Object.entries(overflows).map(([subject, value]) =>
    judged({ name: 'free.wraps', subject, value, limit: 0, detail: `${value} values wrapped around` }),
  );
}

/** Judges targets on one network and input. What it learns from float serves every target after the first. */
export class Verifier {
  readonly trial: Trial;
  readonly isolation: Isolation;
  readonly float = once(() => openTarget('float'));
  readonly reference: () => Promise<Reference> = once(async () =>
    runReference(await this.float(), this.trial),
  );
  readonly ranges = once(() => {
    const { network, samples, seed, onProgress } = this.trial;
    onProgress?.(0, 'calibration');
    return calibrate(network, samples, { seed });
  });
  private readonly isolatedRanges = once(() => this.calibrateIsolated());
  private readonly nudged = once(async () => {
    const checks: Check[] = [];
    for (const float of nudgedFloats(await this.float()))
      checks.push(...(await this.compareSteps(float)).checks);
    return checks;
  });
  private readonly portion: Portion;
  private readonly twins: Activity[] = [];

  constructor(
    model: Network,
    private readonly options: TrialOptions = {},
  ) {
    const { seed = 0, samples = [idleSample(model)] } = options;
    if (samples.length === 0 || samples.some(({ steps }) => !(steps >= 1))) {
      throw new InputError('There is nothing to verify. Give at least one sample, each of one step or more.');
    }
    this.trial = { network: realize(model, seed), samples, seed, onProgress: options.onProgress };
    this.isolation = isolate(this.trial.network);
    this.portion = portionOf(this.trial);
  }

  async judge(backend: Backend, { chip, stopEarly }: JudgeOptions = {}): Promise<Judgement> {
    if (!backend?.profile) throw new InputError("Give the target as a backend: await openTarget('fixed').");
    // The free run goes first where it runs at all, so that a refusal is of the network as it was given.
    let free = stopEarly ? undefined : await this.freeRun(backend, chip);
    const stepped = await this.lockStep(backend, chip);
    if (allPass(stepped.checks)) free ??= await this.freeRun(backend, chip);
    const checks = [...stepped.checks, ...(free?.checks ?? [])];
    if (checks.length > 0) return { chip, checks, lockStep: stepped, free };
    throw new InputError(
      `The target ${backend.profile.name} records nothing that changes in this run, so there is nothing to verify. ` +
        'Give stronger or longer input.',
    );
  }

  /** On a device, this runs on the simulator of its arithmetic, to which the free run holds it bit for bit. */
  async lockStep(backend: Backend, chip?: number): Promise<Judgement['lockStep']> {
    const compared = await this.compareSteps(backend, chip);
    if (allPass(compared.checks)) return compared;
    const { checks, notes } = allowingForNudges(compared.checks, await this.nudged());
    return { ...compared, checks, notes: [...compared.notes, ...notes] };
  }

  async freeRun(backend: Backend, chip = this.trial.seed): Promise<FreeRun> {
    const { trial } = this;
    const tolerances = this.tolerancesOf(backend);
    const { activity: reference } = await this.reference();
    const options = await this.loadOptions(backend, chip, this.ranges);
    const stage = backend.profile.name;
    const { activity, checks, diagnostics } = await using(
      backend.load(trial.network, options),
      async (target) => {
        const simulator = backend.simulator?.().load(trial.network, options);
        const observed = simulator
          ? await using(simulator, (twin) => observeExactly(target, twin, trial, stage))
          : { activity: await observe(target, trial, { stage }), checks: [] };
        return { ...observed, diagnostics: await target.diagnostics() };
      },
    );
    const runs = { reference, target: activity };
    const statistical = await judgeFreeRun(trial.network.name, runs, (twin) => this.twin(twin), tolerances);
    return {
      activity,
      diagnostics,
      checks: [...wrapChecks(backend, diagnostics), ...statistical, ...checks],
    };
  }

  tolerancesOf({ profile }: Backend): Tolerances {
    return tolerancesOf(profile.tolerances, this.options.tolerances ?? {});
  }

  private async compareSteps(backend: Backend, chip = this.trial.seed): Promise<Judgement['lockStep']> {
    const tolerances = this.tolerancesOf(backend);
    const simulated = backend.simulator?.() ?? backend;
    await this.reference();
    const compare = async ({ network, feeds }: Isolation, ranges: () => Promise<Ranges>): Promise<LockStep> =>
      using(simulated.load(network, await this.loadOptions(simulated, chip, ranges)), (target) =>
        this.withFloat((float) => lockStep(this.portion, network, { float, target, feeds }, tolerances)),
      );
    const { network } = this.trial;
    try {
      return { ...(await compare(this.isolation, this.isolatedRanges)), notes: [] };
    } catch (error) {
      if (!(error instanceof FitError)) throw error;
      const message =
        `The target has no room to be fed float's spikes (${error.refusals[0]?.reason}), so lock-step compares ` +
        'each population only until a spike differs upstream.';
      const notes: Note[] = [{ level: 'info', subject: network.name, message }];
      return { ...(await compare({ network, feeds: [] }, this.ranges)), notes };
    }
  }

  private async loadOptions(
    { capabilities }: Backend,
    seed: number,
    ranges: () => Promise<Ranges>,
  ): Promise<LoadOptions> {
    return { seed, calibration: capabilities?.floatingPoint ? undefined : await ranges() };
  }

  private async withFloat<Result>(
    work: (float: Instance) => Promise<Result>,
    trial = this.trial,
  ): Promise<Result> {
    return using((await this.float()).load(trial.network, { seed: trial.seed }), work);
  }

  private async twin(twin: number): Promise<Activity> {
    if (twin === this.twins.length) {
      const trial = twinOf(this.trial, twin);
      const stage = `float against itself (${twin + 1})`;
      const activity = await this.withFloat((float) => observe(float, trial, { stage }), trial);
      // Only learning is measured against the first weights, and the others can be large.
      const weights = new Map([...activity.weights].filter(([name]) => activity.learned.has(name)));
      this.twins.push({ ...activity, weights });
    }
    return this.twins[twin];
  }

  /** Variables keep the range of the whole trial, so that lock-step tests the formats that the free run has. */
  private async calibrateIsolated(): Promise<Ranges> {
    const { network, feeds } = this.isolation;
    const whole = await this.ranges();
    if (feeds.length === 0) return whole;
    const exercise = (target: Instance): Promise<void> =>
      this.withFloat(async (float) => {
        for await (const _ of inStep(this.portion, { float, target, feeds }, []));
      });
    const { peaks, wholeSources } = await calibrate(network, exercise, { seed: this.trial.seed });
    for (const [key, peak] of Object.entries(whole.peaks)) {
      // The other keys number a kernel's inner values, which rewiring can move.
      if (key.includes(':')) peaks[key] = Math.max(peaks[key] ?? 0, peak);
    }
    const added = wholeSources.filter((name) => !Object.hasOwn(whole.peaks, name));
    return { ...whole, peaks, wholeSources: [...whole.wholeSources, ...added] };
  }
}
