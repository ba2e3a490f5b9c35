import type { Command } from 'commander';
import { InputError } from '../../ir/errors.js';
import type { Fit } from '../../run/inspect.js';
import { seedFlag } from '../flags/input.js';
import { type JsonFlag, jsonFlag, MODEL_FILES, type TargetFlags, targetFlags } from '../flags/job.js';
import { type ModelFlags, modelFlags } from '../flags/model.js';
import { withFlags } from '../flags/parse.js';
import { printNotes, printResult, startProgress } from '../output.js';

type Flags = ModelFlags & Partial<TargetFlags> & JsonFlag & { seed: number };

async function inspect(model: string, flags: Flags): Promise<void> {
  const { target, set, port, seed } = flags;
  if (target === undefined && set) throw new InputError('--set changes one target. Name it with --target.');
  const [{ openBackend, openModelAtAnyDt }, { builtInTargets }, { fitOn, summarize }, { formatSummary }] =
    await Promise.all([
      import('../job.js'),
      import('../../formats/profile-file.js'),
      import('../../run/inspect.js'),
      import('../../report/summary.js'),
    ]);
  const { network, notes } = await openModelAtAnyDt(model, flags);
  const summary = summarize(network, seed);
  printNotes(summary.notes);
  const names = target === undefined ? builtInTargets() : [target];
  const progress = startProgress('Checking');
  const targets: Fit[] = [];
  for (const name of names) {
    progress.update(targets.length / names.length, `Checking ${name}`);
    targets.push(await fitOn(await openBackend({ target: name, set, port }), network, seed));
  }
  const data = { ...summary, notes: [...notes, ...summary.notes], targets };
  printResult(flags, data, () => formatSummary(summary, targets));
}

export function define(command: Command): void {
  withFlags(command, modelFlags, targetFlags(), seedFlag, jsonFlag)
    .argument('<model>', `a ${MODEL_FILES} file`)
    .action(inspect);
}
