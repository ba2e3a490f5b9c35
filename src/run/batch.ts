/** Runs a batch of samples, each from fresh state, on as many threads as pay. No result depends on their number. */
import type { Instance } from '../backends/common/backend.js';
import { type Chunk, drive } from '../backends/common/drive.js';
import type { ProgramInstance } from '../backends/common/program-instance.js';
import { replicaOf } from '../backends/common/replica.js';
import { arrayPool } from '../engine/array-pool.js';
import { affordableThreads, usableCores } from '../engine/wasm/thread-count.js';
import type { Network } from '../ir/network.js';
import type { Sample } from '../ir/trace.js';
import { runShared, SampleQueue, type Sharing } from './batch-threads.js';
import { type BlockOptions, type BlockTotals, sumBlock } from './blocks.js';

/** The first samples run alone for this long, so that the time of a step is known. */
const MEASURING_SECONDS = 0.2;
/** A worker takes about 0.3 s to start, so each thread must have this much work ahead of it. */
const SECONDS_FOR_A_THREAD = 0.4;
/** A block of samples takes about this long, and its results at most about this much memory. */
const BLOCK = { seconds: 0.01, bytes: 2 ** 20 };
/** A worker returns whole samples. Those that record more than this stay on this thread, and come in chunks. */
const MOST_BYTES_A_SAMPLE = 2 ** 24;

/** A list of samples, or a set that is read from disk as it is iterated. */
export type Batch = Iterable<Sample> & { readonly length: number };

export interface BatchOptions extends BlockOptions {
  /** `fraction` runs from 0 to 1. */
  onProgress?: (fraction: number) => void;
}

/** Measures the samples that have run on this thread, and decides how to run the rest. */
class Planner {
  resultBytes = 0;
  private readonly started = { wall: performance.now(), cpu: process.cpuUsage() };

  constructor(
    private readonly instance: Instance,
    private readonly queue: SampleQueue,
  ) {}

  /** Time spent waiting for a core does not count: on a busy machine, more threads would only add work. */
  private get seconds(): number {
    const { user, system } = process.cpuUsage(this.started.cpu);
    return Math.min((performance.now() - this.started.wall) / 1e3, (user + system) / 1e6);
  }

  /** How many steps make a block. */
  get blockSteps(): number {
    return this.queue.steps * Math.min(BLOCK.seconds / this.seconds, BLOCK.bytes / this.resultBytes, 16);
  }

  /** How to share the rest, if that pays now. A number in the setting `threads` is taken as it is. */
  sharing(): Sharing | undefined {
    const { taken, left, steps } = this.queue;
    const replica = replicaOf(this.instance);
    if (!replica || taken === 0 || left < 2 || this.resultBytes / taken > MOST_BYTES_A_SAMPLE)
      return undefined;
    const instance = this.instance as ProgramInstance;
    const asked = replica.profile.settings.threads?.value;
    const automatic = typeof asked !== 'number';
    if (instance.threaded || (automatic && this.seconds < MEASURING_SECONDS)) return undefined;
    const worthwhile = Math.floor(((this.seconds / taken) * left) / SECONDS_FOR_A_THREAD);
    const wanted = Math.min(automatic ? Math.min(worthwhile, usableCores()) : asked, left);
    const threads = affordableThreads(wanted, instance.footprint);
    if (threads < 2) return undefined;
    const blockSteps = Math.min(this.blockSteps, ((steps / taken) * left) / threads / 4);
    return { instance, replica, workers: threads - 1, blockSteps, waitForWorkers: !automatic };
  }
}

function bytesOf({ recording, state }: Chunk): number {
  let bytes = 0;
  for (const signal in recording)
    bytes += recording[signal].values.length * (recording[signal].kind === 'events' ? 16 : 8);
  if (state) for (const { byteLength } of state.values()) bytes += byteLength;
  return bytes;
}

const fractionAt = ({ sample, start, steps, sampleSteps }: Chunk, { length }: Batch): number =>
  (sample + (start + steps) / sampleSteps) / length;

/**
 * Yields the recordings in sample order. Samples may run on other threads, so use `read` rather than reading the
 * instance in the loop. Afterwards the instance is in the state of the last sample, and its diagnostics cover all.
 */
export async function* runBatch(
  instance: Instance,
  network: Network,
  samples: Batch,
  { onProgress, ...options }: BatchOptions = {},
): AsyncGenerator<Chunk> {
  const queue = new SampleQueue(samples);
  const planner = new Planner(instance, queue);
  let sharing: Sharing | undefined;
  function* untilShared(): Generator<Sample> {
    while (queue.left > 0 && !sharing) {
      yield* queue.takeBlock(planner.blockSteps).samples;
      sharing = planner.sharing();
    }
  }
  for await (const chunk of drive(instance, network, untilShared(), { ...options, allocate: arrayPool() })) {
    planner.resultBytes += bytesOf(chunk);
    yield chunk;
    onProgress?.(fractionAt(chunk, samples));
  }
  if (!sharing) return;
  for await (const chunks of runShared('record', network, queue, options, sharing)) {
    for (const chunk of chunks) {
      yield chunk;
      onProgress?.(fractionAt(chunk, samples));
    }
  }
}

/** As `runBatch`, but yields only sums over time, for several samples at once. That is much faster for held inputs. */
export async function* sumBatch(
  instance: Instance,
  network: Network,
  samples: Batch,
  { onProgress, ...options }: Omit<BatchOptions, 'read'>,
): AsyncGenerator<BlockTotals> {
  const queue = new SampleQueue(samples);
  const planner = new Planner(instance, queue);
  const report = (chunk: Chunk): void => {
    if (chunk.start + chunk.steps < chunk.sampleSteps) onProgress?.(fractionAt(chunk, samples));
  };
  let sharing: Sharing | undefined;
  while (queue.left > 0 && !sharing) {
    const totals = await sumBlock(instance, network, queue.takeBlock(planner.blockSteps), options, report);
    for (const { byteLength } of totals.sums) planner.resultBytes += byteLength;
    yield totals;
    onProgress?.(queue.taken / samples.length);
    sharing = planner.sharing();
  }
  if (!sharing) return;
  for await (const totals of runShared('sum', network, queue, options, sharing)) {
    yield totals;
    onProgress?.((totals.first + totals.labels.length) / samples.length);
  }
}

/** One signal's sums in a block, as a view for each sample. */
export function bySample({ sums, labels }: BlockTotals, signal: number): Float64Array[] {
  const size = sums[signal].length / labels.length;
  return labels.map((_, k) => sums[signal].subarray(k * size, (k + 1) * size));
}

/** By signal, `[sample][neuron]` sums over time: for spikes, their counts. */
export type Totals = Record<string, Float64Array[]>;

/** The totals of the signals in `record`, for each sample of a batch. */
export async function batchTotals(
  instance: Instance,
  network: Network,
  samples: Batch,
  options: Omit<BatchOptions, 'read'> & { record: string[] },
): Promise<Totals> {
  const totals = options.record.map((): Float64Array[] => []);
  for await (const block of sumBatch(instance, network, samples, options)) {
    for (const [signal, all] of totals.entries()) for (const sums of bySample(block, signal)) all.push(sums);
  }
  return Object.fromEntries(options.record.map((signal, k) => [signal, totals[k]]));
}
