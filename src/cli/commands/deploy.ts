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
  const build = backend.built?.build.hash;
  if (build === undefined) {
    const message =
      'A run on other input will calibrate again and upload other formats. To keep these, deploy a build: compile --out F.swb.';
    deployment.notes.push({ level: 'info', subject: network.name, message });
  }
  printNotes(deployment.notes);
  const data = {
    network: network.name,
    port: flags.port,
    build,
    ...deployment,
    notes: [...notes, ...deployment.notes],
  };
  printResult(flags, data, () =>
    formatDeployment(deployment, `${network.name}${build ? `, build ${build},` : ''} is on ${flags.port}`),
  );
}

export function define(command: Command): void {
  withJobFlags(command, 'board').action(action);
}
