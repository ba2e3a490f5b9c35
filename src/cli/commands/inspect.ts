import type { Command } from 'commander';
import { isBuildFile } from '../../formats/files.js';
import { InputError } from '../../ir/errors.js';
import type { Fit } from '../../run/inspect.js';
import { seedFlag } from '../flags/input.js';
import { type JsonFlag, jsonFlag, MODEL_FILES, type TargetFlags, targetFlags } from '../flags/job.js';
import { type ModelFlags, modelFlags } from '../flags/model.js';
import { withFlags } from '../flags/parse.js';
import { printNotes, printResult, startProgress } from '../output.js';

type Flags = ModelFlags & Partial<TargetFlags> & JsonFlag & { seed: number };

async function inspect(model: string, flags: Flags): Promise<void> {
  const { target, set, seed } = flags;
  if (target === undefined && set && !isBuildFile(model))
    throw new InputError('--set needs a target to apply to. Name one with --target.');
  const [{ openBackend }, { openModelAtAnyDt }, { builtInTargets }, { fitOn, summarize }, { formatSummary }] =
    await Promise.all([
      import('../open-target.js'),
      import('../open-model.js'),
      import('../../formats/profile-file.js'),
      import('../../run/inspect.js'),
      import('../../report/summary.js'),
    ]);
  const { network, notes, build } = await openModelAtAnyDt(model, flags);
  const summary = summarize(network, seed);
  printNotes(summary.notes);
  const names = target !== undefined ? [target] : build ? [build.profile.name] : builtInTargets();
  const progress = startProgress('Checking');
  const targets: Fit[] = [];
  for (const name of names) {
    progress.update(targets.length / names.length, `Checking ${name}`);
    targets.push(await fitOn(await openBackend({ ...flags, target: name }, build), network, seed));
  }
  const data = { ...summary, notes: [...notes, ...summary.notes], targets };
  printResult(flags, data, () => formatSummary(summary, targets));
}

export function define(command: Command): void {
  withFlags(command, modelFlags, targetFlags(), seedFlag, jsonFlag)
    .argument('<model>', `a ${MODEL_FILES} file`)
    .action(inspect);
}
