import type { RealFunction } from '../../ir/language/functions.js';
import type { Numbers } from '../../ir/realize.js';
import { toAffine } from '../lower/affine.js';
import { constantOf, elementOf, Graph, type Node, VARIES } from '../lower/graph.js';
import type { BufferId, Instruction, MapOperation, Program } from '../program.js';

/** A population's equations have a shape that no fixed-function chip has. The message is the reason. */
export class FormMismatch extends Error {}

/** For each neuron: a constant, plus a weighted sum of buffers as they are before the step. */
export interface Linear {
  constant: Float64Array;
  terms: Map<BufferId, Float64Array>;
}

/** A kernel for neurons of which it is known whether they are refractory and how often they fire. */
export interface Replay {
  /** What a buffer holds after the step. */
  next(buffer: BufferId): Linear;
  /** The neuron fires if this is above 0, or if `inclusive` also at 0. */
  test?: { margin: Linear; inclusive: boolean };
  /** What is rounded down to give the number of spikes. */
  count?: Linear;
}

const NOT_LINEAR: Record<string, string> = {
  mul: 'multiply two changing values, as a conductance or a square does',
  div: 'divide by a changing value',
  random: 'draw random numbers',
  poisson: 'draw random numbers',
  step: 'read the time',
  select: 'branch',
  eq: 'branch',
  min: 'clip a value',
  max: 'clip a value',
};

function notLinear(op: string): FormMismatch {
  return new FormMismatch(
    `its equations ${NOT_LINEAR[op] ?? `use ${op}()`}, and the chip's neuron is linear up to its threshold. ` +
      'The nearest is a leaky integrate-and-fire neuron; the target fixed runs any equations.',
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

/** Runs a population's kernel on symbols. With its one comparison decided, what is left has to be linear. */
export function replay(
  program: Program,
  { kernel, end: size }: MapOperation,
  assumed: { refractory: boolean; spikes: number },
): Replay {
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
  const result: Omit<Replay, 'next'> = {};
  const evaluate = (instruction: Instruction, args: Node[]): Node => {
    const { op } = instruction;
    if (op === 'const') return graph.constant(instruction.value);
    if (op === 'index') return graph.constant(perNeuron(size, (neuron) => neuron));
    if (op === 'random' || op === 'poisson' || op === 'step') return graph.leaf(instruction, VARIES.own);
    if (op === 'load') {
      const { role } = program.buffers[instruction.buffer];
      if (role === 'constant') return graph.constant(initialOf(program, instruction.buffer));
      return role === 'control' ? graph.constant(Number(assumed.refractory)) : graph.load(instruction.buffer);
    }
    const changing = args.some((arg) => constantOf(arg) === undefined);
    if (changing && (op === 'lt' || op === 'le')) {
      if (result.test) throw notLinear('select');
      result.test = { margin: linear(graph.apply('sub', args[1], args[0])), inclusive: op === 'le' };
      return graph.constant(Number(assumed.spikes > 0));
    }
    if (changing && op === 'floor' && result.test && !result.count) {
      result.count = linear(args[0]);
      return graph.constant(assumed.spikes);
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
