import type { Instance } from '../backends/common/backend.js';
import { type Chunk, drive } from '../backends/common/drive.js';
import type { Network } from '../ir/network.js';
import { forEachEvent, type Sample } from '../ir/trace.js';

/** A list of samples, or a set that is read from disk as it is iterated. */
export type Batch = Iterable<Sample> & { readonly length: number };

export interface BatchOptions {
  /** Signals to record at every step. */
  record?: string[];
  /** Signals to read at the end of each sample, into the `state` of its last chunk. */
  read?: string[];
  /** Sample `k` draws its random numbers from a seed derived from this one. By default 0. */
  seed?: number;
  /** `fraction` runs from 0 to 1. */
  onProgress?: (fraction: number) => void;
}

/**
 * Runs each sample from fresh state, and yields the recordings in sample order. Samples may run on other threads,
 * so use `read` rather than reading the instance in the loop. Afterwards the instance is in the state of the last
 * sample, and its diagnostics cover all of them.
 */
export async function* runBatch(
  instance: Instance,
  network: Network,
  samples: Batch,
  { onProgress, ...options }: BatchOptions = {},
): AsyncGenerator<Chunk> {
  for await (const chunk of drive(instance, network, samples, options)) {
    yield chunk;
    onProgress?.((chunk.sample + (chunk.start + chunk.steps) / chunk.sampleSteps) / samples.length);
  }
}

/** By signal, `[sample][neuron]` sums over time: for spikes, their counts. */
export type Totals = Record<string, Float64Array[]>;

export function addToTotals(totals: Totals, { sample, recording }: Chunk): void {
  for (const signal in totals) {
    totals[signal][sample] ??= new Float64Array(recording[signal].size);
    const sums = totals[signal][sample];
    forEachEvent(recording[signal], (_step, neuron, value) => {
      sums[neuron] += value;
    });
  }
}

/** The totals of the signals in `record`, for each sample of a batch. */
export async function batchTotals(
  instance: Instance,
  network: Network,
  samples: Batch,
  options: BatchOptions & { record: string[] },
): Promise<Totals> {
  const totals: Totals = Object.fromEntries(options.record.map((signal) => [signal, []]));
  for await (const chunk of runBatch(instance, network, samples, options)) addToTotals(totals, chunk);
  return totals;
}
