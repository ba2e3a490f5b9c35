import { counted, sum } from '../ir/numbers.js';

/** Allowances for chance are this many standard deviations wide. */
export const SIGMAS = 3;

/** The normal quantile of a two-sided 95% interval. */
export const Z95 = 1.96;

/** A variable that hardly moves is judged against this share of its size instead. */
export const LEAST_SPREAD = 0.01;

/** `part / whole`, where nothing of nothing is 0. */
export const share = (part: number, whole: number): number => (part === 0 ? 0 : part / whole);

export function norm(values: ArrayLike<number>, centre = 0): number {
  let squares = 0;
  for (let k = 0; k < values.length; k++) squares += (values[k] - centre) ** 2;
  return Math.sqrt(squares);
}

export const difference = (a: Float64Array, b: Float64Array): Float64Array =>
  a.map((value, k) => value - b[k]);

/** At most so many of the items, evenly spaced from the first. */
export function evenly<Item>(items: readonly Item[], most: number): Item[] {
  const stride = Math.ceil(items.length / most);
  return items.filter((_, k) => k % stride === 0);
}

/** The largest share of `trials` that an event of this probability plausibly takes. */
export function plausibleShare(probability: number, trials: number): number {
  const expected = probability * trials;
  // The last term corrects for the skew of a rare event's count (Cornish and Fisher).
  const skew = probability > 0 ? (SIGMAS ** 2 - 1) / 6 : 0;
  return (expected + SIGMAS * Math.sqrt(expected) + skew) / Math.max(trials, 1);
}

/** Wilson's 95% interval for a share. */
export function wilsonInterval(hits: number, count: number): [low: number, high: number] {
  const square = Z95 ** 2;
  const centre = (hits + square / 2) / (count + square);
  const half = (Z95 * Math.sqrt((hits * (count - hits)) / count + square / 4)) / (count + square);
  return [Math.max(0, centre - half), Math.min(1, centre + half)];
}

/** One neuron's spike count has changed grossly if it is this many times smaller or larger, */
const GROSS_RATIO = 5;
/** and the square roots of the counts are this far apart: 9 against 0, or six standard deviations of a Poisson count. */
const GROSS_ROOT_GAP = 3;
/** A hidden neuron that fires less than this share of its population's mean does not count. */
const MARGINAL_SHARE = 0.2;

/** Whether `high` spikes are grossly more than `low`, in a population whose active neurons average `typical`. */
export const isGrossDrop = (high: number, low: number, typical: number): boolean =>
  high >= GROSS_RATIO * low &&
  Math.sqrt(high) - Math.sqrt(low) >= GROSS_ROOT_GAP &&
  high >= MARGINAL_SHARE * typical;

/** `neuron 7 has 0 spikes for 32 in float`, of the one among `neurons` whose count has changed most. */
export function describeWorstNeuron(neurons: number[], float: Float64Array, target: Float64Array): string {
  const change = (k: number): number => Math.abs(target[k] - float[k]);
  const worst = neurons.reduce((a, b) => (change(b) > change(a) ? b : a));
  return `neuron ${worst} has ${counted(target[worst])} spikes for ${counted(float[worst])} in float`;
}

/** How many neurons fire at all, and their mean count. Both are at least 1. */
export function activeNeurons(counts: Float64Array): { active: number; typical: number } {
  const active = Math.max(counts.filter(Boolean).length, 1);
  return { active, typical: Math.max(sum(counts) / active, 1) };
}

/** The least-squares factor from expected changes to actual ones. Unbiased noise leaves it at 1. */
export class Gain {
  private cross = 0;
  private expectedSquares = 0;
  private actualSquares = 0;
  /** Sums for the sandwich estimate of the variance, which holds where the noise grows with the change. */
  private readonly moments = [0, 0, 0];

  add(expected: Float64Array, actual: Float64Array): this {
    for (let k = 0; k < expected.length; k++) {
      const [square, cross] = [expected[k] ** 2, expected[k] * actual[k]];
      this.cross += cross;
      this.expectedSquares += square;
      this.actualSquares += actual[k] ** 2;
      this.moments[0] += cross ** 2;
      this.moments[1] += cross * square;
      this.moments[2] += square ** 2;
    }
    return this;
  }

  /** Whether either side changed at all. */
  get measured(): boolean {
    return this.expectedSquares !== 0 || this.actualSquares !== 0;
  }

  get factor(): number {
    if (this.expectedSquares !== 0) return this.cross / this.expectedSquares;
    return this.actualSquares === 0 ? 1 : Infinity;
  }

  get standardError(): number {
    const { factor, moments } = this;
    const residual = moments[0] - 2 * factor * moments[1] + factor ** 2 * moments[2];
    return residual > 0 ? Math.sqrt(residual) / this.expectedSquares : 0;
  }
}

/** So many neurons, and this share of the active ones, that change alike or lose so many spikes each are no accident. */
export const MANY = { neurons: 3, share: 0.01, spikes: 4 };
