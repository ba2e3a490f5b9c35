import { openBuild } from '../backends/build.js';
import type { Backend, Diagnostics } from '../backends/common/backend.js';
import { openTarget } from '../backends/open.js';
import type { SettingValue } from '../compile/profile.js';
import { loadExperiment } from '../experiments/harness/catalogue.js';
import type { Perform } from '../experiments/harness/pool.js';
import { reproduce } from '../experiments/reproduce.js';
import { decodeBuild } from '../formats/build/index.js';
import { decodeNative } from '../formats/native/index.js';
import { InputError } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { sum } from '../ir/numbers.js';
import { deriveSeed } from '../ir/random.js';
import type { Sample } from '../ir/trace.js';
import { runReport } from '../run/report.js';
import { outcomeOf } from '../verify/checks.js';
import { Verifier } from '../verify/verifier.js';
import { type Content, decodeProfile, decodeSamples, targetFor } from './content.js';
import { failure, type Job, type Outcome, oneLine } from './job.js';

export interface Task {
  job: Job;
  content: Content;
}

type Measures = Record<string, SettingValue | undefined>;
type JobRunner<Command> = (job: Job & { command: Command }, content: Content) => Promise<Measures>;

/** Many jobs cannot share a serial port, so a board in a sweep is always the virtual one. */
const PORT = 'virtual';

/** Neighbouring jobs share their content, so a thread keeps the last that it decoded of each kind. */
function keepingLast<Value>(decode: (bytes: Uint8Array) => Value): (hash: string, content: Content) => Value {
  let last: { hash: string; value: Value } | undefined;
  return (hash, content) => {
    if (last?.hash !== hash) last = { hash, value: decode(content.get(hash) as Uint8Array) };
    return last.value;
  };
}

const networkOf = keepingLast(decodeNative);
const buildOf = keepingLast(decodeBuild);
const calibrationOf = keepingLast(decodeSamples);
const samplesOf = keepingLast(decodeSamples);
const profileOf = keepingLast(decodeProfile);

interface Inputs {
  network: Network;
  backend: Backend;
  samples: Sample[];
  calibration?: Sample[];
}

async function inputsOf(job: Job & { command: 'run' | 'verify' }, content: Content): Promise<Inputs> {
  const [profile, options] = [profileOf(job.profile, content), { settings: job.settings, port: PORT }];
  const samples = samplesOf(job.samples, content);
  if (job.build) {
    const build = buildOf(job.model, content);
    const backend = await openBuild(build, { ...options, target: targetFor(build, profile) });
    return { network: build.network, backend, samples };
  }
  const calibration = job.calibration === undefined ? undefined : calibrationOf(job.calibration, content);
  return {
    network: networkOf(job.model, content),
    backend: await openTarget(profile, options),
    samples,
    calibration,
  };
}

function costs({ overflows, figures }: Diagnostics): Measures {
  return {
    overflows: sum(Object.values(overflows)),
    ...Object.fromEntries(
      figures.map(({ name, unit, value }) => [`figure.${name}${unit && ` (${unit})`}`, value]),
    ),
  };
}

const verifyJob: JobRunner<'verify'> = async (job, content) => {
  const { seed, tolerances, level } = job;
  const { network, backend, samples, calibration } = await inputsOf(job, content);
  const options = { samples, calibration, level, seed, tolerances };
  const verifier = new Verifier(network, options);
  const chip = deriveSeed(seed, job.chip ?? 0);
  const judgement = await verifier.judge(backend, { chip });
  const { pass, severity, worst, accuracy } = outcomeOf(judgement);
  const largest: Record<string, number> = {};
  for (const { name, value } of judgement.checks)
    largest[`check.${name}`] = Math.max(value, largest[`check.${name}`] ?? -Infinity);
  return {
    status: pass ? 'pass' : 'fail',
    severity,
    worstCheck: worst.name,
    worstSubject: worst.subject,
    accuracy,
    floatAccuracy: (await verifier.reference()).activity.accuracy,
    ...largest,
    ...(judgement.free && costs(judgement.free.diagnostics)),
  };
};

const runJob: JobRunner<'run'> = async (job, content) => {
  const { network, backend, samples, calibration } = await inputsOf(job, content);
  const { seed, record } = job;
  const { counts, accuracy, diagnostics } = await runReport(network, backend, samples, {
    seed,
    record,
    calibration,
  });
  const totals = Object.entries(counts).map(([signal, samples]) => [
    `total.${signal}`,
    sum(samples.map(sum)),
  ]);
  return { status: 'done', accuracy, ...Object.fromEntries(totals), ...costs(diagnostics) };
};

const reproduceJob: JobRunner<'reproduce'> = async (job, content) => {
  const { experiment, quick, only, options, seed, learning, settings } = job;
  if ((await loadExperiment(experiment)).fingerprint !== job.fingerprint) {
    throw new InputError(`This build of ${experiment} is not the sweep's. Install the same one everywhere.`);
  }
  const { verdict, claims, overflows } = await reproduce(experiment, {
    ...{ quick, only, options, seed, learning, settings },
    target: profileOf(job.profile, content),
    trainOn: job.trainOn && profileOf(job.trainOn, content),
    seeds: job.repeats,
    port: PORT,
    workers: 0,
  });
  return {
    status: verdict,
    failedClaims: claims.filter(({ pass }) => !pass).length,
    ...Object.fromEntries(claims.map(({ part, name, value }) => [`claim.${part}: ${name}`, value])),
    overflows: sum(Object.values(overflows)),
  };
};

function measure({ job, content }: Task): Promise<Measures> {
  if (job.command === 'verify') return verifyJob(job, content);
  return job.command === 'run' ? runJob(job, content) : reproduceJob(job, content);
}

/** NaN and infinity become text, since JSON has no other way to hold them. */
const cellOf = (value: SettingValue): SettingValue =>
  typeof value === 'boolean' || Number.isFinite(value) ? value : oneLine(String(value));

/** Runs one job. An error is an outcome like any other. */
export const perform: Perform<Task, Outcome> = async (task) => {
  const start = performance.now();
  const measures = await measure(task).catch(failure);
  const seconds = Math.round(performance.now() - start) / 1000;
  const cells = Object.entries({ ...measures, seconds }).flatMap(([column, value]) =>
    value === undefined ? [] : [[oneLine(column), cellOf(value)]],
  );
  return Object.fromEntries(cells);
};
