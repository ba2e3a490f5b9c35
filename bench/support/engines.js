// An engine is a process that loads one workload, runs it once, and then times one run for each line that it reads.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { median } from './rounds.js';

const PYTHON = process.env.PYTHON ?? '/usr/bin/python3';

async function start(command, script, options, env = process.env) {
  const child = spawn(command, [fileURLToPath(new URL(script, import.meta.url)), JSON.stringify(options)], {
    env,
  });
  await once(child, 'spawn');
  const errors = text(child.stderr);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const reply = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error((await errors).trim().split('\n').slice(-8).join('\n'));
    return value.startsWith('{') ? JSON.parse(value) : reply();
  };
  return {
    ...(await reply()),
    async run() {
      child.stdin.write('\n');
      return (await reply()).seconds;
    },
    close: () => child.stdin.end(),
  };
}

export const ours = (workload, target, options = {}) =>
  start(process.execPath, 'measure.js', { workload, target, ...options });

function peerEnvironment(threads) {
  // These two would hold OpenBLAS to an older processor's kernels.
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...env } = process.env;
  for (const name of ['OPENBLAS', 'OMP', 'NUMBA']) env[`${name}_NUM_THREADS`] = String(threads);
  // With a fixed hash seed, Brian2 writes the same C++ every time, and so does not compile it again.
  return { ...env, PYTHONDONTWRITEBYTECODE: '1', PYTHONHASHSEED: '0' };
}

/** The peer on its better number of threads, one or two. Undefined if it is not installed. */
export async function peer(script, options) {
  const tried = [];
  try {
    for (const threads of [1, 2]) {
      const engine = await start(
        PYTHON,
        `../peers/${script}.py`,
        { ...options, threads },
        peerEnvironment(threads),
      );
      const trial = engine.seconds ?? (await engine.run());
      // A short run is noisy, and cheap to repeat.
      const seconds = trial < 0.5 ? median([trial, await engine.run(), await engine.run()]) : trial;
      tried.push({ ...engine, threads, seconds });
    }
  } catch (error) {
    for (const engine of tried) engine.close();
    if (!/ModuleNotFoundError|ENOENT/.test(error.message)) throw error;
    console.error(`The peer ${script} is missing. docs/speed.md says how to install it.`);
    return undefined;
  }
  const [best, other] = tried.sort((a, b) => a.seconds - b.seconds);
  other.close();
  return best;
}
