import type { Command } from 'commander';
import type { AddRecording } from '../../formats/results/index.js';
import type { RunReport } from '../../run/report.js';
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
  const { network, backend, samples, calibration, seed, notes } = await loadJob(model, flags, [out]);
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
  printNotes(diagnosticNotes(diagnostics));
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
    seconds,
    overflows: diagnostics.overflows,
    figures: diagnostics.figures,
    notes: [...notes, ...diagnostics.notes],
  };
  printResult(flags, data, () => formatRun(report, network, target, samples));
  if (out !== undefined) printMessage(`Wrote ${out}.`);
}

export function define(command: Command): void {
  withJobFlags(command, 'float')
    .optionsGroup('Output:')
    .option(
      '--record <name[:variable]>',
      "what to record; repeatable; by default the network's outputs",
      collect,
    )
    .option('--out <file>', 'write the recording as .npz, .csv, .json or NIRData .h5')
    .action(run);
}
