import { POISSON_LARGEST_MEAN, POISSON_MEAN_BITS } from '../compile/instructions.js';
import { RANDOM_BITS, randomBits, randomKey } from '../ir/random.js';

const ONE = 2 ** POISSON_MEAN_BITS;

/** A larger mean is drawn as a sum of parts, each on the next stream, so that the terms stay within 32 bits. */
export const POISSON_PART = 8 * ONE;

/** A real mean as the integer that `poissonCount` takes. */
export function poissonMean(mean: number): number {
  return mean > 0 ? Math.trunc(Math.min(mean, POISSON_LARGEST_MEAN) * ONE) : 0;
}

/** Inverts the distribution over its terms `mean^k / k!`, which need no exponential once they are summed. */
function invert(mean: number, bits: number): number {
  const cumulative: number[] = [];
  let total = 0;
  for (let term = ONE, k = 1; term > 0; term = Math.floor((term * mean) / (k * ONE)), k++) {
    total += term;
    cumulative.push(total);
  }
  const drawn = Number((BigInt(bits) * BigInt(total)) >> BigInt(RANDOM_BITS));
  return cumulative.findIndex((sum) => sum > drawn);
}

/** An integer algorithm in every arithmetic, so that equal means give equal counts on every target. */
export function poissonCount(
  mean: number,
  seed: number,
  stream: number,
  step: number,
  index: number,
): number {
  let count = 0;
  for (let left = mean, part = 0; left > 0; left -= POISSON_PART, part++) {
    count += invert(Math.min(left, POISSON_PART), randomBits(randomKey(seed, stream + part, step), index));
  }
  return count;
}
