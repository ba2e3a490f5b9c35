import type { Kernel, Register } from '../program.js';
import { CAPACITY, type IntegerCode } from './code.js';
import { UNIT } from './interval.js';
import { exactExponent, scaleAtLeast } from './scales.js';
import { constantValue, extent, plus, scaled, sizeOfValue, type Value, wordValue } from './value.js';

/** The operands of a quotient or of its negative, which is how `ceil` reaches `floor`. */
export function quotientAt(
  { instructions }: Kernel,
  register: Register,
): { dividend: Register; divisor: Register; sign: number } | undefined {
  const negates = instructions[register].op === 'neg';
  const { op, args } = instructions[negates ? instructions[register].args[0] : register];
  return op === 'div' ? { dividend: args[0], divisor: args[1], sign: negates ? -1 : 1 } : undefined;
}

export function floorOf(code: IntegerCode, value: Value): Value {
  const natural = code.unitFor([value]);
  const unit =
    exactExponent(natural) === undefined ? scaleAtLeast((sizeOfValue(value) || 1) / CAPACITY) : natural;
  const word = code.at(value, Math.max(unit, 2 ** -31));
  return wordValue(code.shift(word, Math.max(0, -Math.round(Math.log2(word.unit))), 'floor'));
}

/** A quotient may fall just short of a whole number. So this takes the nearest one, and multiplies back to check. */
export function floorOfQuotient(code: IntegerCode, quotient: Value, dividend: Value, divisor: Value): Value {
  const less = (a: Value, b: Value): Register =>
    code.emit({ op: 'lt', args: code.aligned(a, b).map((word) => word.register) });
  const nearest = floorOf(code, plus(quotient, constantValue(0.5)));
  const back =
    divisor.terms.size === 0
      ? scaled(nearest, divisor.constant)
      : wordValue(code.multiply(code.word(nearest), code.word(divisor)));
  const overshoots = less(dividend, back);
  const register =
    extent(divisor).low >= 0
      ? overshoots
      : code.emit({
          op: 'select',
          args: [less(divisor, constantValue(0)), less(back, dividend), overshoots],
        });
  return plus(nearest, wordValue({ register, unit: 1, ...UNIT }), -1);
}
