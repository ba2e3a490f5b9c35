import { forEachEvent, type Trace } from '../../ir/trace.js';
import { difference, LEAST_SPREAD, norm } from '../statistics.js';

const MOST_BINS = 64;
const MOST_CELLS = 2 ** 20;

/** What is kept of an output that is not spikes. Its size does not grow with the length of the run. */
export class TimeSeries {
  private readonly bins: number;
  /** `[group][time bin][neuron]`, where many samples share a group. */
  private readonly means: Float64Array;
  private cells = 0;
  private total = 0;
  private squares = 0;

  constructor(
    private readonly size: number,
    private readonly groups: number,
    private readonly samples: number,
  ) {
    this.bins = Math.min(Math.ceil(MOST_CELLS / (groups * size)), MOST_BINS);
    this.means = new Float64Array(groups * this.bins * size);
  }

  get mean(): number {
    return this.total / this.cells;
  }

  /** The standard deviation of all values. */
  get spread(): number {
    const meanSquare = this.squares / this.cells;
    return Math.sqrt(Math.max(meanSquare - (this.total / this.cells) ** 2, LEAST_SPREAD ** 2 * meanSquare));
  }

  /** `length` is that of the whole sample. */
  add(trace: Trace, sample: number, start: number, length: number): void {
    const { bins, size, means } = this;
    const group = (sample % this.groups) * bins;
    // A sample with fewer steps than bins leaves some empty. Scaling by a square root keeps the mean square right.
    const perStep = length >= bins ? bins / length : Math.sqrt(bins / length);
    const weight = (perStep * this.groups) / this.samples;
    forEachEvent(trace, (step, neuron, value) => {
      means[(group + Math.floor(((start + step) * bins) / length)) * size + neuron] += weight * value;
      this.total += value;
      this.squares += value ** 2;
    });
    this.cells += trace.steps * size;
  }

  /** The root mean square difference of the means, or that of the spreads, which the means cannot show. */
  distanceTo(other: TimeSeries): number {
    const ofMeans = norm(difference(this.means, other.means)) / Math.sqrt(this.means.length);
    return Math.max(ofMeans, Math.abs(this.spread - other.spread));
  }
}
