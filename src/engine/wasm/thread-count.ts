import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { INSTRUCTIONS } from '../../compile/instructions.js';
import type { MapOperation, Program } from '../../compile/program.js';
import { addressSpaceLeft, hasGuardRegions } from './memory.js';

const MOST_AUTOMATIC = 4;
/** With fewer vector instructions than this for a thread in a step, handing spikes between caches costs what it saves. */
const WORTHWHILE_SHARE = 160_000;

function workOf({ start, end, kernel }: MapOperation, { arithmetic }: Program): number {
  const vectors = (end - start) / (arithmetic === 'float64' ? 2 : 4);
  return vectors * kernel.instructions.reduce((sum, { op }) => sum + (INSTRUCTIONS[op].cost ?? 1), 0);
}

/** What a worker thread takes besides its network. Most of its address space is for code that it never has. */
const WORKER_BYTES = { memory: 2 ** 27, addresses: 2 ** 30, guardRegions: 20 * 2 ** 30 };

/** One, where this already is a worker among others. */
export const usableCores = (): number => (isMainThread ? availableParallelism() : 1);

/** How many of the `wanted` threads there is memory for, if each but this one needs `bytes` for its network. */
export function affordableThreads(wanted: number, bytes: number): number {
  if (wanted < 2) return 1;
  const { memory, addresses, guardRegions } = WORKER_BYTES;
  // Node aborts if a worker cannot reserve its address space, so this cannot be found out by trying.
  const room = Math.min(
    process.availableMemory() / (memory + bytes),
    addressSpaceLeft() / (addresses + bytes + (hasGuardRegions() ? guardRegions : 0)),
  );
  return Math.min(wanted, 1 + Math.floor(room / 2));
}

/** The threads that share each step of a program: one where the work is small. */
export function automaticThreads(program: Program): number {
  const most = program.operations.reduce(
    (work, operation) => Math.max(work, operation.kind === 'map' ? workOf(operation, program) : 0),
    0,
  );
  const worthwhile = Math.floor(most / WORTHWHILE_SHARE);
  return Math.max(1, Math.min(usableCores(), MOST_AUTOMATIC, worthwhile));
}
