import type { Command } from 'commander';
import type { AddRecording } from '../../formats/results/index.js';
import type { RunReport } from '../../run/report.js';
import { execFlags } from '../flags/external.js';
import { type JobFlags, withJobFlags } from '../flags/job.js';
import { collect } from '../flags/parse.js';
import { printMessage, printNotes, printResult, startProgress } from '../output.js';

interface Flags extends JobFlags {
  record?: string[];
  out?: string;
}

async function run(model: string, flags: Flags): Promise<void> {
  const [{ loadJob }, { runReport }, { formatRun }, { diagnosticNotes }] = await Promise.all([
    import('../job.js'),
    import('../../run/report.js'),
    import('../../report/run.js'),
    import('../../report/diagnostics.js'),
  ]);
  const { record, out } = flags;
  const job = await loadJob(model, flags, [out]);
  const { network, backend, samples, calibration, seed, expected, writers, notes } = job;
  const progress = startProgress('Running');
  const simulate = (onRecording?: AddRecording): Promise<RunReport> =>
    runReport(network, backend, samples, {
      seed,
      calibration,
      record,
      onRecording,
      onProgress: progress.update,
    });
  const write = async (file: string): Promise<RunReport> => {
    const { writeResults } = await import('../../formats/results/index.js');
    return writeResults(file, network, simulate, (fraction) => progress.update(fraction, `Writing ${file}`));
  };
  const report = await (out === undefined ? simulate() : write(out));
  const { counts, accuracy, predictions, seconds, diagnostics } = report;
  const target = backend.profile.name;
  const hints = writers
    ? (await import('../../convert/frameworks/hints.js')).silentOutputNotes(network, counts, writers)
    : [];
  printNotes([...diagnosticNotes(diagnostics), ...hints]);
  const data = {
    network: network.name,
    target,
    build: backend.built?.build.hash,
    dt: network.dt,
    seed,
    steps: samples.map(({ steps }) => steps),
    counts,
    accuracy,
    predictions,
    expected,
    seconds,
    overflows: diagnostics.overflows,
    figures: diagnostics.figures,
    notes: [...notes, ...diagnostics.notes, ...hints],
  };
  printResult(
    flags,
    data,
    () => `${formatRun(report, network, target, samples).trimEnd()}\n${expected?.detail ?? ''}`,
  );
  if (out !== undefined) printMessage(`Wrote ${out}.`);
}

export function define(command: Command): void {
  withJobFlags(command, 'float', execFlags)
    .optionsGroup('Output:')
    .option(
      '--record <name[:variable]>',
      "what to record; repeatable; by default the network's outputs",
      collect,
    )
    .option('--out <file>', 'write the recording as .npz, .csv, .json or NIRData .h5')
    .action(run);
}
