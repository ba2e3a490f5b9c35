import { REAL_FUNCTIONS } from '../../ir/language/functions.js';
import { clamp } from '../../ir/numbers.js';
import type { Instruction, ProgramBuffer } from '../program.js';

export interface Interval {
  low: number;
  high: number;
}

export const around = (magnitude: number): Interval => ({ low: -magnitude, high: magnitude });
export const magnitudeOf = ({ low, high }: Interval): number => Math.max(Math.abs(low), Math.abs(high));
export const leastMagnitude = ({ low, high }: Interval): number => Math.max(low, -high, 0);
export const hull = (...values: number[]): Interval => ({
  low: Math.min(...values),
  high: Math.max(...values),
});
export const UNIT: Interval = { low: 0, high: 1 };

export function within({ low, high }: Interval, bound: number): Interval {
  return { low: clamp(low, -bound, bound), high: clamp(high, -bound, bound) };
}

export function product(a: Interval, b: Interval): Interval {
  // Zero times an unbounded value is zero.
  return hull(...[a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high].map((value) => value || 0));
}

export function initialInterval({ initial }: ProgramBuffer): Interval {
  if (typeof initial === 'number') return hull(initial);
  let [low, high] = [initial[0] ?? 0, initial[0] ?? 0];
  for (let k = 0; k < initial.length; k++) {
    if (initial[k] < low) low = initial[k];
    if (initial[k] > high) high = initial[k];
  }
  return { low, high };
}

/** No draw is larger: each part of the mean gives at most 40. */
export const largestPoissonCount = (mean: number): number =>
  40 * Math.ceil(Math.min(Math.max(mean, 1), 2048) / 8);

/** What a pure instruction can give. It holds for reals and, where the instruction has one, for integers. */
export function intervalOf(op: Instruction['op'], [a, b, c]: Interval[]): Interval {
  switch (op) {
    case 'add':
      return { low: a.low + b.low, high: a.high + b.high };
    case 'sub':
      return { low: a.low - b.high, high: a.high - b.low };
    case 'mul':
      return product(a, b);
    case 'div':
      return leastMagnitude(b) > 0 ? product(a, hull(1 / b.low, 1 / b.high)) : around(Infinity);
    case 'neg':
      return hull(-a.low, -a.high);
    case 'abs':
      return { low: leastMagnitude(a), high: magnitudeOf(a) };
    case 'min':
    case 'max':
      return { low: Math[op](a.low, b.low), high: Math[op](a.high, b.high) };
    case 'select':
      return hull(b.low, b.high, c.low, c.high);
    case 'exp':
    case 'sigmoid':
    case 'floor':
      return hull(REAL_FUNCTIONS[op](a.low), REAL_FUNCTIONS[op](a.high));
    case 'log':
    case 'sqrt':
      return hull(...[a.low, a.high].map((value) => Math[op](Math.max(value, Number.MIN_VALUE))));
    case 'sin':
      return around(1);
    case 'poisson':
      return hull(0, largestPoissonCount(a.high));
    case 'step':
    case 'index':
      return hull(0, 2 ** 31);
    default:
      return UNIT;
  }
}
