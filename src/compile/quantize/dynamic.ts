import type { Instruction, Register } from '../program.js';
import type { IntegerCode } from './code.js';
import { around, hull, UNIT } from './interval.js';
import type { TableFunctions } from './tables.js';
import { type Value, type Word, wordValue } from './value.js';

/** A mantissa has a magnitude from 2^29 to 2^30. */
const MANTISSA_BITS = 29;
/** Below the exponent of any other number, so that adding 0 loses nothing. */
const EXPONENT_OF_ZERO = -(2 ** 12);
/** Where a conversion to a fixed scale saturates. */
const LARGEST_FIXED = 3 * 2 ** 29;
/** The fractional bits of the operand of 2^x, which then reaches 2^768. */
const POWER_FRACTION_BITS = 21;
/** Within this distance of 0, a function that vanishes there is computed as `x` times a table. */
const NEAR_ZERO = 0.5;

/** The number `gain * mantissa * 2^exponent`. Only `gain` is known at compile time. */
export interface Dynamic {
  mantissa: Register;
  exponent: Register;
  gain: number;
  /** The same number as a constant plus a remainder, which stays accurate where subtracting the constant would cancel. */
  offset?: { constant: number; rest(): Dynamic };
  /** Where `small` holds, the number is `x * ratio`. Dividing `x` by it then needs no 0 / 0. */
  factors?: { small: Register; x: Dynamic; ratio: Dynamic };
}

/**
 * Dynamic scaling: arithmetic on integer mantissas whose binary point is kept in a second register. Every result has
 * about 30 significant bits whatever its size, at several times the instructions of a fixed scale.
 */
export class DynamicMath {
  constructor(
    private readonly code: IntegerCode,
    private readonly tables: TableFunctions,
  ) {}

  constant(value: number): Dynamic {
    const { code } = this;
    if (value === 0) return { mantissa: code.integer(0), exponent: code.integer(EXPONENT_OF_ZERO), gain: 1 };
    return {
      mantissa: code.integer(2 ** MANTISSA_BITS),
      exponent: code.integer(0),
      gain: value / 2 ** MANTISSA_BITS,
    };
  }

  /** The first term's factor is taken out, so that multiples of one sum share their registers. */
  of({ constant, terms }: Value): Dynamic {
    if (terms.size === 0) return this.constant(constant);
    const [[, factor]] = terms;
    const parts = [...terms].map(([word, gain]) =>
      this.normalized(word.register, this.code.integer(0), (gain / factor) * word.unit),
    );
    const sum = parts.reduce((total, part) => this.add(total, part));
    return this.times(this.plus(sum, constant / factor), factor);
  }

  /** Rounds to a fixed scale, and saturates at 1.5 * 2^30 units. */
  fixed(x: Dynamic, unit: number): Word {
    const { multiplier, power } = split(x.gain / unit);
    const by = this.op('sub', this.code.integer(30 - power), x.exponent);
    const scaled = this.op('scale', x.mantissa, this.code.integer(multiplier), by);
    const [low, high] = [-LARGEST_FIXED, LARGEST_FIXED].map((bound) => this.code.integer(bound));
    return { register: this.op('min', this.op('max', scaled, low), high), unit, ...around(LARGEST_FIXED) };
  }

  times(x: Dynamic, factor: number): Dynamic {
    if (factor === 0) return this.constant(0);
    const { offset, factors } = x;
    return {
      ...x,
      gain: x.gain * factor,
      offset: offset && { constant: offset.constant * factor, rest: () => this.times(offset.rest(), factor) },
      factors: factors && { ...factors, ratio: this.times(factors.ratio, factor) },
    };
  }

  plus(x: Dynamic, constant: number): Dynamic {
    if (constant === 0) return x;
    if (x.offset && Math.abs(x.offset.constant / constant + 1) < 1e-14) return x.offset.rest();
    return { ...this.add(x, this.constant(constant)), offset: { constant, rest: () => x } };
  }

  add(a: Dynamic, b: Dynamic): Dynamic {
    const { code } = this;
    const parts = [a, b].map(({ mantissa, exponent, gain }) => {
      const { multiplier, power } = split(gain);
      return { mantissa, multiplier, exponent: this.op('add', exponent, code.integer(power)) };
    });
    const larger = this.op('max', parts[0].exponent, parts[1].exponent);
    const shifted = this.op('add', larger, code.integer(30));
    const terms = parts.map(({ mantissa, multiplier, exponent }) =>
      this.op('scale', mantissa, code.integer(multiplier), this.op('sub', shifted, exponent)),
    );
    // Two mantissas of exactly 2^30 would wrap.
    const held = this.op(
      'min',
      this.op('max', terms[1], code.integer(1 - 2 ** 30)),
      code.integer(2 ** 30 - 1),
    );
    return this.normalized(this.op('add', terms[0], held), larger, 1);
  }

  subtract(a: Dynamic, b: Dynamic): Dynamic {
    return this.add(a, this.times(b, -1));
  }

  multiply(a: Dynamic, b: Dynamic): Dynamic {
    const product = this.code.emit({
      op: 'mulShift',
      by: 30,
      rounding: 'nearest',
      args: [a.mantissa, b.mantissa],
    });
    return this.normalized(product, this.op('add', a.exponent, b.exponent), a.gain * b.gain * 2 ** 30);
  }

  /** Dividing by 0 gives a number that saturates wherever it is stored. */
  divide(a: Dynamic, b: Dynamic): Dynamic {
    const quotient = this.multiply(a, this.reciprocal(b));
    if (!b.factors || b.factors.x.mantissa !== a.mantissa || b.factors.x.exponent !== a.exponent)
      return quotient;
    const { small, x, ratio } = b.factors;
    return this.select(small, this.times(this.reciprocal(ratio), a.gain / x.gain), quotient);
  }

  abs({ mantissa, exponent, gain }: Dynamic): Dynamic {
    return { mantissa: this.op('abs', mantissa), exponent, gain: Math.abs(gain) };
  }

  compare(op: 'lt' | 'le' | 'eq', a: Dynamic, b: Dynamic): Register {
    return this.op(op, this.subtract(a, b).mantissa, this.code.integer(0));
  }

  condition(truth: Value): Register {
    return this.code.at(truth, 1).register;
  }

  select(condition: Register, a: Dynamic, b: Dynamic): Dynamic {
    const [left, right] = a.gain === b.gain ? [a, b] : [a, b].map((x) => this.withoutGain(x));
    return {
      mantissa: this.op('select', condition, left.mantissa, right.mantissa),
      exponent: this.op('select', condition, left.exponent, right.exponent),
      gain: left.gain,
    };
  }

  extreme(op: 'min' | 'max', a: Dynamic, b: Dynamic): Dynamic {
    const less = this.compare('lt', a, b);
    return op === 'min' ? this.select(less, a, b) : this.select(less, b, a);
  }

  /** The floor of `x`, which is `dividend / divisor` if those are given. Multiplying back makes that exact. */
  floor(x: Dynamic, dividend = x, divisor?: Dynamic): Dynamic {
    const nearest = this.fixed(x, 1);
    const whole = this.of(wordValue(nearest));
    const rest = this.subtract(dividend, divisor ? this.multiply(whole, divisor) : whole);
    const overshoots = this.compare('lt', divisor ? this.multiply(rest, divisor) : rest, this.constant(0));
    const below = this.of(wordValue({ ...nearest, register: this.op('sub', nearest.register, overshoots) }));
    return this.select(this.isBelow(x, 2 ** 30), below, x);
  }

  exp(x: Dynamic): Dynamic {
    const { code } = this;
    const { register } = this.fixed(this.times(x, Math.LOG2E), 2 ** -POWER_FRACTION_BITS);
    const by = POWER_FRACTION_BITS;
    const exponent = code.emit({ op: 'shift', by, rounding: 'floor', args: [register] });
    const fraction = this.op('sub', register, this.op('mul', exponent, code.integer(2 ** by)));
    const { register: mantissa, unit } = this.tables.lookup(fraction, by, UNIT, 2 ** -MANTISSA_BITS, exp2);
    const power = { mantissa, exponent, gain: unit };
    const rest = (): Dynamic => this.vanishing(x, Math.expm1, this.plus(power, -1));
    return { ...power, offset: { constant: 1, rest } };
  }

  /** An operand of 0 or less counts as the smallest number. */
  log(x: Dynamic): Dynamic {
    const { mantissa, exponent, gain } = this.positivePart(x);
    const octaves = { register: exponent, unit: Math.LN2, ...around(2 ** 31) };
    const terms = new Map([octaves, this.ofMantissa(mantissa, Math.log)].map((word) => [word, 1]));
    const logarithm = this.of({ constant: Math.log(gain * 2 ** MANTISSA_BITS), terms });
    return this.vanishing(this.plus(x, -1), Math.log1p, logarithm);
  }

  sqrt(x: Dynamic): Dynamic {
    const { code } = this;
    const { mantissa, exponent, gain } = this.positivePart(x);
    const half = code.emit({ op: 'shift', by: 1, rounding: 'floor', args: [exponent] });
    const isOdd = this.op('sub', exponent, this.op('add', half, half));
    const even = this.ofMantissa(mantissa, Math.sqrt).register;
    const args = [even, code.integer(Math.round(Math.SQRT2 * 2 ** 30))];
    const root = this.op(
      'select',
      isOdd,
      code.emit({ op: 'mulShift', by: 30, rounding: 'nearest', args }),
      even,
    );
    const result = this.op('select', this.op('eq', mantissa, code.integer(0)), mantissa, root);
    return this.normalized(result, half, Math.sqrt(gain * 2 ** -MANTISSA_BITS));
  }

  sigmoid(x: Dynamic): Dynamic {
    const value = this.reciprocal(this.plus(this.exp(this.times(x, -1)), 1));
    const rest = (): Dynamic => this.vanishing(x, (at) => Math.tanh(at / 2) / 2, this.plus(value, -0.5));
    return { ...value, offset: { constant: 0.5, rest } };
  }

  /** The sine of the distance to the nearest multiple of pi, so that it is accurate near each of its zeros. */
  sin(x: Dynamic): Dynamic {
    const { code } = this;
    const halfTurns = this.times(x, 1 / Math.PI);
    const nearest = this.fixed(halfTurns, 1);
    const rest = this.subtract(halfTurns, this.of(wordValue(nearest)));
    const sine = this.multiply(
      rest,
      this.ratioNearZero(rest, (at) => Math.sin(Math.PI * at) / 2),
    );
    const lowestBit = code.emit({ op: 'shift', by: -31, rounding: 'floor', args: [nearest.register] });
    const isOdd = this.op('lt', lowestBit, code.integer(0));
    const mantissa = this.op('select', isOdd, this.op('neg', sine.mantissa), sine.mantissa);
    return { mantissa, exponent: sine.exponent, gain: 2 * sine.gain };
  }

  private reciprocal({ mantissa, exponent, gain }: Dynamic): Dynamic {
    const size = this.ofMantissa(this.op('abs', mantissa), (at) => 2 / at).register;
    const isNegative = this.op('lt', mantissa, this.code.integer(0));
    return {
      mantissa: this.op('select', isNegative, this.op('neg', size), size),
      exponent: this.op('neg', exponent),
      gain: 2 ** (-2 * MANTISSA_BITS - 1) / gain,
    };
  }

  /** `apply(x)` for a function that is 0 at 0. `elsewhere` is accurate only away from there. */
  private vanishing(x: Dynamic, apply: (x: number) => number, elsewhere: Dynamic): Dynamic {
    const small = this.isBelow(x, NEAR_ZERO);
    const ratio = this.ratioNearZero(x, apply);
    return { ...this.select(small, this.multiply(x, ratio), elsewhere), factors: { small, x, ratio } };
  }

  /** `apply(x) / x`, which has to be below 2, for `x` within `NEAR_ZERO` of 0. */
  private ratioNearZero(x: Dynamic, apply: (x: number) => number): Dynamic {
    const position = this.op('add', this.fixed(x, 2 ** -29).register, this.code.integer(NEAR_ZERO * 2 ** 29));
    const ratio = (at: number): number => apply(at || 1e-20) / (at || 1e-20);
    return this.of(wordValue(this.tables.lookup(position, 29, around(NEAR_ZERO), 2 ** -30, ratio)));
  }

  private isBelow(x: Dynamic, magnitude: number): Register {
    const size = this.op('abs', this.fixed(x, magnitude * 2 ** -30).register);
    return this.op('lt', size, this.code.integer(2 ** 30));
  }

  /** A function of a positive mantissa, read as a number from 1 to 2. */
  private ofMantissa(mantissa: Register, apply: (x: number) => number): Word {
    const position = this.op('sub', mantissa, this.code.integer(2 ** MANTISSA_BITS));
    return this.tables.lookup(position, MANTISSA_BITS, hull(1, 2), 2 ** -MANTISSA_BITS, apply);
  }

  private positivePart({ mantissa, exponent, gain }: Dynamic): Dynamic {
    const signed = gain < 0 ? this.op('neg', mantissa) : mantissa;
    return this.normalized(this.op('max', signed, this.code.integer(0)), exponent, Math.abs(gain));
  }

  private withoutGain({ mantissa, exponent, gain }: Dynamic): Dynamic {
    const { code } = this;
    const { multiplier, power } = split(gain);
    const moved = this.op('add', exponent, code.integer(power));
    if (multiplier === 2 ** 30) return { mantissa, exponent: moved, gain: 1 };
    const args = [mantissa, code.integer(multiplier)];
    const product = code.emit({ op: 'mulShift', by: 30, rounding: 'nearest', args });
    return this.normalized(product, moved, 1);
  }

  private normalized(integer: Register, exponent: Register, gain: number): Dynamic {
    const { code } = this;
    const by = this.op('sub', code.integer(31 - MANTISSA_BITS), this.op('clz', this.op('abs', integer)));
    const isZero = this.op('eq', integer, code.integer(0));
    return {
      mantissa: this.op('scale', integer, code.integer(1), by),
      exponent: this.op('select', isZero, code.integer(EXPONENT_OF_ZERO), this.op('add', exponent, by)),
      gain,
    };
  }

  private op(op: Instruction['op'], ...args: Register[]): Register {
    return this.code.emit({ op, args } as Instruction);
  }
}

const exp2 = (x: number): number => 2 ** x;

/** `gain` as `multiplier * 2^(power - 30)`, with a multiplier whose magnitude is over 2^29 and at most 2^30. */
function split(gain: number): { multiplier: number; power: number } {
  const power = Math.ceil(Math.log2(Math.abs(gain)) - 1e-12);
  return { multiplier: Math.round(gain * 2 ** (30 - power)), power };
}
