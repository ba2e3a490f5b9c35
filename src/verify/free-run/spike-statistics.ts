import { clamp, sum } from '../../ir/numbers.js';
import { EventCollector, forEachEvent, type Trace } from '../../ir/trace.js';

/** Intervals are binned by their logarithm, finely enough that a bin's edge costs 2%. */
const BINS_PER_E_FOLD = 50;
const INTERVAL_BINS = Math.ceil(BINS_PER_E_FOLD * Math.log(2 ** 31));
const MOST_WINDOWS = 256;
const SHORTEST_WINDOW = 4;
export const PERIODS = 8;
const RASTER_NEURONS = 200;
const RASTER_SPIKES = 4000;

/** What is kept of one population's spikes in a free run. Its size does not grow with the length of the run. */
export class SpikeStatistics {
  /** By neuron. */
  readonly counts: Float64Array;
  /** The population's spikes in equal windows of time, summed over the samples. */
  readonly windows: Float64Array;
  /** `[neuron][period]`: each neuron's spikes in a few equal periods, summed over the samples. */
  readonly periods: Float32Array;
  /** The most spikes in one step of a sample, summed over the samples. */
  volley = 0;
  private readonly latestStep = { step: -1, spikes: 0, most: 0 };
  readonly intervals = new Float64Array(INTERVAL_BINS);
  private readonly lastSpike: Int32Array;
  private readonly raster = new EventCollector();
  private rasterSpikes = 0;
  private rasterSteps = 0;
  /** For correlations: each neuron's count in its latest time bin, and the sums of squared counts. */
  private readonly latestBin: Float64Array;
  private readonly inBin: Float64Array;
  private readonly squares: Float64Array;
  private readonly population = { bin: -1, inBin: 0, squares: 0 };
  private bins = 0;
  private firstBinOfSample = 0;

  constructor(
    private readonly size: number,
    private readonly binSteps: number,
    /** The steps of the longest sample. */
    readonly longest: number,
  ) {
    this.counts = new Float64Array(size);
    this.periods = new Float32Array(size * PERIODS);
    this.windows = new Float64Array(clamp(Math.floor(longest / SHORTEST_WINDOW), 1, MOST_WINDOWS));
    this.lastSpike = new Int32Array(size);
    [this.latestBin, this.inBin, this.squares] = [-1, 0, 0].map((value) =>
      new Float64Array(size).fill(value),
    );
  }

  get total(): number {
    return sum(this.counts);
  }

  /** The raster shows one neuron in this many. */
  get rasterStride(): number {
    return Math.ceil(this.size / RASTER_NEURONS);
  }

  add(trace: Trace, sample: number, start: number): void {
    const { counts, intervals, windows, periods, lastSpike, rasterStride, longest } = this;
    if (start === 0) {
      lastSpike.fill(-1);
      this.firstBinOfSample = this.bins;
      Object.assign(this.latestStep, { step: -1, most: 0 });
    }
    const drawn = (): boolean => sample === 0 && this.rasterSpikes < RASTER_SPIKES;
    forEachEvent(trace, (offset, neuron, count) => {
      const step = start + offset;
      counts[neuron] += count;
      windows[Math.floor((step * windows.length) / longest)] += count;
      periods[neuron * PERIODS + Math.floor((step * PERIODS) / longest)] += count;
      this.addToVolley(step, count);
      if (lastSpike[neuron] >= 0 && step > lastSpike[neuron]) {
        intervals[Math.floor(BINS_PER_E_FOLD * Math.log(step - lastSpike[neuron]))]++;
      }
      lastSpike[neuron] = step;
      this.addToBin(this.firstBinOfSample + Math.floor(step / this.binSteps), neuron, count);
      if (neuron % rasterStride === 0 && drawn()) {
        this.raster.add(step, neuron / rasterStride, count);
        this.rasterSpikes++;
        this.rasterSteps = step;
      }
    });
    if (drawn()) this.rasterSteps = start + trace.steps;
    this.bins = this.firstBinOfSample + Math.ceil((start + trace.steps) / this.binSteps);
  }

  /** The beginning of the first sample. */
  rasterTrace(): Trace {
    return this.raster.toTrace(this.rasterSteps, Math.ceil(this.size / this.rasterStride));
  }

  /** The mean correlation of binned counts over all pairs, weighted by their spreads; 0 if there is no pair. */
  correlation(): number {
    const variance = (squares: number, total: number): number =>
      Math.max(squares / this.bins - (total / this.bins) ** 2, 0);
    let [variances, spreads] = [0, 0];
    for (let neuron = 0; neuron < this.size; neuron++) {
      const own = variance(this.squares[neuron], this.counts[neuron]);
      variances += own;
      spreads += Math.sqrt(own);
    }
    const pairs = spreads ** 2 - variances;
    if (pairs <= 1e-9 * variances) return 0;
    return clamp((variance(this.population.squares, this.total) - variances) / pairs, -1, 1);
  }

  private addToVolley(step: number, count: number): void {
    const { latestStep } = this;
    latestStep.spikes = latestStep.step === step ? latestStep.spikes + count : count;
    latestStep.step = step;
    if (latestStep.spikes <= latestStep.most) return;
    this.volley += latestStep.spikes - latestStep.most;
    latestStep.most = latestStep.spikes;
  }

  private addToBin(bin: number, neuron: number, count: number): void {
    const { latestBin, inBin, squares, population } = this;
    if (latestBin[neuron] !== bin) inBin[neuron] = 0;
    latestBin[neuron] = bin;
    squares[neuron] += count * (2 * inBin[neuron] + count);
    inBin[neuron] += count;
    if (population.bin !== bin) population.inBin = 0;
    population.bin = bin;
    population.squares += count * (2 * population.inBin + count);
    population.inBin += count;
  }
}

/** The earth mover's distance between two distributions of log intervals: about their mean relative change. */
export function intervalDistance(a: SpikeStatistics, b: SpikeStatistics): number {
  const [inA, inB] = [sum(a.intervals), sum(b.intervals)];
  if (inA === 0 || inB === 0) return Number(inA !== inB);
  let [ahead, distance] = [0, 0];
  for (let bin = 0; bin < INTERVAL_BINS; bin++) {
    ahead += a.intervals[bin] / inA - b.intervals[bin] / inB;
    distance += Math.abs(ahead);
  }
  return distance / BINS_PER_E_FOLD;
}
