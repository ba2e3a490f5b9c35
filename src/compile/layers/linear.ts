import { REAL_FUNCTIONS, type RealFunction } from '../../ir/language/functions.js';
import type { Numbers } from '../../ir/realize.js';
import { toAffine } from '../lower/affine.js';
import { constantOf, elementOf, Graph, type Node, VARIES } from '../lower/graph.js';
import type { BufferId, Instruction, MapOperation, Program } from '../program.js';

/** A population or rule has equations that the chip cannot run. The message says why, and what to change. */
export class FormMismatch extends Error {}

/** For each neuron: a constant, plus a weighted sum of buffers as they are before the step. */
export interface Linear {
  constant: Float64Array;
  terms: Map<BufferId, Float64Array>;
}

/** What is taken as known about a neuron in one step. */
export interface Assumptions {
  refractory?: boolean;
  /** How often it fires in this step, and how often it did in the last. By default 0. */
  spikes?: number;
  lastSpikes?: number;
  /** The result of `oldTest`. */
  wasAbove?: boolean;
}

/** One step of a population under some `Assumptions`. */
export interface LinearStep {
  /** What a buffer holds after the step. */
  next(buffer: BufferId): Linear;
  /** The neuron fires if this is above 0, or if `inclusive` also at 0. */
  test?: { margin: Linear; inclusive: boolean };
  /** A comparison of a variable's old value, in the same terms. */
  oldTest?: Linear;
  /** What is rounded down to give the number of spikes. */
  count?: Linear;
  /** A cap on that number, applied before rounding. */
  countLimit?: Float64Array;
  /** A lower bound on a value. `next` leaves it out. */
  floor?: { of: Linear; level: Float64Array };
}

const NOT_LINEAR: Record<string, string> = {
  mul: 'multiply two changing values, as a conductance or a square does',
  div: 'divide by a changing value',
  random: 'draw random numbers (noise)',
  step: 'read the time',
  select: 'branch',
  eq: 'branch',
  min: 'clip a value',
  max: 'clip a value',
};

function notLinear(op: string): FormMismatch {
  return new FormMismatch(
    `its equations ${NOT_LINEAR[op] ?? `use ${op}()`}, but the chip's neuron is linear up to its threshold. ` +
      'Use a leaky integrate-and-fire neuron, or the target fixed, which runs any equations.',
  );
}

export function perNeuron(size: number, at: (neuron: number) => number): Float64Array {
  const values = new Float64Array(size);
  for (let neuron = 0; neuron < size; neuron++) values[neuron] = at(neuron);
  return values;
}

export function initialOf({ buffers }: Program, buffer: BufferId): Float64Array {
  const { initial, length } = buffers[buffer];
  return typeof initial === 'number' ? new Float64Array(length).fill(initial) : (initial as Float64Array);
}

/** Equal up to the rounding of parameters that were stored in 32 bits. */
export function near(a: number, b: number, size = Math.max(Math.abs(a), Math.abs(b))): boolean {
  return Math.abs(a - b) <= 1e-6 * size;
}

/** Runs a population's kernel on symbols. Once its threshold test is decided, the rest has to be linear. */
export function linearize(
  program: Program,
  { kernel, end: size }: MapOperation,
  { refractory = false, spikes = 0, lastSpikes = 0, wasAbove = false }: Assumptions = {},
): LinearStep {
  if (kernel.instructions.some(({ op }) => op === 'random' || op === 'poisson')) throw notLinear('random');
  const graph = new Graph();
  const spread = (numbers: Numbers): Float64Array => perNeuron(size, (neuron) => elementOf(numbers, neuron));
  const linear = (node: Node): Linear => {
    const { constant, terms } = toAffine(node, () => true);
    const entries = [...terms].map(([{ payload }, coefficient]) => {
      if (payload.op !== 'load') throw notLinear(payload.op);
      return [payload.buffer, spread(coefficient)] as const;
    });
    return { constant: spread(constant), terms: new Map(entries) };
  };
  const load = (buffer: BufferId): Node => {
    const { role } = program.buffers[buffer];
    if (role === 'constant') return graph.constant(initialOf(program, buffer));
    if (role === 'event') return graph.constant(lastSpikes);
    return role === 'control' ? graph.constant(Number(refractory)) : graph.load(buffer);
  };
  const result: Omit<LinearStep, 'next'> = {};
  const roundDown = (value: Node): Node => {
    const limit = value.payload.op === 'min' ? value.args.map(constantOf).find((each) => each) : undefined;
    if (limit !== undefined) result.countLimit = spread(limit);
    result.count = linear(limit === undefined ? value : changingOf(value.args));
    return graph.constant(spikes);
  };
  const evaluate = (instruction: Instruction, args: Node[]): Node => {
    const { op } = instruction;
    if (op === 'const') return graph.constant(instruction.value);
    if (op === 'index') return graph.constant(perNeuron(size, (neuron) => neuron));
    if (op === 'load') return load(instruction.buffer);
    if (!(op in REAL_FUNCTIONS)) return graph.leaf(instruction, VARIES.own);
    const constants = args.map(constantOf).filter((numbers) => numbers !== undefined);
    const changing = constants.length < args.length;
    if (changing && (op === 'lt' || op === 'le')) {
      if (result.test) throw notLinear('select');
      const margin = linear(graph.apply('sub', args[1], args[0]));
      const { payload } = args[1];
      if (payload.op === 'load' && program.buffers[payload.buffer].role === 'state' && !result.oldTest) {
        result.oldTest = margin;
        return graph.constant(Number(wasAbove));
      }
      result.test = { margin, inclusive: op === 'le' };
      return graph.constant(Number(spikes > 0));
    }
    if (changing && op === 'floor' && result.test && !result.count) return roundDown(args[0]);
    if (changing && op === 'max' && constants.length === 1 && !result.test && !result.floor) {
      result.floor = { of: linear(changingOf(args)), level: spread(constants[0]) };
      return changingOf(args);
    }
    return graph.apply(op as RealFunction, ...args);
  };
  const nodes: Node[] = [];
  for (const instruction of kernel.instructions) {
    const args = instruction.args.map((register) => nodes[register]);
    nodes.push(evaluate(instruction, args));
  }
  const stored = new Map(kernel.stores.map(({ buffer, value }) => [buffer, nodes[value]]));
  return { ...result, next: (buffer) => linear(stored.get(buffer) ?? graph.load(buffer)) };
}

const changingOf = (args: Node[]): Node => args.find((arg) => constantOf(arg) === undefined) as Node;

/** A buffer as it is before the step. */
export function unchanged(buffer: BufferId, size: number): Linear {
  return { constant: new Float64Array(size), terms: new Map([[buffer, new Float64Array(size).fill(1)]]) };
}

export function coefficient({ constant, terms }: Linear, buffer: BufferId): Float64Array {
  return terms.get(buffer) ?? new Float64Array(constant.length);
}

/** If `whole` is `slope * (part - zero)` with a positive slope for every neuron, those two. */
export function proportion(
  whole: Linear,
  part: Linear,
): { slope: Float64Array; zero: Float64Array } | undefined {
  const size = part.constant.length;
  const buffers = new Set([...whole.terms.keys(), ...part.terms.keys()]);
  const pairs = [...buffers].map((buffer) => [coefficient(whole, buffer), coefficient(part, buffer)]);
  const slope = perNeuron(size, (n) => {
    const pair = pairs.find(([, b]) => b[n] !== 0);
    return pair ? pair[0][n] / pair[1][n] : 1;
  });
  if (!slope.every((factor, n) => factor > 0 && pairs.every(([a, b]) => near(a[n], factor * b[n]))))
    return undefined;
  return { slope, zero: perNeuron(size, (n) => part.constant[n] - whole.constant[n] / slope[n]) };
}

export function sameTerms(a: Linear, b: Linear): boolean {
  return proportion(a, b)?.slope.every((factor) => near(factor, 1)) ?? false;
}

export function same(a: Linear, b: Linear): boolean {
  return sameTerms(a, b) && a.constant.every((value, n) => near(value, b.constant[n]));
}
