import type { Rounding } from '../compile/program.js';
import { clamp } from '../ir/numbers.js';

const LARGEST = 2 ** 31 - 1;
/** Working one out takes several times as long as all the rest of `mulShift`. */
const POWERS_OF_TWO = Float64Array.from({ length: 52 }, (_, power) => 2 ** power);

function divideExactly(product: bigint, by: number, rounding: Rounding): bigint {
  const places = BigInt(by);
  if (by <= 0) return product << -places;
  if (rounding === 'nearest') return (product + (1n << (places - 1n))) >> places;
  return rounding === 'floor' ? product >> places : product / (1n << places);
}

/** The low 32 bits of `a * b / 2 ** by`. The product is exact before it is rounded. */
export function mulShift(a: number, b: number, by: number, rounding: Rounding): number {
  const product = a * b;
  if (by < 0 || by > 51 || Math.abs(product) >= 2 ** 51) {
    return Number(BigInt.asIntN(32, divideExactly(BigInt(a) * BigInt(b), by, rounding)));
  }
  // Below 2^51 a double holds the product, and the product plus a half, exactly.
  const quotient = product / POWERS_OF_TWO[by];
  if (rounding === 'nearest') return Math.floor(quotient + 0.5) | 0;
  return (rounding === 'floor' ? Math.floor(quotient) : Math.trunc(quotient)) | 0;
}

export function scale(a: number, b: number, by: number): number {
  return clamp(
    Number(divideExactly(BigInt(a) * BigInt(b), clamp(by, -31, 62), 'nearest')),
    -LARGEST,
    LARGEST,
  );
}

export function limit(value: number, largest: number, wrap: boolean): number {
  if (!wrap) return clamp(value, -largest, largest);
  const unused = Math.clz32(largest) - 1;
  return (value << unused) >> unused;
}

export function lookup(table: ArrayLike<number>, operand: number, by: number): number {
  const position = clamp(operand, 0, (table.length - 1) * 2 ** by - 1);
  const k = position >> by;
  return (table[k] + mulShift((table[k + 1] - table[k]) | 0, position - (k << by), by, 'floor')) | 0;
}
