import type { Instruction, Register, Rounding } from '../program.js';
import { hull, type Interval, intervalOf, magnitudeOf, product, within } from './interval.js';
import { exactExponent, scaleAtLeast } from './scales.js';
import { constantValue, extent, sizeOfValue, type Value, type Word, wordValue } from './value.js';

/** The largest integer that a word is planned to hold. The rest of 2^31 is room for rounding. */
export const CAPACITY = 2 ** 31 - 2 ** 9;
const LARGEST = 2 ** 31 - 1;
/** A word may be this much coarser than it could be, if that saves shifting it. */
const TOLERATED_COARSENESS = 8;

/** `ratio` as `multiplier / 2 ** by`. A shift of 32 takes the product's upper word, which is cheapest everywhere. */
function asFraction(ratio: number): { multiplier: number; by: number } {
  const size = Math.abs(ratio);
  const by =
    size >= 2 ** -12 && size < 0.499 ? 32 : Math.min(30 - Math.floor(Math.log2(size * (1 + 2 ** -30))), 62);
  return { multiplier: Math.round(ratio * 2 ** by), by };
}

/** Writes the integer instructions of one kernel, and knows the unit and interval of every word. */
export class IntegerCode {
  readonly instructions: Instruction[] = [];
  private readonly registers = new Map<string, Register>();

  /** Values computed from weights use the weight scale `anchor` times 2^k, so that most rescaling is a shift. */
  constructor(
    private readonly rounding: Rounding,
    private readonly anchor: number,
  ) {}

  /** Equal instructions are written once. */
  emit(instruction: Instruction): Register {
    const key = JSON.stringify(instruction);
    const register = this.registers.get(key) ?? this.instructions.push(instruction) - 1;
    this.registers.set(key, register);
    return register;
  }

  integer(value: number): Register {
    return this.emit({ op: 'const', value: value | 0, args: [] });
  }

  /** An instruction whose operands share a unit, which its result has too. */
  combine(op: 'min' | 'max' | 'abs', ...operands: Word[]): Word {
    const register = this.emit({ op, args: operands.map((word) => word.register) });
    return { register, unit: operands[0].unit, ...intervalOf(op, operands) };
  }

  /** A bound that is out of reach is left out: sharing a unit with it would only cost bits. */
  extreme(op: 'min' | 'max', a: Value, b: Value): Value {
    if (extent(a).high < extent(b).low) return op === 'min' ? a : b;
    if (extent(b).high < extent(a).low) return op === 'min' ? b : a;
    return wordValue(this.combine(op, ...this.aligned(a, b)));
  }

  /** A unit that holds all these values and `room` more: an exact one if there is one, else about the finest. */
  unitFor(values: Value[], room = 0): number {
    const finest = (Math.max(...values.map(sizeOfValue)) + room) / CAPACITY;
    const terms = values.flatMap((value) => [...value.terms]);
    const steps = terms.map(([word, gain]) => Math.abs(gain) * word.unit);
    const least = Math.min(...steps);
    const exact =
      steps.every((step) => exactExponent(step / least) !== undefined || Number.isInteger(step / least)) &&
      values.every(({ constant }) => Number.isInteger(constant / least));
    if (terms.length > 0 && exact && least >= finest) return least;
    // Values that do not depend on weights use power-of-two scales, so that step counts stay exact.
    const units = terms.map(([word]) => word.unit);
    const anchor = units.some((unit) => exactExponent(unit / this.anchor) !== undefined) ? this.anchor : 1;
    const handy = units
      .filter((unit) => unit >= finest && unit <= finest * TOLERATED_COARSENESS)
      .filter((unit) => exactExponent(unit / anchor) !== undefined);
    return handy.length > 0 ? Math.min(...handy) : scaleAtLeast(finest || 1, anchor);
  }

  word(value: Value): Word {
    return this.at(value, this.unitFor([value]));
  }

  aligned(...values: Value[]): Word[] {
    const unit = this.unitFor(values);
    return values.map((value) => this.at(value, unit));
  }

  /** The value in the given unit. Terms and partial sums may wrap: only the total has to fit. */
  at(value: Value, unit: number): Word {
    const offset = Math.round(value.constant / unit);
    let register = offset === 0 && value.terms.size > 0 ? undefined : this.integer(offset);
    let interval = hull(offset);
    for (const [word, gain] of value.terms) {
      const ratio = (gain * word.unit) / unit;
      const subtracts = ratio <= -1 && register !== undefined;
      const term = this.times(word.register, subtracts ? -ratio : ratio);
      register =
        register === undefined ? term : this.emit({ op: subtracts ? 'sub' : 'add', args: [register, term] });
      interval = intervalOf('add', [interval, widened(product(word, hull(ratio)), ratio)]);
    }
    return { register: register as Register, unit, ...interval };
  }

  /** Holds the value within `low..high`, without counting that as an overflow. */
  clamp(value: Value, low: number, high: number): Value {
    const reach = extent(value);
    if (reach.low >= low && reach.high <= high) return value;
    if (value.terms.size === 0) return constantValue(Math.min(Math.max(value.constant, low), high));
    let word = this.word(value);
    const edge = (integer: number): Word => ({
      register: this.integer(integer),
      unit: word.unit,
      ...hull(integer),
    });
    const [least, most] = [Math.floor(low / word.unit), Math.ceil(high / word.unit)].map((bound) =>
      Math.min(Math.max(bound, -LARGEST), LARGEST),
    );
    if (word.low < least) word = this.combine('max', word, edge(least));
    if (word.high > most) word = this.combine('min', word, edge(most));
    return wordValue(word);
  }

  /** A word in any unit, even one that it may not fit: it saturates at the ends of 32 bits. */
  saturatingAt(word: Word, unit: number): Word {
    const { multiplier, by } = asFraction(word.unit / unit);
    const register = this.emit({
      op: 'scale',
      args: [word.register, this.integer(multiplier), this.integer(by)],
    });
    return { register, unit, ...within(product(word, hull(word.unit / unit)), LARGEST) };
  }

  multiply(a: Word, b: Word): Word {
    const interval = product(a, b);
    const by = Math.max(0, Math.ceil(Math.log2(magnitudeOf(interval) / CAPACITY)));
    const args = [a.register, b.register];
    const register = this.emit(
      by === 0 ? { op: 'mul', args } : { op: 'mulShift', by, rounding: this.rounding, args },
    );
    return { register, unit: a.unit * b.unit * 2 ** by, ...divided(interval, by) };
  }

  /** Drops the low `by` bits of a word. */
  shift(word: Word, by: number, rounding: Rounding): Word {
    if (by === 0) return word;
    const register = this.emit({ op: 'shift', by, rounding, args: [word.register] });
    return { register, unit: word.unit * 2 ** by, ...divided(word, by) };
  }

  limit(word: Word, limit: number, wrap: boolean, counter: () => number): Word {
    if (magnitudeOf(word) <= limit) return word;
    const register = this.emit({ op: 'limit', limit, wrap, counter: counter(), args: [word.register] });
    return { register, unit: word.unit, ...(wrap ? hull(-limit - 1, limit) : within(word, limit)) };
  }

  private times(register: Register, ratio: number): Register {
    const { rounding } = this;
    const exponent = exactExponent(Math.abs(ratio));
    if (exponent !== undefined && Math.abs(exponent) < 32) {
      const signed = ratio < 0 ? this.emit({ op: 'neg', args: [register] }) : register;
      return exponent === 0 ? signed : this.emit({ op: 'shift', by: -exponent, rounding, args: [signed] });
    }
    if (Math.abs(ratio) >= 2 ** 29 || Number.isInteger(ratio)) {
      return this.emit({ op: 'mul', args: [register, this.integer(Math.round(ratio))] });
    }
    const { multiplier, by } = asFraction(ratio);
    return this.emit({ op: 'mulShift', by, rounding, args: [register, this.integer(multiplier)] });
  }
}

function divided({ low, high }: Interval, by: number): Interval {
  return { low: Math.floor(low / 2 ** by), high: Math.ceil(high / 2 ** by) };
}

/** The integers that a term may round to. A shift rounds to a neighbour; a rounded multiplier may go one further. */
function widened({ low, high }: Interval, ratio: number): Interval {
  const slack = exactExponent(Math.abs(ratio)) === undefined && !Number.isInteger(ratio) ? 1 : 0;
  const noise = 1e-4;
  return {
    low: Math.floor(low + noise) - (low === 0 ? 0 : slack),
    high: Math.ceil(high - noise) + (high === 0 ? 0 : slack),
  };
}
