import type { Format, ProgramBuffer } from '../program.js';

/** Two guard bits in a 32-bit word let a few variables be added without leaving it. */
export const MOST_USED_BITS = 30;
const TOLERANCE = 1e-12;

/** `k` if `ratio` is 2^k, up to rounding. */
export function exactExponent(ratio: number): number | undefined {
  const exponent = Math.round(Math.log2(ratio));
  return Math.abs(ratio / 2 ** exponent - 1) < TOLERANCE ? exponent : undefined;
}

/** The smallest `anchor * 2^k` that is at least `least`. */
export function scaleAtLeast(least: number, anchor = 1): number {
  return anchor * 2 ** Math.ceil(Math.log2(least / anchor) - TOLERANCE);
}

export function largestOf(bits: number): number {
  return 2 ** (Math.min(bits, MOST_USED_BITS) - 1) - 1;
}

/** A format that counts in ones. */
export function wholeFormat(largest: number): Format {
  const limit = Math.min(Math.max(Math.ceil(largest), 1), largestOf(32));
  return { bits: Math.ceil(Math.log2(limit + 1)) + 1, scale: 1, limit, storage: 32 };
}

/** The integer nearest to `value`, with ties away from zero so that opposite weights stay opposite. */
export function toStored(value: number, { scale, limit }: Format): number {
  // Math.round has a branch that mispredicts on every pixel of an input.
  const size = Math.abs(value) / scale;
  const whole = Math.floor(size);
  const stored = Math.min(whole + Number(size - whole >= 0.5), limit);
  return value < 0 ? 0 - stored : stored;
}

export function storedInitial({ initial }: ProgramBuffer, format: Format): ProgramBuffer['initial'] {
  if (typeof initial === 'number') return toStored(initial, format);
  const stored = new (format.storage === 16 ? Int16Array : Int32Array)(initial.length);
  for (let k = 0; k < initial.length; k++) stored[k] = toStored(initial[k], format);
  return stored;
}

export function squaredError({ initial }: ProgramBuffer, format: Format): number {
  const values = typeof initial === 'number' ? [initial] : initial;
  let sum = 0;
  for (let k = 0; k < values.length; k++)
    sum += (toStored(values[k], format) * format.scale - values[k]) ** 2;
  return sum;
}
