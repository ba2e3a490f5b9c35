import { brief, roundTo } from '../ir/numbers.js';
import type { Tolerances } from './tolerances.js';

export type CheckName = keyof Tolerances | 'lockstep.wraps' | 'free.wraps' | 'exact.spikes' | 'exact.state';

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
  /** Where the two first part, if they do. */
  first?: Place;
}

/** Stands for NaN and infinity, which JSON cannot hold. */
export const UNBOUNDED = 1e9;

export function judged({ name, subject, value, limit, detail, first }: Omit<Check, 'pass'>): Check {
  const bounded = value < UNBOUNDED ? value : UNBOUNDED;
  return { name, subject, value: bounded, limit, pass: bounded <= limit, detail, first };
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

/** A check's detail, with how far float is from itself where that is enough to matter. */
export const withOwnSpread = (detail: string, own: number, limit: number): string =>
  own > limit / 20 ? `${detail}; float differs from itself by ${brief(own)}` : detail;

export const percent = (share: number): string => `${roundTo(100 * share, 3)}%`;
