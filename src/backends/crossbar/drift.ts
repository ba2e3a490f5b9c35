import { clamp } from '../../ir/numbers.js';
import type { DeviceModel, DriftModel } from './hardware.js';

/** The conductance of a cell at some age, from what was aimed at, what was written, and two normal draws. */
export type Ageing = (target: number, written: number, first: number, second: number) => number;

type Law<Name> = Extract<DriftModel, { law: Name }>;

export function polynomial(coefficients: number[], x: number): number {
  let sum = 0;
  for (let k = coefficients.length - 1; k >= 0; k--) sum = sum * x + coefficients[k];
  return sum;
}

/** How much 1/f noise has gathered between the length of one read and `time`. */
function flickerGrowth(time: number, readTime: number): number {
  return Math.sqrt(Math.max(0, Math.log((time + readTime) / (2 * readTime))));
}

/** Phase-change memory: each cell decays with an exponent of its own. */
function powerLaw({ gMax }: DeviceModel, drift: Law<'power'>, age: number): Ageing {
  const { onset, exponent, exponentSpread, flicker, readTime } = drift;
  const [logTime, growth] = [Math.log(1 + age / onset), flickerGrowth(onset + age, readTime)];
  const along = ({ base, slope, min, max }: typeof exponent, level: number): number =>
    clamp(base + slope * level, min, max);
  return (target, written, first, second) => {
    const level = Math.log(Math.max(target / gMax, 1e-7));
    const decay = Math.abs(along(exponent, level) + along(exponentSpread, level) * first);
    const noise = Math.min(flicker.max, flicker.base / Math.max((written / gMax) ** flicker.power, 1e-3));
    return Math.max(0, written * Math.exp(-decay * logTime) * (1 + noise * growth * second));
  };
}

/** A filament that relaxes by the same amount at every level. */
function logarithmic({ gMin, gMax }: DeviceModel, drift: Law<'logarithmic'>, age: number): Ageing {
  if (age === 0) return (_, written) => written;
  const spread = Math.max(0, polynomial(drift.spread, Math.log(age)));
  const shift = drift.shift * Math.log(Math.max(age, 1));
  const flicker = drift.flicker * flickerGrowth(age, drift.readTime);
  return (_, written, first, second) => {
    const relaxed = written + shift + spread * first;
    return clamp(relaxed + flicker * Math.log10(Math.max(relaxed, 1)) * second, gMin, gMax);
  };
}

/**
 * Spreads that were measured at a few ages, with the programming noise as the one at a second. What they add to
 * it is interpolated in log time, and held after the last.
 */
function measured({ gMax, programming }: DeviceModel, { spreads }: Law<'measured'>, age: number): Ageing {
  const points = [{ age: 1, sigma: programming }, ...spreads];
  const time = clamp(age, 1, points[points.length - 1].age);
  const next = points.findIndex((point, k) => k > 0 && point.age >= time);
  const [before, after] = [points[next - 1], points[next]];
  const share = Math.log(time / before.age) / Math.log(after.age / before.age);
  return (target, written, first) => {
    const x = target / gMax;
    const sigma = (1 - share) * polynomial(before.sigma, x) + share * polynomial(after.sigma, x);
    const added = Math.sqrt(Math.max(0, sigma ** 2 - polynomial(programming, x) ** 2));
    return Math.max(0, written + added * first);
  };
}

export function ageing(model: DeviceModel, drift: DriftModel, age: number): Ageing {
  if (drift.law === 'power') return powerLaw(model, drift, age);
  return drift.law === 'logarithmic' ? logarithmic(model, drift, age) : measured(model, drift, age);
}
