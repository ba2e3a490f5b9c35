// What a chip's compiler makes of a layer graph. Builds store it, so it is plain data, and its keys never change.

import type { Note } from '../../ir/errors.js';
import type { Program } from '../program.js';
import type { Reset } from './form.js';
import { type Connection, forEachSynapse, type Layer, type LayerGraph } from './graph.js';
import { initialOf } from './linear.js';

/** For each neuron of a layer, the chip's integer for one unit of the model's potential. */
export interface Scales {
  potential: Float64Array;
  /** By current: of its state, and of a weight onto it. They differ where the chip's decays do. */
  currents: Float64Array[];
  weights: Float64Array[];
}

export interface Registers {
  potential: Int32Array;
  currents: Int32Array[];
}

/** What a layer does on the chip, in the model's units. */
export interface Dynamics {
  decay: Float64Array;
  /** By current: its decay, and the factor on its weights that compensates for the other decays. */
  currents: { decay: Float64Array; gain: Float64Array }[];
  /** In place of an exponential decay: an amount that is taken off every so many steps. */
  linearLeak?: { amounts: Float64Array; every: number };
  /** The bias after rounding is the model's times `gain`, plus `error`. It is added every so many steps. */
  bias: { gain: Float64Array; error: Float64Array; every: number };
  /** Where the chip's threshold is too coarse to equal the model's. */
  threshold?: Float64Array;
  reset: Reset;
  maxSpikes: number;
  /** The threshold is tested after each input spike, not once a step. */
  testsEachInput?: boolean;
}

export interface LayerMapping<Neurons = unknown> {
  name: string;
  /** The chip's own parameters. */
  neurons: Neurons;
  /** The model's potential that the chip's 0 stands for. */
  origin: Float64Array;
  scales: Scales;
  /** Set where the first current's register holds the potential, less these integers. */
  potentialOffset?: Int32Array;
  /** At the chip's step 0, which comes before the model's if the layer has a start. */
  initial: Registers;
  dynamics: Dynamics;
}

export interface Mapping<Neurons = unknown, Shared = unknown> {
  layers: LayerMapping<Neurons>[];
  /** See `Starts`. */
  starts: [name: string, step: number][];
  /** The chip's parameters that belong to no single layer. */
  shared: Shared;
  notes: Note[];
}

/** The model's initial state as the chip's integers. */
export function initialRegisters(
  program: Program,
  { potential, currents }: Layer,
  { origin, scales }: Pick<LayerMapping, 'origin' | 'scales'>,
): Registers {
  return {
    potential: Int32Array.from(initialOf(program, potential), (value, n) =>
      Math.round((value - origin[n]) * scales.potential[n]),
    ),
    currents: currents.map(({ variable }, k) => {
      if (!variable) return new Int32Array(origin.length);
      const { buffer, rest, gain } = variable;
      return Int32Array.from(initialOf(program, buffer), (value, n) =>
        gain[n] === 0 ? 0 : Math.round(((value - rest[n]) / gain[n]) * scales.currents[k][n]),
      );
    }),
  };
}

/** How the weights of one connection become integers. */
export interface WeightFormat {
  /** By receiving neuron: the integer for a weight that adds 1 to its current. */
  scale: Float64Array;
  /** The nearest integer that the chip can store. */
  nearest(wanted: number): number;
}

/** The synapses of one connection by sender: those that are not 0, or all of them if they learn. */
export interface Synapses {
  rowStart: Int32Array;
  /** Counted from the start of the layer. */
  targets: Int32Array;
  weights: Int32Array;
}

/** How rounding has changed the weights of one projection. */
interface Rounding {
  /** What they amount to in the model, in the order of their buffer. */
  effective: Float64Array;
  /** The sums of the squared weights and of their squared errors. */
  squares: number;
  errors: number;
  count: number;
  zeroed: number;
  clipped: number;
  /** What an integer of 1 stands for in the model, for the neuron where that is largest. */
  step: number;
}

export interface StoredWeights extends Rounding {
  connections: Connection[];
  /** By connection. */
  synapses: Synapses[];
}

/** Rounds the weights of one projection. With `kept`, the synapses of a build, it takes those and rounds nothing. */
export function storeWeights(
  graph: LayerGraph,
  connections: Connection[],
  format: WeightFormat,
  model: Float64Array,
  kept?: Synapses[],
): StoredWeights {
  const rounding = {
    effective: model.slice(),
    squares: 0,
    errors: 0,
    count: 0,
    zeroed: 0,
    clipped: 0,
    step: 0,
  };
  const synapses = connections.map((connection, k) =>
    roundSynapses(graph, connection, { ...format, model, kept: kept?.[k] }, rounding),
  );
  return { ...rounding, connections, synapses };
}

function roundSynapses(
  graph: LayerGraph,
  connection: Connection,
  { scale, nearest, model, kept }: WeightFormat & { model: Float64Array; kept?: Synapses },
  rounding: Rounding,
): Synapses {
  const [lowest, highest] = [nearest(-Infinity), nearest(Infinity)];
  const rowStart = new Int32Array(connection.sender.size + 1);
  const [targets, weights]: number[][] = [[], []];
  const { effective } = rounding;
  const isNextKept = (pre: number, post: number): boolean =>
    !!kept && weights.length < kept.rowStart[pre + 1] && kept.targets[weights.length] === post;
  forEachSynapse(graph, connection, model, (pre, post, drive, synapse) => {
    const wanted = drive * scale[post];
    if (wanted === 0 && !connection.rule && !isNextKept(pre, post)) return;
    const weight = kept ? (isNextKept(pre, post) ? kept.weights[weights.length] : 0) : nearest(wanted);
    effective[synapse] = weight / scale[post] / connection.gain[post];
    rounding.count++;
    rounding.squares += model[synapse] ** 2;
    rounding.errors += (effective[synapse] - model[synapse]) ** 2;
    if (wanted > highest * 1.1 || wanted < lowest * 1.1) rounding.clipped++;
    rounding.step = Math.max(rounding.step, Math.abs(1 / scale[post] / connection.gain[post]));
    if (weight === 0 && wanted !== 0) rounding.zeroed++;
    if (weight === 0 && !connection.rule) return;
    rowStart[pre + 1]++;
    targets.push(post);
    weights.push(weight);
  });
  for (let pre = 1; pre < rowStart.length; pre++) rowStart[pre] += rowStart[pre - 1];
  return { rowStart, targets: Int32Array.from(targets), weights: Int32Array.from(weights) };
}

/** Adds a connection's weights to a chip's matrix, `[sender][receiver]`. */
export function addToMatrix(
  { rowStart, targets, weights }: Synapses,
  row: (pre: number) => Int32Array,
): void {
  for (let pre = 0; pre + 1 < rowStart.length; pre++) {
    for (let k = rowStart[pre]; k < rowStart[pre + 1]; k++) row(pre)[targets[k]] += weights[k];
  }
}

/** The candidate with the least cost; of equal ones, the first. */
export function minBy<Candidate>(candidates: Candidate[], cost: (candidate: Candidate) => number): Candidate {
  const costs = candidates.map(cost);
  return candidates[costs.reduce((best, value, k) => (value < costs[best] - 1e-15 ? k : best), 0)];
}

/** The whole numbers from `first` to `last`, both included. */
export const wholeNumbers = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_, k) => first + k);
