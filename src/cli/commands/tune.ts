import { parse } from 'node:path';
import type { Command } from 'commander';
import {
  type InputFlags,
  inputFlags,
  type JsonFlag,
  jsonFlag,
  type ModelFlags,
  modelFlags,
  type TargetFlags,
  targetFlags,
  withFlags,
} from '../options.js';
import { EXIT, printResult, startProgress } from '../output.js';
import { type ToleranceFlag, toleranceFlag } from '../tolerance-flag.js';

interface Flags extends ModelFlags, TargetFlags, InputFlags, ToleranceFlag, JsonFlag {
  out?: string;
}

async function action(file: string, flags: Flags): Promise<void> {
  const { checkWritable, writeAtomically } = await import('../../formats/files.js');
  const { baseFor, profileText } = await import('../../formats/profile-text.js');
  const { loadJob } = await import('../job.js');
  const { tune } = await import('../../verify/tune/index.js');
  const { formatTuning } = await import('../../report/tuning.js');
  const { out = `${parse(file).name}-tuned.yaml`, tolerance: tolerances } = flags;
  checkWritable(out);
  const base = baseFor(flags.target, out);

  const { network, backend, samples, seed } = await loadJob(file, flags);
  const onProgress = startProgress('tune').update;
  const found = await tune(network, backend, { samples, seed, tolerances, onProgress });
  const given = Object.keys(flags.set ?? {}).map((key) => [key, backend.profile.settings[key].value]);
  const tuning = { ...found, settings: { ...Object.fromEntries(given), ...found.settings } };

  const passed = tuning.verdict === 'pass';
  if (passed) {
    const name = `${backend.profile.name}-tuned`;
    const description = `${backend.profile.name}, with the shortest words that "${network.name}" verifies with.`;
    await writeAtomically(
      out,
      profileText({ name, extends: base, description, settings: tuning.settings, tolerances }),
    );
  } else process.exitCode = EXIT.failed;
  printResult(flags, { ...tuning, profile: passed ? out : undefined }, () => formatTuning(tuning, out));
}

export function register(program: Command): void {
  withFlags(program.command('tune'), modelFlags, targetFlags('fixed'), inputFlags, toleranceFlag, jsonFlag)
    .description('find the fewest bits with which a model still verifies')
    .argument('<model>', 'a .nir, .yaml, .json, .swn or .js file')
    .optionsGroup('Output:')
    .option('--out <file.yaml>', 'where the profile goes; by default MODEL-tuned.yaml in this folder')
    .action(action);
}
