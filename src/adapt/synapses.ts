/** A projection's weights, seen as matrices over the neurons that feed them. */
import { selfOffsetOf, sparseFromPairs, synapseEnds } from '../ir/connect.js';
import { type Convolution, convolutionOutput, type Network, type Projection } from '../ir/network.js';
import { numbersOf } from '../ir/realize.js';
import { spanOf } from '../ir/signals.js';
import { weightCount } from '../ir/validate-projection.js';

/** Pooling repeats a weight at most this often: a window of 8 x 8. */
const MOST_REPEATS = 64;

/** Every weight of a realized projection, in the order of its connectivity, with barred autapses at 0. */
export function weightsOf(network: Network, projection: Projection): Float64Array {
  const [pre, post] = [projection.from, projection.to].map((end) => spanOf(network, end).size);
  const given = numbersOf(projection.weights);
  const weights = new Float64Array(weightCount(projection.connectivity, pre, post));
  if (typeof given === 'number') weights.fill(given);
  else weights.set(given);
  const offset = selfOffsetOf(projection);
  if (offset !== undefined && projection.connectivity.kind === 'dense')
    for (let i = Math.max(0, -offset); i < Math.min(pre, post - offset); i++)
      weights[(i + offset) * pre + i] = 0;
  return weights;
}

/** Neurons, or channels of a convolution, that read the same inputs: `output[row] = sum(weight[row][column] * input[column])`. */
export interface WeightMatrix {
  /** For each row, the first postsynaptic neuron that it feeds. */
  neurons: Int32Array;
  columns: number;
  /** `[row][column]`: which of the projection's weights. */
  weights: Int32Array;
  /** `[patch][input]`: the presynaptic neuron, or -1 for padding. A convolution has one patch for each place. */
  patches: Int32Array[];
  /** The column that each input of a patch adds to. Inputs that pooling sums share one. */
  columnOf: Int32Array;
}

export interface Synapses {
  matrices: WeightMatrix[];
  /** For each weight, the first of those that are copies of it. Only pooling makes copies. */
  originals: Int32Array;
}

const range = (length: number, first = 0): Int32Array => new Int32Array(length).map((_, k) => first + k);

/**
 * Pooling that was merged into a layer shows as identical columns, each as often as the window has cells.
 * Gives the first of its kind for each column of `[row][column]` weights.
 */
function firstIdenticalColumns(weights: Float64Array, columns: number): Int32Array {
  const rows = weights.length / columns;
  const kinds = new Map<string, number[]>();
  for (let column = 0; column < columns; column++) {
    const values = new Float64Array(rows).map((_, row) => weights[row * columns + column]);
    if (values.every((value) => value === 0)) continue;
    const key = Buffer.from(values.buffer).toString('latin1');
    kinds.set(key, [...(kinds.get(key) ?? []), column].slice(0, MOST_REPEATS + 1));
  }
  const firsts = range(columns);
  const groups = [...kinds.values()];
  if (groups.some(({ length }) => length < 2 || length > MOST_REPEATS)) return firsts;
  for (const group of groups) for (const column of group) firsts[column] = group[0];
  return firsts;
}

function patchesOf(geometry: Convolution, group: number): Int32Array[] {
  const { input, kernel, stride, padding, dilation, groups } = geometry;
  const [, height, width] = convolutionOutput(geometry);
  const [channels, taps] = [input[0] / groups, kernel[0] * kernel[1]];
  return Array.from({ length: height * width }, (_, place) =>
    new Int32Array(channels * taps).map((_, k) => {
      const y =
        Math.floor(place / width) * stride[0] - padding[0] + Math.floor((k % taps) / kernel[1]) * dilation[0];
      const x = (place % width) * stride[1] - padding[1] + (k % kernel[1]) * dilation[1];
      const channel = group * channels + Math.floor(k / taps);
      return y < 0 || y >= input[1] || x < 0 || x >= input[2] ? -1 : (channel * input[1] + y) * input[2] + x;
    }),
  );
}

/** For weights stored `[row][input]`, of which each group of rows has its own patches. */
function sharedInputs(weights: Float64Array, rows: number, patchesByGroup: Int32Array[][]): Synapses {
  const inputs = weights.length / rows;
  const firsts = firstIdenticalColumns(weights, inputs);
  const kept = range(inputs).filter((input) => firsts[input] === input);
  const positions = new Map(Array.from(kept, (input, column) => [input, column]));
  const perGroup = rows / patchesByGroup.length;
  const matrices = patchesByGroup.map((patches, group) => ({
    neurons: range(perGroup, group * perGroup).map((row) => row * patches.length),
    columns: kept.length,
    weights: range(perGroup * kept.length).map(
      (k) => (group * perGroup + Math.floor(k / kept.length)) * inputs + kept[k % kept.length],
    ),
    patches,
    columnOf: firsts.map((first) => positions.get(first) as number),
  }));
  return { matrices, originals: range(weights.length).map((k) => k - (k % inputs) + firsts[k % inputs]) };
}

export function synapsesOf(network: Network, projection: Projection, weights: Float64Array): Synapses {
  const { connectivity } = projection;
  const [pre, post] = [projection.from, projection.to].map((end) => spanOf(network, end).size);
  if (connectivity.kind === 'dense') return sharedInputs(weights, post, [[range(pre)]]);
  if (connectivity.kind === 'convolution') {
    const patches = Array.from({ length: connectivity.groups }, (_, group) => patchesOf(connectivity, group));
    return sharedInputs(weights, connectivity.outChannels, patches);
  }
  // Each neuron has inputs of its own.
  const { pre: sources, post: targets } = synapseEnds(connectivity, pre, post);
  const { connectivity: reversed, order } = sparseFromPairs(post, targets, sources);
  const matrices = Array.from({ length: post }, (_, neuron): WeightMatrix => {
    const [start, end] = [reversed.rowStart[neuron], reversed.rowStart[neuron + 1]];
    return {
      neurons: Int32Array.of(neuron),
      columns: end - start,
      weights: order.subarray(start, end),
      patches: [reversed.targets.subarray(start, end)],
      columnOf: range(end - start),
    };
  });
  return { matrices: matrices.filter(({ columns }) => columns > 0), originals: range(weights.length) };
}
