import type { Instance, Random } from '../../index.js';
import { mean } from '../statistics.js';
import {
  buildConvolutional,
  cellsOf,
  cornerOf,
  flipped,
  KERNEL,
  perUnit,
  STANDARDISED,
  type Stage,
  stagesOf,
  TAPS,
} from './convolutional-network.js';
import { type Data, oneHot } from './data.js';
import { activityOf, type Learner, OUTPUT, readAll } from './learner.js';
import { transposed } from './weights.js';

const LARGEST_SHIFT = 4;

export interface ConvolutionalSpec {
  kind: 'convolutional';
  channels: number[];
  /** The strength of the way back, as a share of the way forward. */
  feedback: number;
  steps: number;
  taps: number[];
  freeSteps: number;
  nudgedSteps: number;
  /** How far the outputs are pulled towards the label in a step. */
  nudge: number;
  /** For each layer, from the input side. */
  rates: number[];
  /** Each step has its layer's rate as its root mean square, however large the gradient is. */
  normalised?: boolean;
  /** Leave the convolutions and their biases as they start. */
  frozen?: boolean;
}

interface Gradient {
  weights: Float64Array;
  biases: Float64Array;
}

/** A layer's activity, and the corner of its window that each unit took its input from. */
interface Pooled {
  activity: Float64Array;
  winners: Float64Array;
}

/** Adds one of the two terms of Eq. 3, summed over the positions that share a kernel. */
function correlate(
  sum: Gradient,
  { input, pooled }: Stage,
  below: Float64Array,
  above: Pooled,
  sign: number,
): void {
  const [channels, height, width] = input;
  for (let unit = 0; unit < above.activity.length; unit++) {
    const activity = sign * above.activity[unit];
    if (activity === 0) continue;
    const [out, y, x] = cornerOf(pooled, unit, Math.round(above.winners[unit]));
    sum.biases[out] += activity;
    let tap = out * channels * TAPS;
    for (let channel = 0; channel < channels; channel++) {
      for (let row = 0; row < KERNEL; row++) {
        const start = (channel * height + y + row) * width + x;
        for (let column = 0; column < KERNEL; column++)
          sum.weights[tap++] += activity * below[start + column];
      }
    }
  }
}

/** A convolution takes no rule in the IR, so the host gathers this network's updates and writes them. */
export function convolutionalLearner(spec: ConvolutionalSpec, data: Data, batch: number): Learner {
  const { steps, taps, freeSteps, nudgedSteps, nudge } = spec;
  const stages = stagesOf(data.shape, spec.channels);
  const layers = [...stages.map(({ name }) => name), OUTPUT];
  const learned = spec.frozen ? [] : stages;
  const zeros = (outputs: number, fanIn: number): Gradient => ({
    weights: new Float64Array(outputs * fanIn),
    biases: new Float64Array(outputs),
  });
  const kernels = learned.map(({ input, pooled }) => zeros(pooled[0], input[0] * TAPS));
  const readout = zeros(data.classes, cellsOf(stages[stages.length - 1].pooled));

  async function update(instance: Instance): Promise<void> {
    const add = async (projection: string, change: Float64Array, layer: number): Promise<Float64Array> => {
      const size = spec.normalised
        ? Math.sqrt(mean(change.map((value) => value * value))) || 1
        : nudge * batch;
      const weights = (await instance.read(projection)).map(
        (w, k) => w + (spec.rates[layer] * change[k]) / size,
      );
      await instance.write(projection, weights);
      return weights;
    };
    for (const [k, stage] of learned.entries()) {
      const weights = await add(`${stage.name}_weights`, kernels[k].weights, k);
      if (k > 0) await instance.write(`${stage.name}_feedback`, flipped(weights, stage));
      await add(`${stage.name}_biases`, perUnit(kernels[k].biases, stage.pooled), k);
    }
    const weights = await add(`${OUTPUT}_weights`, readout.weights, stages.length);
    await instance.write(`${OUTPUT}_feedback`, transposed(weights, data.classes));
    await add(`${OUTPUT}_biases`, readout.biases, stages.length);
    for (const { weights, biases } of [...kernels, readout]) for (const sum of [weights, biases]) sum.fill(0);
  }

  return {
    build: (seed) => buildConvolutional(data, stages, spec.feedback, seed),
    layers,
    steps,
    freeSteps,
    predictor: { taps, ridge: 1e-6, ceiling: 1, relative: true },
    async teach(instance, { label, predicted, endsBatch }) {
      const winners = learned.map(({ name }) => `${name}:winner`);
      const freeWinners = await readAll(instance, winners);
      await instance.write(`${OUTPUT}:label`, oneHot(label, data.classes));
      await instance.write(`${OUTPUT}:nudge`, nudge);
      await instance.run(nudgedSteps);
      const nudgedWinners = await readAll(instance, winners);
      const nudged = await readAll(instance, [STANDARDISED, ...layers].map(activityOf));
      for (const [k, stage] of learned.entries()) {
        correlate(kernels[k], stage, nudged[k], { activity: nudged[k + 1], winners: nudgedWinners[k] }, 1);
        correlate(kernels[k], stage, nudged[k], { activity: predicted[k], winners: freeWinners[k] }, -1);
      }
      const [top, output] = nudged.slice(-2);
      for (let out = 0; out < output.length; out++) {
        const surprise = output[out] - predicted[stages.length][out];
        readout.biases[out] += surprise;
        for (let k = 0; k < top.length; k++) readout.weights[out * top.length + k] += surprise * top[k];
      }
      if (endsBatch) await update(instance);
    },
  };
}

/** Mirrors half of the images, and shifts each by a few pixels, repeating its edge. */
export function augmented(
  image: Float64Array,
  [, height, width]: Data['shape'],
  random: Random,
): Float64Array {
  const [down, right] = [0, 1].map(() => random.below(2 * LARGEST_SHIFT + 1) - LARGEST_SHIFT);
  const mirrored = random.uniform() < 0.5;
  const within = (at: number, length: number): number => Math.min(Math.max(at, 0), length - 1);
  return image.map((_, k) => {
    const [row, column] = [Math.floor(k / width), k % width];
    const y = row - (row % height) + within((row % height) + down, height);
    return image[y * width + within((mirrored ? width - 1 - column : column) + right, width)];
  });
}
