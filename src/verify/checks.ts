import { brief, roundTo } from '../ir/numbers.js';
import { CEILINGS, type Tolerances } from './tolerances.js';

export type CheckName =
  keyof Tolerances | 'lockstep.wraps' | 'free.wraps' | 'exact.spikes' | 'exact.state' | 'expected.match';

/** One neuron at one step of one sample, each counted from 0. */
export interface Place {
  sample: number;
  step: number;
  neuron: number;
}

/** One measure of how far the target is from its reference. It passes if `value <= limit`. */
export interface Check {
  name: CheckName;
  /** A population, a projection, or `NAME:VARIABLE`. */
  subject: string;
  value: number;
  limit: number;
  pass: boolean;
  /** What was measured, in words. */
  detail: string;
  /** Where the two first differ, if they do. */
  first?: Place;
  /** Set where it does not pass, but the run is too short or too noisy to blame the target. */
  inconclusive?: boolean;
}

type Measurement = Omit<Check, 'pass' | 'inconclusive'>;

/** Stands for NaN and infinity, which JSON cannot hold. */
export const UNBOUNDED = 1e9;

export function judged({ name, subject, value, limit, detail, first }: Measurement): Check {
  const finite = value < UNBOUNDED ? value : UNBOUNDED;
  return { name, subject, value: finite, limit, pass: finite <= limit, detail, first };
}

/**
 * Judges a measurement whose `limit` includes allowances for chance or chaos. The limit is cut to the ceiling, and
 * a value that only the uncut limit would excuse is inconclusive.
 */
export function judgedWithCeiling(
  measurement: Measurement & { name: keyof Tolerances },
  tolerances: Tolerances,
  ceiling = CEILINGS[measurement.name],
): Check {
  const limit = Math.min(measurement.limit, Math.max(ceiling, tolerances[measurement.name]));
  const check = judged({ ...measurement, limit });
  return check.pass || check.value > measurement.limit ? check : { ...check, inconclusive: true };
}

const NOWHERE: Place = { sample: Number.MAX_SAFE_INTEGER, step: 0, neuron: 0 };

export const earlierFirst = (a = NOWHERE, b = NOWHERE): number => a.sample - b.sample || a.step - b.step;

/** The largest `value / limit`. Above 1, a check fails. */
export function severity(checks: readonly Check[]): number {
  return checks.reduce(
    (worst, { value, limit }) => (value > 0 ? Math.max(worst, Math.min(value / limit, UNBOUNDED)) : worst),
    0,
  );
}

export const allPass = (checks: readonly Check[]): boolean => checks.every(({ pass }) => pass);

/** The check that is furthest over its limit, or nearest to it. There has to be one. */
export const worstOf = (checks: readonly Check[]): Check =>
  checks.reduce((a, b) => (severity([b]) > severity([a]) ? b : a));

/** How one trial of a target came out. */
export interface Outcome {
  pass: boolean;
  /** The largest `value / limit` of its checks, and the check that has it. Above 1 fails. */
  severity: number;
  worst: Check;
  /** From 0 to 1, where there are labels. */
  accuracy?: number;
}

export function outcomeOf(judgement: {
  checks: Check[];
  free?: { activity: { accuracy?: number } };
}): Outcome {
  const { checks, free } = judgement;
  const accuracy = free?.activity.accuracy;
  return { pass: allPass(checks), severity: severity(checks), worst: worstOf(checks), accuracy };
}

/** A check's detail, with how much float's control runs differ where that is enough to matter. */
export const withControlSpread = (detail: string, spread: number, tolerance: number): string =>
  spread > tolerance / 20 ? `${detail}; perturbed float runs differ by ${brief(spread)}` : detail;

export const percent = (share: number): string => `${roundTo(100 * share, 3)}%`;

const MOST_LISTED = 5;

/** `1, 2, 3, 4, 5 and 10 more`. */
export function listed(items: readonly (string | number)[]): string {
  const rest = items.length - MOST_LISTED;
  return `${items.slice(0, MOST_LISTED).join(', ')}${rest > 0 ? ` and ${rest} more` : ''}`;
}
