import type { DenseTrace } from '../../ir/trace.js';
import type { Probe } from '../../run/probes.js';
import type { Place } from '../checks.js';
import { LEAST_SPREAD, share } from '../statistics.js';
import type { Comparable } from './divergence.js';

/**
 * How far one variable is from float. Errors are averaged as they are and not squared, so that a jump or an
 * upswing that comes one step late does not outweigh the rest of the run.
 */
export class VariableError {
  /** The largest magnitude in float. */
  peak = 0;
  worst?: Place & { error: number };
  /** Where the error first exceeds the tolerance. */
  first?: Place;
  /** Values beyond the format that came out with the opposite sign. */
  wraps = 0;
  firstWrap?: Place;
  private cells = 0;
  private deviations = 0;
  private compared = 0;
  private errors = 0;

  /** `reach` is the largest value of the target's format. Saturating there is no error: only its effects count. */
  constructor(
    readonly probe: Probe,
    private readonly comparable: Comparable,
    private readonly tolerance: number,
    private readonly reach = Infinity,
  ) {}

  /** The mean absolute deviation in float. */
  get deviation(): number {
    return share(this.deviations, this.cells);
  }

  /** What errors are measured against. */
  get spread(): number {
    return Math.max(this.deviation, LEAST_SPREAD * this.peak);
  }

  get meanError(): number {
    return share(this.errors, this.compared);
  }

  get relativeError(): number {
    return share(this.meanError, this.spread);
  }

  compare(
    { values: expected, steps, size }: DenseTrace,
    target: DenseTrace,
    sample: number,
    start: number,
  ): void {
    this.measureSpread(expected);
    const { divergedAt, disturbedAt } = this.comparable;
    const { offset } = this.probe;
    const { reach } = this;
    const actual = target.values;
    const tolerated = this.tolerance * this.spread;
    let [errors, compared, largest] = [0, 0, this.worst?.error ?? 0];
    for (let step = start, k = 0; step < Math.min(start + steps, disturbedAt); step++) {
      for (let neuron = 0; neuron < size; neuron++, k++) {
        if (offset !== undefined && step >= divergedAt[offset + neuron]) continue;
        let wanted = expected[k];
        if (Math.abs(wanted) > reach) {
          wanted = Math.sign(wanted) * reach;
          if (actual[k] / wanted < -0.5) this.addWrap({ sample, step, neuron });
        }
        const error = Math.abs(actual[k] - wanted);
        errors += error;
        compared++;
        if (error <= largest) continue;
        largest = Number.isNaN(error) ? Infinity : error;
        this.worst = { sample, step, neuron, error: largest };
        if (largest > tolerated) this.first ??= { sample, step, neuron };
      }
    }
    this.errors += errors;
    this.compared += compared;
  }

  private addWrap(place: Place): void {
    this.wraps++;
    this.firstWrap ??= place;
  }

  private measureSpread(values: Float64Array): void {
    let [total, peak, deviations] = [0, this.peak, 0];
    for (let k = 0; k < values.length; k++) total += values[k];
    const mean = total / values.length;
    for (let k = 0; k < values.length; k++) {
      deviations += Math.abs(values[k] - mean);
      if (Math.abs(values[k]) > peak) peak = Math.abs(values[k]);
    }
    this.peak = peak;
    this.deviations += deviations;
    this.cells += values.length;
  }
}
