/** The two things that a thread does with a block of samples: record them, or sum them over time. */
import type { Instance } from '../backends/common/backend.js';
import { type Chunk, drive } from '../backends/common/drive.js';
import type { HeldRunner, ProgramInstance } from '../backends/common/program-instance.js';
import { replicaOf } from '../backends/common/replica.js';
import { arrayPool } from '../engine/array-pool.js';
import type { Network } from '../ir/network.js';
import { deriveSeed } from '../ir/random.js';
import type { Sample, Trace } from '../ir/trace.js';

/** Consecutive samples of a batch. */
export interface Block<Item = Sample> {
  first: number;
  samples: Item[];
}

export interface BlockOptions {
  /** Signals to record at every step. */
  record?: string[];
  /** Signals to read at the end of each sample, into the `state` of its last chunk. */
  read?: string[];
  /** Sample `k` draws its random numbers from a seed derived from this one. By default 0. */
  seed?: number;
}

export interface BlockTotals {
  first: number;
  labels: (number | undefined)[];
  /** For each recorded signal, its sums over time as `[sample][neuron]`, flattened. */
  sums: Float64Array[];
  kinds: Trace['kind'][];
}

export async function recordBlock(
  instance: Instance,
  network: Network,
  { first, samples }: Block,
  options: BlockOptions,
): Promise<Chunk[]> {
  const chunks: Chunk[] = [];
  const all = { ...options, firstSample: first, allocate: arrayPool() };
  for await (const chunk of drive(instance, network, samples, all)) chunks.push(chunk);
  return chunks;
}

/** Adds each neuron's sum over time to `sums`, from `offset` on. */
export function addTrace(sums: Float64Array, offset: number, trace: Trace): void {
  const { values, size } = trace;
  if (trace.kind === 'events') {
    for (let k = 0; k < values.length; k++) sums[offset + trace.neurons[k]] += values[k];
    return;
  }
  for (let row = 0; row < values.length; row += size)
    for (let neuron = 0; neuron < size; neuron++) sums[offset + neuron] += values[row + neuron];
}

/** Runs samples from `start` on for as long as the runner takes them, and returns the first that it does not. */
function runHeld(
  runner: HeldRunner,
  { first, samples }: Block,
  start: number,
  seed: number,
  sums: Float64Array[],
): number {
  let k = start;
  while (k < samples.length && runner(samples[k], deriveSeed(seed, first + k), sums, k)) k++;
  return k;
}

export async function sumBlock(
  instance: Instance,
  network: Network,
  block: Block,
  { record = [], seed = 0 }: BlockOptions,
  onChunk?: (chunk: Chunk) => void,
): Promise<BlockTotals> {
  const { first, samples } = block;
  const totals: BlockTotals = { first, labels: samples.map(({ label }) => label), sums: [], kinds: [] };
  const { sums, kinds } = totals;
  const allocate = arrayPool();
  let runner: HeldRunner | undefined;
  for (let k = 0; k < samples.length; k = runner ? runHeld(runner, block, k + 1, seed, sums) : k + 1) {
    const options = { record, seed, firstSample: first + k, allocate };
    for await (const chunk of drive(instance, network, [samples[k]], options)) {
      for (const [index, signal] of record.entries()) {
        const trace = chunk.recording[signal];
        kinds[index] = trace.kind;
        sums[index] ??= new Float64Array(samples.length * trace.size);
        addTrace(sums[index], k * trace.size, trace);
      }
      onChunk?.(chunk);
    }
    // The first sample has gone the general way, which checks the signals and the names of the inputs.
    const plain = replicaOf(instance) && !network.protocol?.length && sums.length === record.length;
    if (k === 0 && samples.length > 2 && plain)
      runner = await (instance as ProgramInstance).heldRunner(record);
  }
  return totals;
}

export const BLOCK_JOBS = { record: recordBlock, sum: sumBlock };
