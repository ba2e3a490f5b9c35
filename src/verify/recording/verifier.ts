/**
 * The verifier's checks on a recording. A recorded run cannot be fed float's spikes, so lock-step goes the other way:
 * float is fed the recorded ones. Either way both sides get the same input, and an error stays in its neuron.
 */

import type { Backend } from '../../backends/common/backend.js';
import { using } from '../../backends/common/lifetime.js';
import type { Network, Population } from '../../ir/network.js';
import { denseTrace, type Sample, type Trace, toDense } from '../../ir/trace.js';
import { outputProbes, readAll } from '../../run/probes.js';
import { lockStepControls } from '../controls.js';
import { classifierOf } from '../free-run/totals.js';
import { judgeLockStep, type StepMeasurement } from '../lock-step/checks.js';
import { type LockStep, lockStep, portionOf } from '../lock-step/index.js';
import { type Isolation, isolate, upstreamOf } from '../lock-step/isolate.js';
import { tolerancesOf } from '../tolerances.js';
import type { Trial, TrialOptions } from '../trial.js';
import { type FreeRun, type JudgedLockStep, type Judgement, Verifier } from '../verifier.js';
import { replay, withRecording } from './replay.js';
import type { RecordedSignal } from './signals.js';

const DRAW = /\b(?:rand|normal|poisson)\s*\(|\bxi(?:_\w+)?\b/;

function drawsRandomNumbers({ equations, events }: Population): boolean {
  return DRAW.test([equations, ...events.flatMap((event) => [event.when, event.do, event.count])].join('\n'));
}

/** The network with those projections cut whose senders were recorded. */
function isolateRecorded(network: Network, recorded: Set<string>): Isolation {
  const whole = isolate(network);
  const feeds = whole.feeds.filter(({ signal }) => recorded.has(signal));
  const unfed = new Set(whole.feeds.filter((feed) => !feeds.includes(feed)).map(({ source }) => source));
  const sources = whole.network.sources.filter(({ name }) => !unfed.has(name));
  const projections = whole.network.projections.map((each, k) =>
    unfed.has(each.from.name) ? network.projections[k] : each,
  );
  return { network: { ...network, sources, projections }, feeds };
}

/** By population: why lock-step cannot compare it. */
export function lockStepObstacles(network: Network, signals: RecordedSignal[]): Map<string, string> {
  const recorded = new Set(signals.map(({ signal }) => signal));
  const { projections } = isolateRecorded(network, recorded).network;
  const needed = isolate(network).feeds.map(({ signal }) => signal);
  const obstacles = new Map<string, string>();
  for (const population of network.populations) {
    const upstream = upstreamOf(projections, population.name);
    const senders = network.populations.filter(({ name }) => upstream.has(name));
    const random = [population, ...senders].find(drawsRandomNumbers);
    const missing = senders.flatMap(({ name, events, variables }) =>
      [...events.map((event) => event.name), ...Object.keys(variables)]
        .map((variable) => `${name}:${variable}`)
        .filter((signal) => !recorded.has(signal) && (needed.includes(signal) || signal === `${name}:spike`))
        .map((signal) => `"${signal === `${name}:spike` ? name : signal}"`),
    );
    if (missing.length > 0) obstacles.set(population.name, `it needs a recording of ${missing.join(', ')}`);
    else if (random) obstacles.set(population.name, `"${random.name}" draws random numbers`);
  }
  return obstacles;
}

/** The trace one step later, starting with this row. */
function lagged(trace: Trace, initial: Float64Array): Trace {
  const { values, size } = toDense(trace);
  const late = new Float64Array(values.length);
  late.set(initial);
  late.set(values.subarray(0, -size), size);
  return denseTrace(late, size);
}

export class RecordingVerifier extends Verifier {
  /** Whether the recording holds the output that predicts a class. */
  readonly judgesTask: boolean;
  private readonly inLockStep: RecordedSignal[];

  /** `signals` are aligned with the trial's samples, and `obstacles` are from `lockStepObstacles`. */
  constructor(
    given: Trial,
    private readonly signals: RecordedSignal[],
    obstacles: Map<string, string>,
    options: TrialOptions,
  ) {
    const isRecorded = (name?: string): boolean => signals.some(({ signal }) => signal === name);
    const judgesTask = isRecorded(classifierOf(given.network, given.samples)?.signal);
    // The free run compares a variable only if it is an output, so those that lock-step cannot compare become outputs.
    const outputs = [
      ...outputProbes(given.network).filter(({ signal }) => isRecorded(signal)),
      ...signals.filter(({ isEvent, population }) => !isEvent && obstacles.has(population)),
    ].map(({ signal }, k) => [`recorded output ${k}`, signal]);
    const { network, samples } = withRecording(given, signals);
    super(
      { ...network, outputs: Object.fromEntries(outputs) },
      { ...options, samples: judgesTask ? samples : samples.map(({ steps, inputs }) => ({ steps, inputs })) },
    );
    this.judgesTask = judgesTask;
    this.inLockStep = signals.filter(({ population }) => !obstacles.has(population));
  }

  override async assess(backend: Backend): Promise<Judgement> {
    const judgement = await super.assess(backend);
    return this.inLockStep.length > 0 ? judgement : { ...judgement, lockStep: undefined };
  }

  override async freeRun(backend: Backend): Promise<FreeRun> {
    const free = await super.freeRun(backend);
    if (this.judgesTask) return free;
    return { ...free, task: undefined, checks: free.checks.filter(({ name }) => !name.startsWith('task.')) };
  }

  override async lockStep(backend: Backend): Promise<JudgedLockStep> {
    const tolerances = this.tolerancesOf(backend);
    const float = await this.float();
    const portion = portionOf(await this.fedTrial());
    const { network, seed } = portion;
    const compare = (other: Backend, limits = tolerances): Promise<LockStep> =>
      using(float.load(network, { seed }), (reference) =>
        using(other.load(network, { seed }), (target) =>
          lockStep(portion, network, { float: reference, target, feeds: [] }, limits),
        ),
      );
    let controls: Promise<StepMeasurement[]> | undefined;
    const runControls = async (): Promise<StepMeasurement[]> => {
      const runs = lockStepControls(float).map((control) => compare(control, tolerancesOf()));
      return (await Promise.all(runs)).flatMap(({ measurements }) => measurements);
    };
    const controlsOnce = (): Promise<StepMeasurement[]> => {
      controls ??= runControls();
      return controls;
    };
    const compared = await compare(replay(this.inLockStep));
    // The verdict's own list says what was not recorded.
    return {
      ...compared,
      hidden: [],
      ...(await judgeLockStep(compared.measurements, controlsOnce, tolerances)),
    };
  }

  /** The trial in which projections take the recorded signals in place of float's own. */
  private async fedTrial(): Promise<Trial> {
    const { trial, signals } = this;
    const traces = new Map(signals.map(({ signal, traces }) => [signal, traces]));
    const { network, feeds } = isolateRecorded(trial.network, new Set(traces.keys()));
    const late = feeds.filter((feed) => feed.lagged).map(({ signal }) => signal);
    const loading = (await this.float()).load(network, { seed: trial.seed });
    const initial = await using(loading, (instance) => readAll(instance, late));
    const samples = trial.samples.map((sample, k): Sample => {
      const fed = feeds.map((feed) => {
        const trace = traces.get(feed.signal)?.[k] as Trace;
        return [feed.source, feed.lagged ? lagged(trace, initial.get(feed.signal) as Float64Array) : trace];
      });
      return { ...sample, inputs: { ...sample.inputs, ...Object.fromEntries(fed) } };
    });
    return { ...trial, network, samples };
  }
}
