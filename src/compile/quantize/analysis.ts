import type { BufferId, Instruction, Kernel, Register } from '../program.js';
import { hull, type Interval, intervalOf, leastMagnitude, magnitudeOf, within } from './interval.js';

export const TABLE_FUNCTIONS: Instruction['op'][] = ['exp', 'log', 'sqrt', 'sin', 'sigmoid'];

/** Beyond this a sigmoid is within 1.2e-7 of 0 or 1. */
export const SIGMOID_REACH = 16;
/** A value whose sign is tested is not saturated, unless that costs its other readers this factor in precision. */
const AFFORDABLE_EXCESS = 2 ** 12;

/** `root` and its transitive operands through the given operations, without the conditions of selects. */
export function behind(
  { instructions }: Kernel,
  root: Register,
  passes: (instruction: Instruction) => boolean,
): Register[] {
  const reached = new Set([root]);
  for (const register of reached) {
    const { op, args } = instructions[register];
    if (passes(instructions[register]))
      for (const arg of args.slice(op === 'select' ? 1 : 0)) reached.add(arg);
  }
  return [...reached];
}

export function constantOperands(kernel: Kernel, root: Register, passing: Instruction['op'][]): number[] {
  return behind(kernel, root, ({ op }) => passing.includes(op))
    .map((register) => kernel.instructions[register])
    .flatMap((part) => (part.op === 'const' ? [part.value] : []));
}

/** The interval of every register, given those of the buffers and a cap on the magnitude of each register. */
export function forwardIntervals(
  { instructions }: Kernel,
  loaded: (buffer: BufferId) => Interval,
  cap: (register: Register) => number = () => Infinity,
): Interval[] {
  const intervals: Interval[] = [];
  for (const [register, instruction] of instructions.entries()) {
    const operands = instruction.args.map((arg) => intervals[arg]);
    if (instruction.op === 'const') intervals.push(hull(instruction.value));
    else if (instruction.op === 'load') intervals.push(loaded(instruction.buffer));
    else intervals.push(within(intervalOf(instruction.op, operands), cap(register)));
  }
  return intervals;
}

/**
 * For each register, the magnitude beyond which its exact value cannot matter, because everything that reads it
 * has saturated by then. This is what lets the upswing of an exponential neuron, which reaches 1e13 in float,
 * share a 32-bit word with its values near rest. `proved` are the intervals without calibration's caps.
 */
export function neededMagnitudes(
  { instructions, stores }: Kernel,
  intervals: Interval[],
  proved: Interval[],
  stored: (buffer: BufferId) => number,
): number[] {
  const needs = instructions.map(() => 0);
  const signTested = new Set<Register>();
  const demand = (register: Register, magnitude: number): void => {
    needs[register] = Math.max(needs[register], magnitude > 0 ? magnitude : Infinity);
  };
  for (const { buffer, value } of stores) demand(value, stored(buffer));

  for (let register = instructions.length - 1; register >= 0; register--) {
    const { op, args } = instructions[register];
    // Saturating keeps a sign, so a comparison with 0 can do with whatever the other readers need.
    const isAffordable = magnitudeOf(proved[register]) <= AFFORDABLE_EXCESS * needs[register];
    if (signTested.has(register) && (needs[register] === 0 || isAffordable)) needs[register] = Infinity;
    const need = needs[register];
    for (const [position, arg] of args.entries()) {
      const other = intervals[args[1 - position]];
      if (op === 'add' || op === 'sub') demand(arg, need + magnitudeOf(other));
      else if (op === 'mul') demand(arg, need / leastMagnitude(other));
      else if (op === 'lt' || op === 'le' || op === 'eq') {
        if (magnitudeOf(other) === 0) signTested.add(arg);
        else demand(arg, 2 * magnitudeOf(other));
      } else if (op === 'min' || op === 'max') demand(arg, Math.min(need, magnitudeOf(proved[register])));
      else if (op === 'neg' || op === 'abs' || (op === 'select' && position > 0)) demand(arg, need);
      else demand(arg, op === 'sigmoid' ? SIGMOID_REACH : Infinity);
    }
  }
  return needs;
}
