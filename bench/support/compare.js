import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { roundTo } from '../../dist/ir/numbers.js';

const PYTHON = process.env.PYTHON ?? '/usr/bin/python3';
const REPEATS = 5;

const beside = (file) => fileURLToPath(new URL(file, import.meta.url));

function report(command, script, options, env = {}) {
  const { status, stdout, stderr, error } = spawnSync(
    command,
    [beside(script), JSON.stringify({ repeats: REPEATS, ...options })],
    {
      encoding: 'utf8',
      env: { ...process.env, ...env },
    },
  );
  if (status === 0) return JSON.parse(stdout.trim().split('\n').at(-1));
  throw new Error(error?.message ?? stderr.trim().split('\n').slice(-8).join('\n'));
}

/** One workload on one target, in a process of its own. */
export function ours(workload, target, options = {}) {
  return report(process.execPath, 'measure.js', { workload, target, ...options });
}

/** The peer with its better number of threads, or undefined if it is not installed. */
function peer(script, options) {
  try {
    const runs = [1, 2].map((threads) => {
      const env = { PYTHONDONTWRITEBYTECODE: '1' };
      for (const name of ['OPENBLAS', 'OMP', 'NUMBA']) env[`${name}_NUM_THREADS`] = String(threads);
      return { threads, ...report(PYTHON, `../peers/${script}.py`, { ...options, threads }, env) };
    });
    return runs.reduce((best, run) => (run.simulate < best.simulate ? run : best));
  } catch (error) {
    if (!/ModuleNotFoundError|ENOENT/.test(error.message)) throw error;
    console.error(`The peer of ${script} is missing. docs/speed.md says how to install it.`);
    return undefined;
  }
}

/** Rows for a peer and for our three targets. `agreement` is the share by which their work may differ. */
export function compare({ label, workload, peerName, options, agreement }) {
  const theirs = peer(workload, options);
  const runs = ['float32', 'float', 'fixed'].map((target) => ({
    name: target,
    ...ours(workload, target, options),
  }));
  const reference = theirs ?? runs[1];
  return [...(theirs ? [{ name: `${peerName}, ${theirs.threads} thread(s)`, ...theirs }] : []), ...runs].map(
    (run) => {
      const work = Object.entries(run.work);
      const same = work.every(
        ([key, value]) => Math.abs(value - reference.work[key]) <= agreement * Math.abs(reference.work[key]),
      );
      if (!same) process.exitCode = 1;
      return {
        workload: label,
        engine: run.name,
        'simulate, s': run.simulate,
        'times as fast as peer': theirs && theirs.simulate / run.simulate,
        'time over float32': run.simulate / runs[0].simulate,
        'first result, s': run.first,
        'peak MB': run.megabytes,
        work:
          work.map(([key, value]) => `${key} ${roundTo(value, 4)}`).join('; ') + (same ? '' : ' (DIFFERS)'),
      };
    },
  );
}
