import type { Command } from 'commander';
import { type JobFlags, withJobFlags } from '../flags/job.js';
import { printNotes, printResult } from '../output.js';

async function action(model: string, flags: JobFlags): Promise<void> {
  const [{ loadJob }, { deploy }, { formatDeployment }] = await Promise.all([
    import('../job.js'),
    import('../../backends/board/deploy.js'),
    import('../../report/board.js'),
  ]);
  // A build for `fixed` goes to the board too.
  const typed = new Set(flags.typed).add('target');
  const { network, backend, calibration, seed, notes } = await loadJob(model, { ...flags, typed });
  const deployment = await deploy(network, backend, calibration, seed);
  printNotes(deployment.notes);
  const data = {
    network: network.name,
    port: flags.port,
    build: backend.built?.build.hash,
    ...deployment,
    notes: [...notes, ...deployment.notes],
  };
  printResult(flags, data, () => formatDeployment(deployment, `${network.name} is on ${flags.port}`));
}

export function define(command: Command): void {
  withJobFlags(command, 'board').action(action);
}
