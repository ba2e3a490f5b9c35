import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { INSTRUCTIONS } from '../../compile/instructions.js';
import type { MapOperation, Program } from '../../compile/program.js';

const MOST_AUTOMATIC = 4;
/** With fewer vector instructions than this for a thread in a step, handing spikes between caches costs what it saves. */
const WORTHWHILE_SHARE = 160_000;

function workOf({ start, end, kernel }: MapOperation, { arithmetic }: Program): number {
  const vectors = (end - start) / (arithmetic === 'float64' ? 2 : 4);
  return vectors * kernel.instructions.reduce((sum, { op }) => sum + (INSTRUCTIONS[op].cost ?? 1), 0);
}

/** One thread where the work is small, or where this already is a worker among others. */
export function automaticThreads(program: Program): number {
  const most = program.operations.reduce(
    (work, operation) => Math.max(work, operation.kind === 'map' ? workOf(operation, program) : 0),
    0,
  );
  const worthwhile = Math.floor(most / WORTHWHILE_SHARE);
  return isMainThread ? Math.max(1, Math.min(availableParallelism(), MOST_AUTOMATIC, worthwhile)) : 1;
}
