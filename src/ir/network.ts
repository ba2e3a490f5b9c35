/** A spiking network as plain, serialisable data. It knows no target. Times are seconds. */
export interface Network {
  name: string;
  dt: number;
  sources: Source[];
  populations: Population[];
  projections: Projection[];
  /** What is recorded by default: output name to signal, `NAME` or `NAME:VARIABLE`. */
  outputs: Record<string, string>;
  protocol?: Phase[];
}

/**
 * One number for all, one for each neuron or synapse, or a formula that is evaluated once for each, such as
 * `-60mV + 10mV * rand()`. A formula reads the index `i` and the count `n`; for a synapse, `i` is its
 * presynaptic and `j` its postsynaptic neuron.
 */
export type Values = number | Float64Array | string;

/** Values that the host supplies on every step. Poisson and waveform sources are library populations. */
export type Source = InputSource | ArraySource | SpikeListSource;

/** Takes its values from the input of a run, or holds what was last written to it (at first 0). */
export interface InputSource {
  kind: 'input';
  name: string;
  shape: number[];
}

export interface ArraySource {
  kind: 'array';
  name: string;
  shape: number[];
  /** `[step][neuron]`, flattened. */
  values: Float64Array;
  /** Start again after the last row, instead of giving 0. */
  loop?: boolean;
}

export interface SpikeListSource {
  kind: 'spikes';
  name: string;
  shape: number[];
  times: Float64Array;
  neurons: Int32Array;
}

/** State, with one value for each neuron or synapse. */
export interface Variable {
  initial: Values;
  /** The range that fixed point must hold. It replaces the calibrated one and has no effect in float. */
  range?: [number, number];
}

export type Integration = 'euler' | 'exact' | 'midpoint' | 'rk4' | 'exponential_euler';

export const METHODS: Integration[] = ['euler', 'exact', 'midpoint', 'rk4', 'exponential_euler'];

/** Something that a neuron does when a condition holds, such as a spike. */
export interface NeuronEvent {
  /** `spike`, or any other name. Later statements read it as the event's count in this step. */
  name: string;
  when: string;
  /** Statements for the neurons that have the event. */
  do?: string;
  /** How many events happen at once; 1 if absent. */
  count?: string;
}

/** What a population's neurons do, apart from how many there are. */
export interface NeuronModel {
  parameters: Record<string, Values>;
  variables: Record<string, Variable>;
  /** Names that read as the sum of what projections deliver in this step, and as 0 otherwise. */
  inputs: string[];
  equations: string;
  method: Integration;
  /** Tested in order, after the equations. */
  events: NeuronEvent[];
  /**
   * How long a neuron cannot spike after a spike: a time, a formula over parameters, or a condition such as
   * `v > -20mV` for as long as it holds.
   */
  refractory?: number | string;
  /** The variable or event that the population's bare name stands for. By default `spike`. */
  output?: string;
}

/** Neurons that share their equations. */
export interface Population extends NeuronModel {
  name: string;
  shape: number[];
}

/** Neurons `start` up to but not including `end`, counted over the flattened shape. */
export type Slice = [start: number, end: number];

/** One end of a projection. */
export interface Endpoint {
  /** A population, or at the presynaptic end also a source. */
  name: string;
  /**
   * Presynaptic: the event or variable that is carried, by default the output.
   * Postsynaptic: the input that sums it or the variable that jumps by it, by default the first input.
   */
  variable?: string;
  slice?: Slice;
}

/** Each kind says in which order a projection's weights are listed. */
export type Connectivity =
  /** `[post][pre]`, as in `y = W x`. With `autapses: false` a neuron's weight onto itself stays 0. */
  | { kind: 'dense'; autapses?: boolean }
  /** `[neuron]`. */
  | { kind: 'oneToOne' }
  /**
   * `[synapse]`. Presynaptic neuron `i` reaches `targets[rowStart[i]]` up to `targets[rowStart[i + 1] - 1]`.
   * If the model lists its synapses in another order, the one to `targets[k]` is at `order[k]` in its lists.
   */
  | { kind: 'sparse'; rowStart: Int32Array; targets: Int32Array; order?: Int32Array }
  /**
   * Becomes `sparse` when the network is realized. Give `inDegree`, or else a probability, a condition or both.
   * Formulas read the presynaptic neuron `i` and the postsynaptic neuron `j`.
   */
  | {
      kind: 'random';
      probability?: number;
      inDegree?: number;
      autapses?: boolean;
      probabilityFormula?: string;
      condition?: string;
    }
  | Convolution;

export const CONNECTIVITY_KINDS = ['dense', 'oneToOne', 'random', 'sparse', 'convolution'] as const;

/** Weights are `[outChannels][channels / groups][height][width]`. One dimension is a height of 1. */
export interface Convolution {
  kind: 'convolution';
  input: [channels: number, height: number, width: number];
  outChannels: number;
  kernel: [height: number, width: number];
  stride: [number, number];
  padding: [top: number, left: number, bottom: number, right: number];
  dilation: [number, number];
  groups: number;
}

/** Synapses from one group of neurons to another, or to itself. */
export interface Projection {
  name: string;
  from: Endpoint;
  to: Endpoint;
  connectivity: Connectivity;
  weights: Values;
  /** Rounded to whole steps. 0 delivers within the step, and is legal where it closes no cycle. */
  delay: number;
  /** A delay for each synapse, as a formula or listed like the weights. `delay` is then 0. */
  delays?: Float64Array | string;
  rule?: Rule;
}

/**
 * Plasticity. Statements read the weight `w`, the rule's parameters and variables, `pre.NAME` and `post.NAME`
 * of the two populations, `signal` (what arrived in this step, after the delay), and `sum_in(w)` and
 * `sum_out(w)` (the weights into the postsynaptic and out of the presynaptic neuron). `GROUP.NAME` reads a
 * modulator from any other population or source.
 */
export interface Rule {
  parameters: Record<string, number>;
  /** One value for each presynaptic neuron, such as a trace. */
  preVariables: Record<string, Variable>;
  postVariables: Record<string, Variable>;
  /** One value for each synapse. Naming `w` here only sets the range of the weights. */
  variables: Record<string, Variable>;
  /** For the rule's variables, of either side or of the synapses; run on every step, before the updates. */
  equations: string;
  method: Integration;
  /** Run in order, after every population has been updated. */
  updates: RuleUpdate[];
  /** A presynaptic factor on what is delivered, for short-term plasticity. */
  transmit?: string;
  /** What each synapse delivers in a step, in place of `w * signal`, such as `w * (pre.v - post.v)`. */
  deliver?: string;
}

/** Statements of a rule, and when they run. */
export interface RuleUpdate {
  /** `pre`: a nonzero signal arrives. `post`: the postsynaptic neuron spikes. `step`: every `every` steps. */
  on: 'pre' | 'post' | 'step';
  every?: number;
  /** A further condition. One that reads a single side skips whole rows or columns at no cost. */
  when?: string;
  do: string;
}

/** A stretch of a protocol. */
export interface Phase {
  name: string;
  duration: number;
  /** Signal to new value: an input source, a variable or a parameter. It lasts until it is set again. */
  set?: Record<string, number | Float64Array>;
  /** Like `set`, with formulas. They move to `set` when the network is realized. */
  formulas?: Record<string, string>;
  /** Switches every rule's changes to synapses on or off, until a later phase switches it again. */
  learning?: boolean;
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function convolutionOutput(
  convolution: Convolution,
): [channels: number, height: number, width: number] {
  const { input, kernel, stride, padding, dilation } = convolution;
  const along = (axis: number): number => {
    const padded = input[axis + 1] + padding[axis] + padding[axis + 2];
    return Math.floor((padded - dilation[axis] * (kernel[axis] - 1) - 1) / stride[axis]) + 1;
  };
  return [convolution.outChannels, along(0), along(1)];
}
