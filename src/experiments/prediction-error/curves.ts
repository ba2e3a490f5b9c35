import type { Series } from '../chart.js';
import { meanCurve } from '../series.js';
import { mean } from '../statistics.js';

/** The mean of a curve from step `from` up to but not including `to`. */
export function over(curve: Float64Array, from: number, to: number): number {
  return mean(curve.subarray(from, to));
}

export function difference(first: Float64Array, second: Float64Array): Float64Array {
  return first.map((value, step) => value - second[step]);
}

/** The mean over seeds of a curve, in milliseconds from `onset`. */
export function timeCourse(
  name: string,
  curves: Float64Array[],
  onset: number,
  from: number,
  to: number,
): Series {
  const x = Array.from({ length: to - from }, (_, k) => from + k);
  return meanCurve(
    name,
    x,
    curves.map((curve) => curve.subarray(onset + from, onset + to)),
  );
}
