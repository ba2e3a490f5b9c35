import { RANDOM_BITS, Random, type RandomKey, randomBits, randomKey, streamOf } from '../../ir/random.js';

const QUANTILE_BITS = 13;

/** Evenly likely values of a standard normal variable, found by integrating its density outwards from 0. */
function normalQuantiles(): Float64Array {
  const half = 2 ** (QUANTILE_BITS - 1);
  const quantiles = new Float64Array(2 * half);
  const stride = 1e-3;
  for (let k = 0, x = 0, mass = 0; k < half; x += stride) {
    const density = Math.exp(-((x + stride / 2) ** 2) / 2) / Math.sqrt(2 * Math.PI);
    const next = mass + density * stride;
    for (; k < half && (k + 0.5) / (2 * half) < next; k++) {
      quantiles[half + k] = x + ((k + 0.5) / (2 * half) - mass) / density;
      quantiles[half - 1 - k] = -quantiles[half + k];
    }
    mass = next;
  }
  return quantiles;
}

const QUANTILES = normalQuantiles();

/** A counter-based normal draw. It comes from a table, since every pulse needs several, and ends at 3.8 sigma. */
export function normal(key: RandomKey, index: number): number {
  return QUANTILES[randomBits(key, index) >>> (RANDOM_BITS - QUANTILE_BITS)];
}

/** The table, repeated to a multiple of its length and in an order that is always the same. */
export function shuffledNormals(count: number): number[] {
  return new Random(0, 'normals').shuffled(
    Array.from({ length: count }, (_, k) => QUANTILES[k % QUANTILES.length]),
  );
}

/** The draws for one property of a chip. Each has its own, so that switching one off leaves the others. */
export function chipKey(seed: number, property: string, round = 0): RandomKey {
  return randomKey(seed, streamOf(property), round);
}
