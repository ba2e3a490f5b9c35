import type { Claim, Observation } from './experiment.js';
import { deviation, mean } from './statistics.js';

/** `measured` is one number, or one for each seed, whose mean counts. */
export function observation(name: string, measured: number | number[]): Observation {
  if (typeof measured === 'number') return { name, value: measured };
  return { name, value: mean(measured), spread: deviation(measured) };
}

/**
 * Passes inside the band, ends included, and never for NaN. Close a one-sided band with the measure's natural
 * bound, such as 1 for a share: JSON has no infinity.
 */
export function claim(name: string, measured: number | number[], low: number, high: number): Claim {
  const observed = observation(name, measured);
  return { ...observed, low, high, pass: low <= observed.value && observed.value <= high };
}

/** The `further` claims count only where their bands apply, such as at full size. Elsewhere they are reported. */
export function judged(
  claims: Claim[],
  further: Claim[],
  apply: boolean,
): { claims: Claim[]; observations: Observation[] } {
  if (apply) return { claims: [...claims, ...further], observations: [] };
  return { claims, observations: further.map(({ low, high, pass, ...observed }) => observed) };
}
