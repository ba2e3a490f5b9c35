import type { Command } from 'commander';
import { type InputFlags, inputFlags } from '../flags/input.js';
import { type JsonFlag, jsonFlag, type TargetFlags, targetFlags } from '../flags/job.js';
import { type ModelFlags, modelFlags } from '../flags/model.js';
import { withFlags } from '../flags/parse.js';
import { printNotes, printResult } from '../output.js';

async function action(model: string, flags: ModelFlags & TargetFlags & InputFlags & JsonFlag): Promise<void> {
  const [{ loadJob }, { deploy }, { formatDeployment }] = await Promise.all([
    import('../job.js'),
    import('../../backends/board/deploy.js'),
    import('../../report/board.js'),
  ]);
  const { network, backend, samples, seed, notes } = await loadJob(model, flags);
  const deployment = await deploy(network, backend, samples, seed);
  printNotes(deployment.notes);
  const data = {
    network: network.name,
    port: flags.port,
    ...deployment,
    notes: [...notes, ...deployment.notes],
  };
  printResult(flags, data, () => formatDeployment(deployment, `${network.name} is on ${flags.port}`));
}

export function define(command: Command): void {
  withFlags(command, modelFlags, targetFlags('board'), inputFlags, jsonFlag)
    .argument('<model>', 'a .nir, .yaml, .json, .swn or .js file')
    .action(action);
}
