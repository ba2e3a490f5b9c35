import { parse } from 'node:path';
import type { Command } from 'commander';
import { type JobFlags, withJobFlags } from '../flags/job.js';
import { type ToleranceFlag, toleranceFlag } from '../flags/tolerance.js';
import { EXIT, printNotes, printResult, startProgress } from '../output.js';

interface Flags extends JobFlags, ToleranceFlag {
  out?: string;
}

async function action(file: string, flags: Flags): Promise<void> {
  const { loadJob } = await import('../job.js');
  const { tune } = await import('../../adapt/tune/index.js');
  const { writeTunedProfile } = await import('../../formats/tuned-profile.js');
  const { formatTuning } = await import('../../report/tuning.js');
  const { out = `${parse(file).name}-tuned.yaml`, tolerance: tolerances, target } = flags;

  const { network, backend, samples, seed, notes } = await loadJob(file, flags, [out]);
  const found = await tune(network, backend, {
    samples,
    seed,
    tolerances,
    onProgress: startProgress('tune').update,
  });
  const { profile } = backend;
  // The result has to hold without the --set flags that it started from.
  const given = Object.keys(flags.set ?? {}).map((key) => [key, profile.settings[key].value]);
  const settings = { ...Object.fromEntries(given), ...found.settings };
  const tuning = { ...found, settings, notes: [...notes, ...found.notes] };
  printNotes(found.notes);

  const passed = tuning.verdict === 'pass';
  if (passed)
    await writeTunedProfile(out, { target, name: profile.name, network: network.name, settings, tolerances });
  else process.exitCode = EXIT.failed;
  printResult(flags, { ...tuning, profile: passed ? out : undefined }, () => formatTuning(tuning, out));
}

export function define(command: Command): void {
  withJobFlags(command, 'fixed', toleranceFlag)
    .optionsGroup('Output:')
    .option('--out <file.yaml>', 'where the profile goes; by default MODEL-tuned.yaml in this folder')
    .action(action);
}
