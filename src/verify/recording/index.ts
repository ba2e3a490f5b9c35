/** The verdict on a run that was made elsewhere, on a chip or in another simulator. */

import { runSamples } from '../../backends/common/drive.js';
import { using } from '../../backends/common/lifetime.js';
import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { counted } from '../../ir/numbers.js';
import type { Recording, Sample } from '../../ir/trace.js';
import { eventProbes, variableProbes } from '../../run/probes.js';
import { type Check, earlierFirst, listed } from '../checks.js';
import { type Examination, examine, type FrameworkMatch } from '../examine.js';
import { classifierOf } from '../free-run/totals.js';
import type { Trial, TrialOptions } from '../trial.js';
import type { Cause, Diagnosis, Verdict } from '../verdict.js';
import { Verifier } from '../verifier.js';
import { type Alignment, align, type Latency, searchedPart } from './align.js';
import { replay } from './replay.js';
import { firstDifference, type RecordedSignal, recordedSignals } from './signals.js';
import { lockStepObstacles, RecordingVerifier } from './verifier.js';

/** For `verifyRecording`. `samples` are the input that the recording was made with. */
export interface VerifyRecordingOptions
  extends Pick<TrialOptions, 'samples' | 'level' | 'seed' | 'tolerances' | 'onProgress'> {
  /** How many steps late the recording is, in all or by signal. By default one that all signals share is found. */
  latency?: Latency;
  /** @internal The result of `--expected`. */
  framework?: FrameworkMatch;
  /** @internal What the reader has transposed, and what it has left out. */
  transposed?: string[];
  /** @internal */
  ignored?: string[];
}

const quoted = (names: string[]): string => listed([...new Set(names)].map((name) => `"${name}"`));

/** Each check that the recording does not allow, with the reason. */
function uncheckedParts(
  { network, samples }: Trial,
  { signals, samples: covered }: Alignment,
  obstacles: Map<string, string>,
  { judgesTask, level }: RecordingVerifier,
): string[] {
  const parts: string[] = [];
  const classifier = classifierOf(network, samples);
  if (classifier && !judgesTask)
    parts.push(`the task: its output "${classifier.population}" was not recorded`);
  const lost = samples.reduce((most, { steps }, k) => Math.max(most, steps - covered[k].steps), 0);
  if (lost > 0)
    parts.push(
      `the last ${lost === 1 ? 'step' : `${counted(lost)} steps`} of each sample, which the latency cuts off`,
    );
  if (level === 'task') return parts;
  const absent = [...eventProbes(network), ...variableProbes(network)].filter(
    (probe) => !signals.some(({ signal }) => signal === probe.signal),
  );
  if (absent.length > 0) parts.push(`${quoted(absent.map(({ subject }) => subject))}: not recorded`);
  for (const [name, obstacle] of obstacles)
    if (signals.some(({ population }) => population === name))
      parts.push(`lock-step of "${name}", so only its statistics count: ${obstacle}`);
  // A rule that only shapes what is delivered, as a gap junction's does, learns nothing.
  const plastic = network.projections
    .filter(({ rule }) => rule?.equations || rule?.updates.length)
    .map(({ name }) => name);
  if (plastic.length > 0)
    parts.push(`the learned weights of ${quoted(plastic)}: a recording holds no weights`);
  return parts;
}

/** Where lock-step gives no place: the first cell in which these signals differ from float's free run. */
function firstFreeDifference(
  signals: RecordedSignal[],
  samples: Sample[],
  float: Recording[],
): Diagnosis['start'] {
  const places = signals.flatMap(({ signal, subject, traces }) =>
    float.flatMap((recording, sample) => {
      const steps = Math.min(recording[signal].steps, samples[sample].steps);
      const at = firstDifference(recording[signal], traces[sample], steps);
      return at ? [{ subject, sample, ...at }] : [];
    }),
  );
  return places.sort(earlierFirst)[0];
}

/** A recording allows no experiments, so its causes are read from the checks that failed. */
function diagnosisOf(
  checks: Check[],
  { signals, samples, suspicion }: Alignment,
  float: Recording[],
): Diagnosis {
  const failed = checks
    .filter(({ name, pass }) => !pass && name !== 'expected.match')
    .sort((a, b) => earlierFirst(a.first, b.first));
  if (failed.length === 0) return { causes: [] };
  const [{ first, subject, name, detail }] = failed;
  // A check of the task is about the network, and so about every signal.
  const blamed = signals.filter((each) => each.subject === subject || name.startsWith('task.'));
  const start = first ? { subject, ...first } : firstFreeDifference(blamed, samples, float);
  if (suspicion) return { start, causes: [{ kind: 'timing', ...suspicion }] };
  const finding = name.startsWith('lockstep.')
    ? `"${subject}" differs from float even when float is fed the recorded spikes (${detail}). Check its ` +
      'parameters, its reset and its incoming weights, and that --input is what the recording was made with.'
    : `${name} of "${subject}" fails in the free run (${detail}). Check that --input is what the recording was ` +
      'made with. The more populations and variables are recorded, the closer lock-step can locate an error.';
  const cause: Cause = { kind: 'unknown', subject, message: finding };
  return { start, causes: [cause] };
}

export async function examineRecording(
  model: Network,
  recordings: readonly Recording[],
  options: VerifyRecordingOptions = {},
): Promise<Examination> {
  const { latency, transposed = [], ignored = [], ...trialOptions } = options;
  const plain = new Verifier(model, trialOptions);
  const { trial } = plain;
  const { network, seed } = trial;
  const given = recordedSignals(network, trial.samples, recordings, transposed);
  const record = given.map(({ signal }) => signal);
  const float = await using((await plain.float()).load(network, { seed }), (instance) =>
    runSamples(instance, network, searchedPart(trial, given), { seed, record }),
  );
  const alignment = align(trial, given, float, latency);
  const { signals, samples, suspicion } = alignment;

  const classifier = classifierOf(network, samples);
  if (plain.level === 'task' && !record.includes(classifier?.signal ?? ''))
    throw new InputError(`The task level needs a recording of the output "${classifier?.population}".`);
  const obstacles = lockStepObstacles(network, signals);
  const verifier = new RecordingVerifier({ ...trial, samples }, signals, obstacles, trialOptions);
  const examination = await examine(model, replay(signals), { ...trialOptions, verifier, diagnose: false });

  const { verdict } = examination;
  const { start, causes } = diagnosisOf(verdict.checks, alignment, float);
  verdict.start = start;
  verdict.causes.push(...causes);
  if (suspicion && causes.length === 0) verdict.notes.push({ level: 'warning', ...suspicion });
  verdict.recording = {
    signals: signals.map(({ subject, population, latency, transposed }) => ({
      signal: subject,
      latency,
      transposed,
      lockStep: plain.level === 'dynamics' && !obstacles.has(population),
    })),
    unchecked: [
      ...uncheckedParts(trial, alignment, obstacles, verifier),
      ...ignored.map((place) => `${place}: it is no signal of the network by step`),
    ],
  };
  return examination;
}

/**
 * Judges a run that was made elsewhere, as `verify` judges a target. There is one recording for each sample, keyed by
 * population, output or `POPULATION:VARIABLE`, as `runSamples` gives them.
 */
export async function verifyRecording(
  network: Network,
  recordings: readonly Recording[],
  options?: VerifyRecordingOptions,
): Promise<Verdict> {
  return (await examineRecording(network, recordings, options)).verdict;
}
