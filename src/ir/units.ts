import { InputError } from './errors.js';
import { roundTo } from './numbers.js';

const PREFIX_EXPONENTS: Record<string, number> = {
  p: -12,
  n: -9,
  u: -6,
  µ: -6,
  μ: -6,
  m: -3,
  k: 3,
  M: 6,
  G: 9,
};
/** Omega and the ohm sign look alike, as mu and the micro sign do. */
const BASE_UNITS = ['s', 'V', 'A', 'F', 'S', 'Hz', 'Ohm', 'ohm', '\u03a9', '\u2126'];
const LONG_TIMES: Record<string, number> = { sec: 1, min: 60, h: 3600, d: 86_400, y: 31_557_600 };
const QUANTITY = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d+))?\s*([\p{L}]*)$/u;

/** The power of ten that turns `unit` into its SI base unit, or undefined if it is no unit. */
export function unitExponent(unit: string): number | undefined {
  if (BASE_UNITS.includes(unit)) return 0;
  return BASE_UNITS.includes(unit.slice(1)) ? PREFIX_EXPONENTS[unit[0]] : undefined;
}

/** Reads `1e-4`, `0.1 ms`, `100µs`, `-60 mV` or `1d` in SI base units; undefined if it is none of these. */
export function parseQuantity(text: string): number | undefined {
  const match = QUANTITY.exec(text.trim());
  if (!match) return undefined;
  const [, digits, exponent = '0', unit] = match;
  // Scaling in decimal keeps "0.1ms" the same double as 1e-4.
  const scaled = (by: number): number => Number(`${digits}e${Number(exponent) + by}`);
  if (unit === '') return scaled(0);
  if (Object.hasOwn(LONG_TIMES, unit)) return scaled(0) * LONG_TIMES[unit];
  const by = unitExponent(unit);
  return by === undefined ? undefined : scaled(by);
}

/** The SI unit that a unit such as `mV` or `min` is a multiple of. */
export function baseUnitOf(unit: string): string | undefined {
  if (Object.hasOwn(LONG_TIMES, unit)) return 's';
  return [unit, unit.slice(1)].find((base) => BASE_UNITS.includes(base));
}

/** The unit at the end of a quantity such as `20ms`; empty if it has none, undefined if it is no quantity. */
export function unitOf(text: string): string | undefined {
  return parseQuantity(text) === undefined ? undefined : QUANTITY.exec(text.trim())?.[3];
}

/** Seconds, as a number or as text such as `20ms`. */
export type Time = number | string;

/** `place` names the flag or key, for the message. */
export function parseTime(time: Time, place: string): number {
  const isTime = typeof time === 'number' || /(?:[\d.]|s|sec|min|h|d|y)\s*$/.test(time);
  const seconds = typeof time === 'number' ? time : parseQuantity(String(time));
  if (!isTime || seconds === undefined || !Number.isFinite(seconds) || seconds < 0) {
    throw new InputError(
      `${place}: "${time}" is not a time. Write seconds, 0 or more, or 20ms, 100us and the like.`,
    );
  }
  return seconds;
}

/** The step that holds `time`. It forgives rounding, so that 0.3 s in steps of 0.1 s is step 3. */
export function stepAt(time: number, dt: number): number {
  const steps = time / dt;
  return Math.floor(steps + 1e-9 + steps * 1e-14);
}

/** The whole number of steps nearest to a duration. */
export function stepsIn(duration: number, dt: number): number {
  return stepAt(duration + dt / 2, dt);
}

export function formatTime(seconds: number): string {
  const [factor, unit] =
    seconds >= 1 || seconds === 0 ? [1, 's'] : seconds >= 1e-4 ? [1e3, 'ms'] : [1e6, 'us'];
  return `${roundTo(seconds * factor, 4)} ${unit}`;
}
