/** The integer instructions that WebAssembly does not have, nearly all on four lanes. */
import type { BufferId, Rounding } from '../../compile/program.js';
import type { Code } from './assembly.js';
import { i32, i32x4, i64, i64x2, select, v128 } from './opcodes.js';
import type { Writer } from './writer.js';

const LANES = [0, 1, 2, 3];
const [LOW_WORDS, HIGH_WORDS] = [
  [0, 2, 4, 6],
  [1, 3, 5, 7],
];

export function mulShift(writer: Writer, a: Code, b: Code, by: number, rounding: Rounding): Code {
  const [first, second] = [i64x2.mulLow(a, b), i64x2.mulHigh(a, b)].map((exact) => {
    let product = exact;
    if (rounding === 'nearest') product = i64x2.add(exact, writer.longs(1n << BigInt(by - 1)));
    if (rounding === 'zero') {
      const kept = writer.vector(exact);
      product = i64x2.add(kept, i64x2.shrUnsigned(i64x2.shr(kept, i32.of(63)), i32.of(64 - by)));
    }
    return by < 32 ? i64x2.shrUnsigned(product, i32.of(by)) : product;
  });
  const words = v128.shuffle(first, second, by < 32 ? LOW_WORDS : HIGH_WORDS);
  return by > 32 ? i32x4.shr(words, i32.of(by - 32)) : words;
}

/**
 * `mulShift` by a constant. Split into a whole part and a fraction of 32 bits, the factor leaves its result in the
 * product's high word, which needs no shifts. That pays where the whole part is 0 or 1, as in a decay.
 */
export function mulShiftByConstant(
  writer: Writer,
  a: Code,
  factor: number,
  by: number,
  rounding: Rounding,
): Code {
  const whole = Math.round(factor / 2 ** by);
  if (by >= 32 || rounding === 'zero' || Math.abs(whole) > 1)
    return mulShift(writer, a, writer.words(factor), by, rounding);
  const part = mulShift(writer, a, writer.words((factor - whole * 2 ** by) * 2 ** (32 - by)), 32, rounding);
  return whole === 0 ? part : (whole > 0 ? i32x4.add : i32x4.sub)(part, a);
}

export function shift(writer: Writer, a: Code, by: number, rounding: Rounding): Code {
  if (by < 0) return i32x4.shl(a, i32.of(-by));
  if (rounding === 'floor') return i32x4.shr(a, i32.of(by));
  if (rounding === 'zero') {
    return i32x4.shr(i32x4.add(a, i32x4.shrUnsigned(i32x4.shr(a, i32.of(31)), i32.of(32 - by))), i32.of(by));
  }
  // Rounding up the last halving, instead of adding a half first, cannot overflow.
  const doubled = by === 1 ? a : writer.vector(i32x4.shr(a, i32.of(by - 1)));
  return i32x4.sub(doubled, i32x4.shr(doubled, i32.of(1)));
}

export function limit(writer: Writer, a: Code, largest: number, wrap: boolean): Code {
  if (!wrap) return i32x4.min(i32x4.max(a, writer.words(-largest)), writer.words(largest));
  const unused = i32.of(Math.clz32(largest) - 1);
  return i32x4.shr(i32x4.shl(a, unused), unused);
}

export function lookup(writer: Writer, table: BufferId, a: Code, by: number): Code {
  const last = (writer.target.program.buffers[table].length - 1) * 2 ** by - 1;
  const position = writer.vector(i32x4.min(i32x4.max(a, writer.words(0)), writer.words(last)));
  const offsets = writer.vector(i32x4.shl(i32x4.shr(position, i32.of(by)), i32.of(2)));
  const base = writer.address(table);
  // One 64-bit load fetches both ends of a segment.
  const [first, second] = [0, 2].map((lane) =>
    writer.vector(
      v128.load64Lane(
        base,
        i32x4.lane(offsets, lane + 1),
        v128.load64Zero(base, i32x4.lane(offsets, lane)),
        1,
      ),
    ),
  );
  const start = writer.vector(v128.shuffle(first, second, LOW_WORDS));
  const rise = writer.vector(i32x4.sub(v128.shuffle(first, second, HIGH_WORDS), start));
  const fraction = writer.vector(v128.and(position, writer.words(2 ** by - 1)));
  return i32x4.add(start, mulShift(writer, rise, fraction, by, 'floor'));
}

function byLane(operands: Code[], apply: (...scalars: Code[]) => Code): Code {
  const result = (lane: number): Code => apply(...operands.map((operand) => i32x4.lane(operand, lane)));
  return LANES.reduce<Code>((vector, lane) => i32x4.withLane(vector, lane, result(lane)), operands[0]);
}

export function clz(a: Code): Code {
  return byLane([a], i32.clz);
}

export function scale(writer: Writer, a: Code, b: Code, by: Code): Code {
  const long = (value: Code): Code => writer.fn.keep('i64', value);
  const saturate = (value: Code): Code => {
    const [kept, largest, least] = [long(value), i64.of(2 ** 31 - 1), i64.of(1 - 2 ** 31)];
    return select(i64.gt(kept, largest), largest, select(i64.lt(kept, least), least, kept));
  };
  const clamped = (places: Code, most: number): Code =>
    writer.vector(i32x4.min(i32x4.max(places, writer.words(0)), writer.words(most)));
  // One of the two shifts is always by 0.
  return byLane([a, b, clamped(by, 62), clamped(i32x4.neg(by), 31)], (x, y, right, left) => {
    const places = long(i64.extend(right));
    const half = i64.shr(i64.shl(i64.of(1), places), i64.of(1));
    const rounded = i64.shr(i64.add(i64.mul(i64.extend(x), i64.extend(y)), half), places);
    return i32.wrap(saturate(i64.shl(saturate(rounded), i64.extend(left))));
  });
}

/** `weight * value`, and in integers over `2 ** shift`, rounded to nearest. */
export function scalarProduct(writer: Writer, weight: Code, value: Code, shift: number): Code {
  if (shift === 0) return writer.shape.scalar.mul(weight, value);
  const exact = i64.mul(i64.extend(weight), i64.extend(value));
  return i32.wrap(i64.shr(i64.add(exact, i64.of(1n << BigInt(shift - 1))), i64.of(shift)));
}
