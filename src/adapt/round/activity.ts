/** What projections carry, averaged over windows of time: neurons integrate, so single steps matter little. */

import { openTarget } from '../../backends/open.js';
import type { Network, Projection } from '../../ir/network.js';
import type { Sample } from '../../ir/trace.js';
import { windowTotals } from '../windows.js';

const WINDOW_STEPS = 20;

/** By signal, `[window][neuron]` means per step. */
export type Activity = Map<string, Float32Array[]>;

export const carriedSignal = ({ from }: Projection): string =>
  from.variable === undefined ? from.name : `${from.name}:${from.variable}`;

/** In float. The outputs of a network may shadow a population's name, so it runs without them. */
export async function measureActivity(
  network: Network,
  samples: Sample[],
  signals: string[],
  seed: number,
): Promise<Activity> {
  const windowsOf = (steps: number): number => Math.max(1, Math.round(steps / WINDOW_STEPS));
  const totals = await windowTotals(await openTarget('float32'), { ...network, outputs: {} }, samples, {
    signals,
    windowsOf,
    seed,
  });
  const split = (cells: Float32Array, sample: number): Float32Array[] => {
    const { steps } = samples[sample];
    const [windows, means] = [windowsOf(steps), cells.map((total) => (total * windowsOf(steps)) / steps)];
    const size = cells.length / windows;
    return Array.from({ length: windows }, (_, window) => means.subarray(window * size, (window + 1) * size));
  };
  return new Map([...totals].map(([signal, bySample]) => [signal, bySample.flatMap(split)]));
}
