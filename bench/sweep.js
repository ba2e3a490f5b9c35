import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runSweep } from '../dist/sweep/index.js';
import { planSweep } from '../dist/sweep/plan.js';
import { inScratchFolder } from './support/command.js';
import { alternate, ratio, secondsOf } from './support/rounds.js';

const model = fileURLToPath(new URL('../examples/cuba.yaml', import.meta.url));
const SWEEP = { version: 1, command: 'run', model, duration: '10s', targets: 'float', seeds: 6 };
const workload = `${SWEEP.seeds} runs of CUBA, ${SWEEP.duration} each`;

/** The time includes starting the threads and writing the rows. */
async function sweepOn(workers, plan, out) {
  const { rows } = await runSweep(plan, { out, workers, fresh: true });
  const failed = rows.find(({ status }) => status === 'error');
  if (failed) throw new Error(failed.error);
}

export default () =>
  inScratchFolder(async (folder) => {
    const [file, out] = [join(folder, 'sweep.json'), join(folder, 'results.csv')];
    writeFileSync(file, JSON.stringify(SWEEP));
    const plan = await planSweep(file);
    const [one, two] = await alternate(
      [1, 2].map((workers) => () => secondsOf(() => sweepOn(workers, plan, out))),
    );
    return [
      { Measure: `A sweep of ${workload}: speed on two threads, against one`, Result: ratio(one, two) },
    ];
  });
