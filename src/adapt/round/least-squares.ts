/**
 * Rounding as a least-squares problem: choose levels so that a matrix's outputs stay near float's on the measured
 * inputs. Each rounding error is made up for by the weights not yet rounded, as in GPTQ (Frantar et al. 2023).
 */
import type { WeightMatrix } from '../synapses.js';
import { addMultiple, cholesky, dot, solve } from './linear-algebra.js';

/** This share of the inputs' mean variance is added to each, which keeps the solution near the float weights. */
const DAMPING = 0.1;
const REFINING_PASSES = 3;

export interface Inputs {
  /** `[window][presynaptic neuron]`, in the float network and behind the layers that are rounded already. */
  float: Float32Array[];
  rounded: Float32Array[];
  /** The most patches to look at, over all windows. */
  mostPatches: number;
  /** A bias can take up the mean error, so only the variance counts. */
  centred: boolean;
}

/** Sums over the patches: of the inputs, of their products, and of the inputs times each row's error from upstream. */
function accumulate(matrix: WeightMatrix, columns: Int32Array, weights: Float64Array[], inputs: Inputs) {
  const { patches, columnOf } = matrix;
  const size = columns.length;
  const positions = new Int32Array(matrix.columns).fill(-1);
  for (const [position, column] of columns.entries()) positions[column] = position;
  const used = Int32Array.from(columnOf.keys()).filter((input) => positions[columnOf[input]] >= 0);
  const [sums, floatSums, x, difference] = [0, 1, 2, 3].map(() => new Float64Array(size));
  const products = new Float64Array(size * size);
  const upstream = weights.map(() => new Float64Array(size));
  const active = new Int32Array(size);
  const available = inputs.float.length * patches.length;
  const count = Math.min(available, inputs.mostPatches);
  for (let k = 0; k < count; k++) {
    // The golden ratio spreads a choice evenly, without locking on to one place of the image.
    const chosen = count === available ? k : Math.floor(((k * 0.6180339887498949) % 1) * available);
    const [window, patch] = [Math.floor(chosen / patches.length), patches[chosen % patches.length]];
    const [float, rounded] = [inputs.float[window], inputs.rounded[window]];
    x.fill(0);
    difference.fill(0);
    for (const input of used) {
      if (patch[input] < 0) continue;
      x[positions[columnOf[input]]] += rounded[patch[input]];
      difference[positions[columnOf[input]]] += float[patch[input]] - rounded[patch[input]];
    }
    let actives = 0;
    for (let i = 0; i < size; i++) {
      sums[i] += x[i];
      floatSums[i] += x[i] + difference[i];
      if (x[i] === 0) continue;
      active[actives++] = i;
      for (let a = 0; a < actives; a++) products[i * size + active[a]] += x[i] * x[active[a]];
    }
    for (let row = 0; float !== rounded && row < weights.length; row++) {
      const error = dot(weights[row], 0, difference, 0, size);
      for (let a = 0; a < actives; a++) upstream[row][active[a]] += error * x[active[a]];
    }
  }
  const [means, floatMeans, moments, ...errors] = [sums, floatSums, products, ...upstream].map((each) =>
    each.map((total) => total / count),
  );
  return { means, floatMeans, moments, errors };
}

/** Gives the stored level that is nearest to a wanted one. */
export type Quantizer = (wanted: number) => number;

/** Some columns of a weight matrix, with the second moments of their inputs. Columns go from the least active to the most. */
export class Block {
  /** `[row][column]`: which of the projection's weights. */
  readonly cells: Int32Array[];
  /** The unrounded weights that best give float's outputs from the rounded layers' inputs. */
  readonly targets: Float64Array[];
  private readonly originals: Float64Array[];
  private readonly means: Float64Array;
  private readonly floatOutputs: number[];
  private readonly moments: Float64Array;
  private readonly lower: Float64Array;

  constructor(matrix: WeightMatrix, columns: Int32Array, weights: Float64Array, inputs: Inputs) {
    const size = columns.length;
    const cells = Array.from(matrix.neurons, (_, row) =>
      columns.map((column) => matrix.weights[row * matrix.columns + column]),
    );
    const rows = cells.map((row) => Float64Array.from(row, (cell) => weights[cell]));
    const { means, floatMeans, moments, errors } = accumulate(matrix, columns, rows, inputs);
    this.floatOutputs = rows.map((row) => dot(row, 0, floatMeans, 0, size));
    const moment = (i: number, j: number): number =>
      moments[Math.max(i, j) * size + Math.min(i, j)] - (inputs.centred ? means[i] * means[j] : 0);

    const order = Int32Array.from(columns.keys()).sort((i, j) => moment(i, i) - moment(j, j) || i - j);
    const ordered = (values: Float64Array): Float64Array => Float64Array.from(order, (i) => values[i]);
    // The mean square keeps the damping above rounding noise where inputs never vary.
    const spread = order.reduce((total, i) => total + moment(i, i) + 1e-3 * means[i] ** 2, 0) / size;
    this.moments = moments.map((_, k) => moment(order[Math.floor(k / size)], order[k % size]));
    for (let i = 0; i < size; i++) this.moments[i * size + i] += DAMPING * spread || 1e-12;
    this.lower = cholesky(this.moments, size);
    this.means = ordered(means);
    this.cells = cells.map((row) => order.map((i) => row[i]));
    this.originals = rows.map(ordered);
    this.targets = this.originals.map((row, k) => {
      if (inputs.float === inputs.rounded) return row;
      const meanError = inputs.centred ? this.meanError(k, row, 1) : 0;
      const change = ordered(errors[k]).map((error, i) => error - meanError * this.means[i]);
      solve(this.lower, change);
      return row.map((weight, i) => (weight === 0 ? 0 : weight + change[i]));
    });
  }

  /** One row's levels for this step, and the mean squared error of its output. */
  round(row: number, step: number, quantize: Quantizer): { levels: Float64Array; error: number } {
    const { lower } = this;
    const [targets, originals] = [this.targets[row], this.originals[row]];
    const size = targets.length;
    const [levels, carried] = [new Float64Array(size), new Float64Array(size)];
    let error = 0;
    for (let i = size - 1; i >= 0; i--) {
      const diagonal = lower[i * size + i];
      levels[i] = originals[i] === 0 ? 0 : quantize((targets[i] + carried[i] / diagonal) / step);
      const residual = targets[i] - levels[i] * step;
      error += (carried[i] + residual * diagonal) ** 2;
      addMultiple(carried, 0, lower, i * size, i, residual);
    }
    return { levels, error };
  }

  /** Moves single levels while that lowers the error. Gives where each would be best if it could lie between levels. */
  refine(row: number, levels: Float64Array, step: number, quantize: Quantizer): Float64Array {
    const { moments } = this;
    const size = levels.length;
    const residuals = this.targets[row].map((target, i) => target / step - levels[i]);
    const slopes = residuals.map((_, i) => dot(moments, i * size, residuals, 0, size));
    const best = (i: number): number =>
      this.originals[row][i] === 0 ? 0 : levels[i] + slopes[i] / moments[i * size + i];
    for (let pass = 0; pass < REFINING_PASSES; pass++) {
      for (let i = size - 1; i >= 0; i--) {
        const change = quantize(best(i)) - levels[i];
        if (change === 0) continue;
        levels[i] += change;
        addMultiple(slopes, 0, moments, i * size, size, -change);
      }
    }
    return levels.map((_, i) => best(i));
  }

  /** The mean squared output error from independent errors of the weights. */
  noise(errors: ArrayLike<number>): number {
    const size = errors.length;
    return this.means.reduce(
      (total, mean, i) => total + (this.moments[i * size + i] + mean ** 2) * errors[i] ** 2,
      0,
    );
  }

  /** By how much a row's mean output falls short of float's. */
  meanError(row: number, levels: Float64Array, step: number): number {
    return this.floatOutputs[row] - step * dot(levels, 0, this.means, 0, levels.length);
  }
}
