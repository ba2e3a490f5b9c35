// The integers that each buffer and register of an integer program can hold. Generators size their words by these.

import { dispatch, type Handlers, type IntegerOp, POISSON_MEAN_BITS } from '../compile/instructions.js';
import type { BufferId, Format, Kernel, Program } from '../compile/program.js';
import {
  hull,
  type Interval,
  initialInterval,
  intervalOf,
  largestPoissonCount,
  product,
  UNIT,
} from '../compile/quantize/interval.js';
import { RANDOM_BITS } from '../ir/random.js';

export const INT32: Interval = { low: -(2 ** 31), high: 2 ** 31 - 1 };

export const contains = (outer: Interval, { low, high }: Interval): boolean =>
  low >= outer.low && high <= outer.high;

/** The fewest bits that hold the interval: in two's complement if it has negative values, and else unsigned. */
export function bitsFor({ low, high }: Interval): number {
  const magnitudeBits = (value: number): number => 32 - Math.clz32(value);
  return low < 0 ? 1 + magnitudeBits(Math.max(-low - 1, high)) : Math.max(1, magnitudeBits(high));
}

/** Over `2 ** by`, however that is rounded. */
export function shifted({ low, high }: Interval, by: number): Interval {
  return { low: Math.floor(low / 2 ** by), high: Math.ceil(high / 2 ** by) };
}

/** The exact result, or every word if it can wrap. */
export const wrapped = (exact: Interval): Interval => (contains(INT32, exact) ? exact : INT32);

/** Every value of the smallest signed word that holds `limit`. A value that wraps can be any of them. */
function wordFor(limit: number): Interval {
  const half = 2 ** (bitsFor(hull(-1, limit)) - 1);
  return { low: -half, high: half - 1 };
}

type Context = [operands: Interval[], buffers: Interval[]];

const asInReals = ({ op }: { op: IntegerOp }, operands: Interval[]): Interval => intervalOf(op, operands);

const EXACT: Handlers<IntegerOp, Context, Interval> = {
  const: ({ value }) => hull(value),
  load: ({ buffer }, _, buffers) => buffers[buffer],
  index: () => hull(0, INT32.high),
  step: () => hull(0, INT32.high),
  random: () => hull(0, 2 ** RANDOM_BITS - 1),
  poisson: (_, [mean]) => hull(0, largestPoissonCount(mean.high / 2 ** POISSON_MEAN_BITS)),
  add: asInReals,
  sub: asInReals,
  mul: asInReals,
  min: asInReals,
  max: asInReals,
  neg: asInReals,
  abs: asInReals,
  select: asInReals,
  lt: () => UNIT,
  le: () => UNIT,
  eq: () => UNIT,
  and: () => UNIT,
  or: () => UNIT,
  not: () => UNIT,
  mulShift: ({ by }, [a, b]) => shifted(product(a, b), by),
  shift: ({ by }, [a]) => shifted(a, by),
  limit: ({ limit, wrap }, [a]) => {
    if (wrap) return contains(wordFor(limit), a) ? a : wordFor(limit);
    return hull(...[a.low, a.high].map((end) => Math.min(Math.max(end, -limit), limit)));
  },
  lookup: ({ table }, _, buffers) =>
    buffers[table].high - buffers[table].low <= INT32.high ? buffers[table] : INT32,
  clz: () => hull(0, 32),
  scale: () => hull(-INT32.high, INT32.high),
};

/** What each instruction gives before it wraps to 32 bits. A register holds the `wrapped` interval. */
export function exactIntervals({ instructions }: Kernel, buffers: Interval[]): Interval[] {
  const exact: Interval[] = [];
  for (const instruction of instructions) {
    const operands = instruction.args.map((arg) => wrapped(exact[arg]));
    exact.push(dispatch(EXACT, instruction, operands, buffers));
  }
  return exact;
}

/** Narrows to 0..1 the events, and their delayed copies, that nothing can set to anything else. */
function findFlags(program: Program, intervals: Interval[], written: Set<BufferId>): Interval[] {
  const flags = new Set(
    program.buffers.flatMap((buffer, id) => {
      const isCandidate = (buffer.role === 'event' || buffer.role === 'delayed') && !written.has(id);
      return isCandidate && contains(UNIT, initialInterval(buffer)) ? [id] : [];
    }),
  );
  for (let before = -1; before !== flags.size; ) {
    before = flags.size;
    const assumed = intervals.map((interval, id) => (flags.has(id) ? UNIT : interval));
    for (const operation of program.operations) {
      if ('kernel' in operation) {
        const registers = exactIntervals(operation.kernel, assumed);
        for (const { buffer, value } of operation.kernel.stores)
          if (!contains(UNIT, registers[value])) flags.delete(buffer);
      } else if (operation.kind !== 'delay') {
        flags.delete(operation.kind === 'sum' ? operation.target : operation.target.buffer);
      } else if (!flags.has(operation.source.buffer) || (operation.slots > 0 && !flags.has(operation.line))) {
        flags.delete(operation.line);
        flags.delete(operation.target);
      }
    }
  }
  return intervals.map((interval, id) => (flags.has(id) ? UNIT : interval));
}

/**
 * For each buffer. One that is not `mutable` holds its initial values. Any other keeps to its format.
 * `written` are those that the host may set.
 */
export function bufferIntervals(
  program: Program,
  mutable: Set<BufferId>,
  written: Set<BufferId>,
): Interval[] {
  const intervals = program.buffers.map((buffer, id) => {
    if (!mutable.has(id)) return initialInterval(buffer);
    const { limit } = buffer.format as Format;
    // A value that wraps can pass its format's limit, and so a sum of such values can pass the sum's own.
    const isSum = buffer.role === 'accumulator' || buffer.role === 'sum';
    return isSum ? wrapped({ low: -2 * limit - 2, high: 2 * limit + 1 }) : wordFor(limit);
  });
  return findFlags(program, intervals, written);
}
