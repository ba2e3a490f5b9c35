/** The two things that a thread does with a block of samples: record them, or sum them over time. */
import type { Instance } from '../backends/common/backend.js';
import { type Chunk, drive, inMemory } from '../backends/common/drive.js';
import type { HeldRunner, ProgramInstance } from '../backends/common/program-instance.js';
import { replicaOf } from '../backends/common/replica.js';
import { arrayPool } from '../engine/array-pool.js';
import { isHeld } from '../formats/data/stored-sample.js';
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
  while (k < samples.length && runner(inMemory(samples[k]), deriveSeed(seed, first + k), sums, k)) k++;
  return k;
}

/** Whether a block may gain from a `HeldRunner`. Only an instance that is not wrapped has a replica. */
function mayBeHeld(instance: Instance, { sources, protocol }: Network, samples: Sample[]): boolean {
  if (samples.length < 3 || protocol?.length || !replicaOf(instance)) return false;
  const sample = inMemory(samples[0]);
  return sources.every(({ name }) => isHeld(sample, name));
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
  const sumByChunks = async (start: number, end: number): Promise<void> => {
    const options = { record, seed, firstSample: first + start, allocate };
    for await (const chunk of drive(instance, network, samples.slice(start, end), options)) {
      for (let signal = 0; signal < record.length; signal++) {
        const trace = chunk.recording[record[signal]];
        kinds[signal] = trace.kind;
        sums[signal] ??= new Float64Array(samples.length * trace.size);
        addTrace(sums[signal], (chunk.sample - first) * trace.size, trace);
      }
      onChunk?.(chunk);
    }
  };
  // The first sample goes the general way, which checks the signals and finds their sizes.
  await sumByChunks(0, 1);
  const shortcut = sums.length === record.length && mayBeHeld(instance, network, samples);
  const runner = shortcut ? await (instance as ProgramInstance).heldRunner(record) : undefined;
  if (!runner) await sumByChunks(1, samples.length);
  for (let k = 1; runner && k < samples.length; k++) {
    k = runHeld(runner, block, k, seed, sums);
    if (k < samples.length) await sumByChunks(k, k + 1);
  }
  return totals;
}

export const BLOCK_JOBS = { record: recordBlock, sum: sumBlock };
