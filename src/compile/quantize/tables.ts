import { REAL_FUNCTIONS } from '../../ir/language/functions.js';
import type { BufferId, Register } from '../program.js';
import { SIGMOID_REACH } from './analysis.js';
import { CAPACITY, type IntegerCode } from './code.js';
import { around, hull, type Interval } from './interval.js';
import { scaleAtLeast } from './scales.js';
import { constantValue, extent, plus, scaled, type Value, type Word, wordValue } from './value.js';

/** Below `exp(-23)` of its largest value, an exponential is less than half a unit of a 30-bit word. */
const EXP_SPAN = 23;
/** The bits of a table's operand that cover its whole domain. */
const DOMAIN_BITS = 28;
const TABLE_ONE = 2 ** 30;

/** The functions that integers do not have, as tables with linear interpolation. */
export class TableFunctions {
  /** `store` returns the buffer that holds these points. */
  constructor(
    private readonly code: IntegerCode,
    private readonly tableBits: number,
    private readonly store: (points: Int32Array) => BufferId,
  ) {}

  sigmoid(x: Value): Value {
    return wordValue(this.over(x, around(SIGMOID_REACH), 1 / TABLE_ONE, REAL_FUNCTIONS.sigmoid));
  }

  /** Saturates at `largest`. */
  exp(x: Value, largest: number): Word {
    const reach = extent(x);
    const high = Math.max(Math.min(reach.high, Math.log(largest)), -69);
    const low = Math.min(Math.max(reach.low, high - EXP_SPAN), high - 1);
    return this.over(x, { low, high }, scaleAtLeast(Math.exp(high) / TABLE_ONE), Math.exp);
  }

  /** `x / (exp(x) - 1)`. It falls from 1 to 0 as `x` rises from 0, and for a negative `x` is that plus `-x`. */
  bernoulli(x: Value): Value {
    const { code } = this;
    const size = wordValue(code.combine('abs', code.word(x)));
    const falling = this.over(size, hull(0, EXP_SPAN), 1 / TABLE_ONE, (at) => at / Math.expm1(at) || 1);
    return plus(wordValue(falling), code.extreme('min', x, constantValue(0)), -1);
  }

  /** With a whole turn as 2^32, the wrapping of the word takes the angle modulo one turn. */
  sin(x: Value): Value {
    const { code } = this;
    const angle = code.shift(code.at(x, (2 * Math.PI) / 2 ** 32), 32 - DOMAIN_BITS, 'floor');
    const position = code.emit({ op: 'add', args: [angle.register, code.integer(2 ** (DOMAIN_BITS - 1))] });
    return wordValue(this.lookup(position, DOMAIN_BITS, around(Math.PI), 1 / TABLE_ONE, Math.sin));
  }

  /** An operand of 0 or less counts as one unit. */
  log(x: Value): Value {
    const word = this.code.word(x);
    const { zeros, ofMantissa } = this.normalized(word);
    const whole = plus(constantValue(Math.log(word.unit) + 31 * Math.LN2), wordValue(zeros), -Math.LN2);
    return plus(whole, wordValue(ofMantissa(Math.log)));
  }

  sqrt(x: Value): Value {
    const { code } = this;
    const root = this.exp(scaled(this.log(x), 0.5), Math.sqrt(Math.max(extent(x).high, 0)));
    const positive = code.emit({ op: 'lt', args: [code.integer(0), code.word(x).register] });
    const register = code.emit({ op: 'select', args: [positive, root.register, code.integer(0)] });
    return wordValue({ ...root, register, low: 0 });
  }

  /** In a unit that holds `largest`. Beyond that, and for a divisor of 0, it saturates at the ends of the word. */
  divide(dividend: Value, divisor: Value, largest: number): Word {
    const { code } = this;
    const [a, b] = [code.word(dividend), code.word(divisor)];
    const { zeros, ofMantissa } = this.normalized(b.low < 0 ? code.combine('abs', b) : b);
    let reciprocal = ofMantissa((mantissa) => 1 / mantissa).register;
    if (b.low < 0) {
      const negative = code.emit({ op: 'lt', args: [b.register, code.integer(0)] });
      reciprocal = code.emit({
        op: 'select',
        args: [negative, code.emit({ op: 'neg', args: [reciprocal] }), reciprocal],
      });
    }
    // 1 / b = reciprocal * 2^(zeros - 61), in units of 1 / b.unit.
    const unit = scaleAtLeast(largest / (CAPACITY / 2), a.unit / b.unit);
    const exponent = Math.round(Math.log2((unit * b.unit) / a.unit));
    const by = code.emit({ op: 'sub', args: [code.integer(61 + exponent), zeros.register] });
    return {
      register: code.emit({ op: 'scale', args: [a.register, reciprocal, by] }),
      unit,
      ...around(2 ** 31 - 1),
    };
  }

  /** Splits a word into `2^(31 - zeros)` and a mantissa from 1 up to 2. */
  private normalized(word: Word): { zeros: Word; ofMantissa(apply: (mantissa: number) => number): Word } {
    const { code } = this;
    const one = code.integer(1);
    const positive = code.emit({ op: 'max', args: [word.register, one] });
    const zeros = code.emit({ op: 'clz', args: [positive] });
    const mantissa = code.emit({
      op: 'scale',
      args: [positive, one, code.emit({ op: 'sub', args: [one, zeros] })],
    });
    const position = code.emit({ op: 'sub', args: [mantissa, code.integer(TABLE_ONE)] });
    const reach = hull(...[word.low, word.high].map((end) => Math.clz32(Math.max(end, 1))));
    return {
      zeros: { register: zeros, unit: 1, ...reach },
      ofMantissa: (apply) => this.lookup(position, 30, hull(1, 2), 1 / TABLE_ONE, apply),
    };
  }

  private over(x: Value, domain: Interval, unit: number, apply: (x: number) => number): Word {
    const width = domain.high - domain.low;
    // The lookup holds its operand within the domain by itself, so the operand only has to fit a word.
    const offset = this.code.clamp(plus(x, constantValue(-domain.low)), -3 * width, 3 * width);
    return this.lookup(
      this.code.at(offset, width / 2 ** DOMAIN_BITS).register,
      DOMAIN_BITS,
      domain,
      unit,
      apply,
    );
  }

  /** `position` runs from 0 to 2^bits over the domain. */
  lookup(
    position: Register,
    bits: number,
    domain: Interval,
    unit: number,
    apply: (x: number) => number,
  ): Word {
    const segments = 2 ** this.tableBits;
    const points = Int32Array.from({ length: segments + 1 }, (_, k) =>
      Math.round(apply(domain.low + ((domain.high - domain.low) * k) / segments) / unit),
    );
    const register = this.code.emit({
      op: 'lookup',
      table: this.store(points),
      by: bits - this.tableBits,
      args: [position],
    });
    return { register, unit, ...hull(...points) };
  }
}
