/** To so many significant digits. */
export const roundTo = (value: number, digits: number): number => Number(value.toPrecision(digits));

/** A measure, as a message shows it. */
export const brief = (value: number): string => String(roundTo(value, 3));

/** A count, as a message shows it. */
export const counted = (count: number): string => count.toLocaleString('en-US');

export function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high);
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let k = 0; k < values.length; k++) total += values[k];
  return total;
}

/** The largest magnitude, or the largest of what `at` makes of each value. It is at least 0. */
export function largest(
  values: ArrayLike<number>,
  at: (value: number, index: number) => number = Math.abs,
): number {
  let most = 0;
  for (let k = 0; k < values.length; k++) most = Math.max(most, at(values[k], k));
  return most;
}
