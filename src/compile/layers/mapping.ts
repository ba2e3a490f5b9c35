import type { Note } from '../../ir/errors.js';
import { roundTo, sum } from '../../ir/numbers.js';
import { forEachSynapse, type LayerGraph, type Link } from './graph.js';
import type { Timing } from './timing.js';

/** Rounding weights or biases by more than this share is a warning. */
export const NOTABLE_ERROR = 0.05;

/** For each neuron of a layer, the chip's integer for one unit of the model's potential. */
export interface Scales {
  potential: Float64Array;
  /** By current: of its state, and of a weight onto it. They differ where the chip's decays do. */
  currents: Float64Array[];
  weights: Float64Array[];
}

/** The numbers that a chip's compiler has chosen. */
export interface Mapping {
  scales: Scales[];
  timing: Timing;
  /** Of the potential and the currents, sign included. */
  stateBits: number;
  weightBits: number;
  /** The nearest weight that the chip can store on a link. */
  nearestWeight(link: Link, wanted: number): number;
  notes: Note[];
}

/** The synapses of one link that are not 0, by sender. */
export interface Synapses {
  rowStart: Int32Array;
  /** Counted from the start of the layer. */
  targets: Int32Array;
  weights: Int32Array;
}

export interface StoredWeights extends Synapses {
  /** What they amount to in the model, in the order of the projection's own weights. */
  effective: Float64Array;
  /** The size of the rounding errors relative to that of the weights. */
  error: number;
  zeroed: number;
  clipped: number;
  /** The finest step between weights, in the model's units, for the neuron where that is coarsest. */
  step: number;
}

export function storeWeights(
  graph: LayerGraph,
  mapping: Mapping,
  link: Link,
  model: Float64Array,
): StoredWeights {
  const scale = mapping.scales[link.layer].weights[link.current];
  const [lowest, highest] = [-Infinity, Infinity].map((wanted) => mapping.nearestWeight(link, wanted));
  const rowStart = new Int32Array(link.sender.size + 1);
  const [targets, weights]: number[][] = [[], []];
  const effective = model.slice();
  let [squares, errors, zeroed, clipped, step] = [0, 0, 0, 0, 0];
  forEachSynapse(graph, link, model, (pre, post, drive, synapse) => {
    if (drive === 0) return;
    const wanted = drive * scale[post];
    const weight = mapping.nearestWeight(link, wanted);
    effective[synapse] = weight / scale[post] / link.gain[post];
    squares += model[synapse] ** 2;
    errors += (effective[synapse] - model[synapse]) ** 2;
    if (wanted > highest * 1.1 || wanted < lowest * 1.1) clipped++;
    step = Math.max(step, Math.abs(1 / scale[post] / link.gain[post]));
    if (weight === 0) {
      zeroed++;
      return;
    }
    rowStart[pre + 1]++;
    targets.push(post);
    weights.push(weight);
  });
  for (let pre = 1; pre < rowStart.length; pre++) rowStart[pre] += rowStart[pre - 1];
  const error = squares === 0 ? 0 : Math.sqrt(errors / squares);
  const lists = { targets: Int32Array.from(targets), weights: Int32Array.from(weights) };
  return { rowStart, ...lists, effective, error, zeroed, clipped, step };
}

/** `wanted` and `stored` are the chip's integers. They are compared in the model's units, where `scale` is 1. */
export function biasNotes(
  subject: string,
  wanted: Float64Array,
  stored: (neuron: number) => number,
  scale: Float64Array,
): Note[] {
  const errors = sum(wanted.map((bias, n) => Math.abs(stored(n) - bias) / scale[n]));
  const error = errors / sum(wanted.map((bias, n) => Math.abs(bias) / scale[n]));
  if (!(error > NOTABLE_ERROR)) return [];
  const message = `Rounding changes the bias by ${roundTo(100 * error, 2)}%: it is small beside the threshold and the weights.`;
  return [{ level: 'warning', subject, message }];
}

/** Adds a link's weights to a chip's matrix, `[sender][receiver]`. */
export function addToMatrix(
  { rowStart, targets, weights }: Synapses,
  row: (pre: number) => Int32Array,
): void {
  for (let pre = 0; pre + 1 < rowStart.length; pre++) {
    for (let k = rowStart[pre]; k < rowStart[pre + 1]; k++) row(pre)[targets[k]] += weights[k];
  }
}

/** The candidate with the least cost; of equal ones, the first. */
export function cheapest<Candidate>(
  candidates: Candidate[],
  cost: (candidate: Candidate) => number,
): Candidate {
  const costs = candidates.map(cost);
  return candidates[costs.reduce((best, value, k) => (value < costs[best] - 1e-15 ? k : best), 0)];
}

/** `first`, and the whole numbers after it up to `last`. */
export const through = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_, k) => first + k);
