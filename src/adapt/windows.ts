/** Signals as totals over equal windows of a sample. */
import type { Backend, LoadOptions } from '../backends/common/backend.js';
import type { Network } from '../ir/network.js';
import { forEachEvent, type Sample } from '../ir/trace.js';
import { batchTotals, runBatch } from '../run/batch.js';

export const windowOf = (step: number, steps: number, windows: number): number =>
  Math.floor((step * windows) / steps);

export interface WindowOptions extends LoadOptions {
  signals: string[];
  windowsOf(steps: number): number;
  /** Samples another device than `seed` does, and leaves the samples' own random draws as they are. */
  deviceSeed?: number;
}

/** Runs the samples. Gives, by signal and sample, `[window][neuron]` totals. */
export async function windowTotals(
  backend: Backend,
  network: Network,
  samples: Sample[],
  { signals, windowsOf, seed, deviceSeed = seed, calibration }: WindowOptions,
): Promise<Map<string, Float32Array[]>> {
  const totals = new Map(signals.map((signal) => [signal, [] as Float32Array[]]));
  const instance = await backend.load(network, { seed: deviceSeed, calibration });
  try {
    if (samples.every(({ steps }) => windowsOf(steps) === 1)) {
      const sums = await batchTotals(instance, network, samples, { seed, record: [...totals.keys()] });
      return new Map(signals.map((signal) => [signal, sums[signal].map((each) => Float32Array.from(each))]));
    }
    const chunks = runBatch(instance, network, samples, { seed, record: [...totals.keys()] });
    for await (const { sample, start, sampleSteps, recording } of chunks) {
      const windows = windowsOf(sampleSteps);
      for (const [signal, bySample] of totals) {
        const { size } = recording[signal];
        bySample[sample] ??= new Float32Array(windows * size);
        const cells = bySample[sample];
        forEachEvent(recording[signal], (step, neuron, value) => {
          cells[windowOf(start + step, sampleSteps, windows) * size + neuron] += value;
        });
      }
    }
  } finally {
    await instance.close();
  }
  return totals;
}
