import type { BarChart, Series } from './chart.js';
import { across } from './statistics.js';

/** The mean of one curve for each seed, with its deviation. */
export function meanCurve(name: string, x: ArrayLike<number>, curves: ArrayLike<number>[]): Series {
  return { name, x, ...across(curves) };
}

/** The mean of one row of bars for each seed, with its deviation. */
export function meanBars(name: string, rows: ArrayLike<number>[]): BarChart['series'][number] {
  const { y, spread } = across(rows);
  return { name, values: y, spread };
}
