import type { Command } from 'commander';
import { type JsonFlag, jsonFlag } from '../flags/job.js';
import { withFlags } from '../flags/parse.js';
import { printResult } from '../output.js';

export function define(command: Command): void {
  withFlags(command, jsonFlag)
    .argument('[target]', 'explain the settings of one target or profile file')
    .action(async (target: string | undefined, flags: JsonFlag) => {
      const { builtInTargets, loadProfile } = await import('../../formats/profile-file.js');
      const { formatTarget, formatTargets } = await import('../../report/targets.js');
      const profiles = (target === undefined ? builtInTargets() : [target]).map((name) => loadProfile(name));
      const targets = profiles.map(({ name, family, description, settings, sources }) => ({
        name,
        family,
        description,
        settings,
        sources,
      }));
      printResult(flags, { targets }, () =>
        target === undefined ? formatTargets(profiles) : formatTarget(profiles[0]),
      );
    });
}
