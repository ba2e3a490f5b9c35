/** Adam on the latent weights, scales and biases of layers, with straight-through rounding. */
import { clamp, largest, sum } from '../../ir/numbers.js';
import { deriveSeed } from '../../ir/random.js';
import { biasValues, type Layer, levelOf, trainedArrays, type Weights } from '../layers.js';

/** The largest change in one update: of weights and biases relative to the weights' size, and of a scale relative to itself. */
const RATES = { weights: 0.02, bias: 0.01, scales: 0.005 };
/** With fewer levels than this on a side, each change of level is a large jump, so weights learn more slowly. */
const MANY_LEVELS = 7;
const [MOMENTUM, VARIANCE_MOMENTUM] = [0.9, 0.99];

export const biasSignal = ({ population, bias }: Layer): string => `${population.name}:${bias?.parameter}`;

const rootMeanSquare = (values: Float64Array): number =>
  Math.sqrt(sum(values.map((value) => value * value)) / values.length);

/** Adam's running means for one array, and room for its next gradient. */
class Moments {
  readonly gradient: Float64Array;
  readonly mean: Float64Array;
  readonly square: Float64Array;

  constructor(length: number) {
    [this.gradient, this.mean, this.square] = [0, 1, 2].map(() => new Float64Array(length));
  }

  /** Replaces the gradient by the change to make in update number `count`, from 1. */
  toChange(rate: number, count: number): Float64Array {
    const { gradient, mean, square } = this;
    const factor = (-rate * Math.sqrt(1 - VARIANCE_MOMENTUM ** count)) / (1 - MOMENTUM ** count);
    for (let k = 0; k < gradient.length; k++) {
      mean[k] = MOMENTUM * mean[k] + (1 - MOMENTUM) * gradient[k];
      square[k] = VARIANCE_MOMENTUM * square[k] + (1 - VARIANCE_MOMENTUM) * gradient[k] * gradient[k];
      gradient[k] = (factor * mean[k]) / (Math.sqrt(square[k]) + 1e-30);
    }
    return gradient;
  }
}

/** Writes a projection's weights as one random device holds them. Each scale's largest weight gets the whole range. */
function writePerturbed(
  weights: Weights,
  scales: Float64Array,
  values: Float32Array,
  cells: Int32Array,
  seed: number,
): void {
  const { scaleOf, storage } = weights;
  const tops = new Float64Array(storage.scale === 'neuron' ? scales.length : 1);
  const topOf = (k: number): number => (tops.length > 1 ? scaleOf[k] : 0);
  const fractions = new Float32Array(cells.length);
  for (let k = 0; k < cells.length; k++) {
    fractions[k] = levelOf(weights, weights.latent[k]);
    tops[topOf(k)] = Math.max(tops[topOf(k)], Math.abs(fractions[k]));
  }
  for (let k = 0; k < cells.length; k++) fractions[k] /= tops[topOf(k)] || 1;
  storage.perturb?.(fractions, seed);
  for (let k = 0; k < cells.length; k++)
    values[cells[k]] = fractions[k] * tops[topOf(k)] * weights.ratio * scales[scaleOf[k]];
}

export class Optimizer {
  private readonly moments: Map<Float64Array, Moments>;
  /** The root mean square of each projection's float weights. */
  private readonly sizes: Map<Weights, number>;

  /** `positions` says where a projection's weights or a population's biases lie in the vectors of the gradient machine. */
  constructor(
    private readonly layers: Layer[],
    private readonly positions: Map<string, Int32Array>,
  ) {
    this.moments = new Map(trainedArrays(layers).map((array) => [array, new Moments(array.length)]));
    this.sizes = new Map(
      layers.flatMap(({ weights }) => weights.map((each) => [each, rootMeanSquare(each.original)])),
    );
  }

  /** What a checkpoint has to keep. */
  get state(): Float64Array[] {
    return [...this.moments.values()].flatMap(({ mean, square }) => [mean, square]);
  }

  /** Writes what the target would hold. `seed` samples the device. */
  write(values: Float32Array, seed: number): void {
    let draws = 0;
    for (const layer of this.layers) {
      const { scales } = layer;
      for (const weights of layer.weights) {
        const { latent, ratio, scaleOf, projection } = weights;
        const cells = this.positions.get(projection.name) as Int32Array;
        if (weights.storage.perturb)
          writePerturbed(weights, scales, values, cells, deriveSeed(seed, ++draws));
        else
          for (let k = 0; k < cells.length; k++)
            values[cells[k]] = levelOf(weights, latent[k]) * ratio * scales[scaleOf[k]];
      }
      const cells = this.positions.get(biasSignal(layer));
      if (cells) for (const [n, bias] of biasValues(layer).entries()) values[cells[n]] = bias;
    }
  }

  /** Update number `count`, from the gradients at `values`. `pace` scales the learning rates. */
  update(values: Float32Array, gradients: Float32Array, count: number, pace: number): void {
    const momentsOf = (array: Float64Array): Moments => this.moments.get(array) as Moments;
    for (const layer of this.layers) {
      const { scales, bias, unitOf } = layer;
      // By the logarithm of each scale, which keeps it positive.
      const scaleGradient = momentsOf(scales).gradient.fill(0);
      for (const weights of layer.weights) {
        const { latent, original, originals, scaleOf, ratio, discrete } = weights;
        const cells = this.positions.get(weights.projection.name) as Int32Array;
        const gradient = momentsOf(latent).gradient.fill(0);
        for (let k = 0; k < cells.length; k++) {
          if (original[k] === 0) continue;
          gradient[originals[k]] += gradients[cells[k]];
          scaleGradient[scaleOf[k]] += gradients[cells[k]] * values[cells[k]];
        }
        const sizeInLevels = (this.sizes.get(weights) as number) / (ratio * (sum(scales) / scales.length));
        const caution = discrete
          ? Math.sqrt(Math.min(Math.max(weights.high, -weights.low) / MANY_LEVELS, 1))
          : 1;
        const rate = pace * RATES.weights * caution * sizeInLevels;
        const change = momentsOf(latent).toChange(rate, count);
        const slack = discrete ? 0.49 : 0;
        const [low, high] = [weights.low - slack, weights.high + slack];
        for (let k = 0; k < latent.length; k++)
          latent[k] = clamp(latent[k] + change[originals[k]], low, high);
      }
      for (const [k, change] of momentsOf(scales)
        .toChange(pace * RATES.scales, count)
        .entries())
        scales[k] *= Math.exp(change);

      const cells = this.positions.get(biasSignal(layer));
      if (!bias || !cells) continue;
      const gradient = momentsOf(bias.shifts).gradient.fill(0);
      for (const [n, unit] of unitOf.entries()) gradient[unit] += gradients[cells[n]];
      const size = largest(layer.weights.map((each) => this.sizes.get(each) as number));
      for (const [k, change] of momentsOf(bias.shifts)
        .toChange(pace * RATES.bias * size, count)
        .entries())
        bias.shifts[k] += change;
    }
  }
}
