import { using } from '../backends/common/lifetime.js';
import { openTarget } from '../backends/open.js';
import type { Expected, ExpectedSignal } from '../formats/expected.js';
import type { Network } from '../ir/network.js';
import { forEachEvent, type Sample } from '../ir/trace.js';
import { runBatch } from './batch.js';

/** A network's samples, with what its framework gave on them. */
export interface Evidence {
  samples: readonly Sample[];
  expected: Expected;
  seed?: number;
}

/** One value that differs. Totals have no step. */
export interface DifferingCell {
  signal: string;
  sample: number;
  step?: number;
  neuron: number;
  expected: number;
  float: number;
}

/** How a float run differs from the expected output. A cell is one neuron in one step, or its total. */
export interface Difference {
  cells: number;
  /** The cells that are not 0 on at least one side. */
  active: number;
  differing: number;
  /** The differing cells of each sample that has any. */
  bySample: Map<number, number>;
  /** The differing cells if the expected output is taken to be so many steps late. */
  byShift: Map<number, number>;
  /** From 0 to 1. Unlike `differing`, it shrinks as a spike comes nearer to its expected step. */
  distance: number;
  first?: DifferingCell;
}

const SHIFTS = [1, -1, 2, -2];
/** For potentials, relative to their size. Frameworks compute in float32, and their errors add up over the steps. */
const TOLERANCE = 1e-4;

/** Each signal's `[step][neuron]` values in float, for the samples with these numbers. */
export async function forEachOutput(
  network: Network,
  { samples, expected, seed }: Evidence,
  chosen: readonly number[],
  visit: (sample: number, outputs: Float64Array[]) => void,
  onProgress?: (fraction: number) => void,
): Promise<void> {
  const record = expected.signals.map(({ signal }) => signal);
  const batch = chosen.map((sample) => samples[sample]);
  await using((await openTarget('float')).load(network, { seed }), async (instance) => {
    let outputs: Float64Array[] = [];
    for await (const chunk of runBatch(instance, network, batch, { record, seed, onProgress })) {
      const { sample, start, steps, sampleSteps, recording } = chunk;
      if (start === 0) outputs = expected.signals.map(({ size }) => new Float64Array(sampleSteps * size));
      for (const [k, { signal, size }] of expected.signals.entries()) {
        const values = outputs[k];
        forEachEvent(recording[signal], (step, neuron, value) => {
          values[(start + step) * size + neuron] += value;
        });
      }
      if (start + steps === sampleSteps) visit(chosen[sample], outputs);
    }
  });
}

/** A sample's output in the form of the expected one: as it is, or summed over time. */
export function cellsOf({ steps, size }: ExpectedSignal, output: Float64Array): Float64Array {
  if (steps !== undefined) return output;
  const totals = new Float64Array(size);
  for (let k = 0; k < output.length; k++) totals[k % size] += output[k];
  return totals;
}

export type Differs = (a: number, b: number) => boolean;

/** Spike counts must be equal, and potentials close. */
export function differsFor({ values, whole }: ExpectedSignal): Differs {
  if (whole) return (a, b) => !(Math.abs(a - b) <= TOLERANCE);
  let squares = 0;
  for (const value of values) squares += value * value;
  const typical = Math.sqrt(squares / values.length);
  return (a, b) => !(Math.abs(a - b) <= TOLERANCE * Math.max(Math.abs(a), typical));
}

export function countDiffering(a: ArrayLike<number>, b: ArrayLike<number>, differs: Differs): number {
  let count = 0;
  for (let k = Math.min(a.length, b.length) - 1; k >= 0; k--) if (differs(a[k], b[k])) count++;
  return count;
}

/** Adds up the differences of one sample after another. */
class Tally {
  readonly result: Difference = {
    cells: 0,
    active: 0,
    differing: 0,
    bySample: new Map(),
    byShift: new Map(SHIFTS.map((shift) => [shift, 0])),
    distance: 0,
  };
  private gap = 0;
  private magnitude = 0;

  add(own: ExpectedSignal, differs: Differs, sample: number, output: Float64Array): void {
    const { result } = this;
    const { signal, size, steps } = own;
    const found = cellsOf(own, output);
    const wanted = own.values.subarray(sample * (steps ?? 1) * size).subarray(0, found.length);
    const sums = [new Float64Array(size), new Float64Array(size)];
    let differing = 0;
    for (let k = 0; k < found.length; k++) {
      const neuron = k % size;
      const [expected, float] = [wanted[k], found[k]];
      if (expected !== 0 || float !== 0) result.active++;
      sums[0][neuron] += expected;
      sums[1][neuron] += float;
      this.gap += Math.abs(sums[0][neuron] - sums[1][neuron]);
      this.magnitude += Math.abs(sums[0][neuron]) + Math.abs(sums[1][neuron]);
      if (!differs(expected, float)) continue;
      differing++;
      result.first ??= {
        signal,
        sample,
        ...(steps && { step: Math.floor(k / size) }),
        neuron,
        expected,
        float,
      };
    }
    result.cells += found.length;
    result.differing += differing;
    if (differing > 0) result.bySample.set(sample, (result.bySample.get(sample) ?? 0) + differing);
    result.distance = this.magnitude === 0 ? 0 : this.gap / this.magnitude;

    for (const [shift, count] of result.byShift) {
      const cut = Math.abs(shift) * size;
      const moved = cellsOf(own, shift > 0 ? output.subarray(0, -cut) : output.subarray(cut));
      const against = steps && shift > 0 ? wanted.subarray(cut) : wanted;
      // A sample that the shift would use up shows nothing.
      result.byShift.set(
        shift,
        count + (cut < output.length ? countDiffering(against, moved, differs) : differing),
      );
    }
  }
}

/** Runs the samples with these numbers in float, and compares each cell with the expected one. */
export async function measureDifference(
  network: Network,
  evidence: Evidence,
  chosen: readonly number[],
  onProgress?: (fraction: number) => void,
): Promise<Difference> {
  const { signals } = evidence.expected;
  const [tally, differs] = [new Tally(), signals.map(differsFor)];
  const visit = (sample: number, outputs: Float64Array[]): void => {
    for (const [k, own] of signals.entries()) tally.add(own, differs[k], sample, outputs[k]);
  };
  await forEachOutput(network, evidence, chosen, visit, onProgress);
  return tally.result;
}
