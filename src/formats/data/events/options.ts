import { InputError, suggest } from '../../../ir/errors.js';
import { LIMITS } from '../../../ir/limits.js';

export const UNITS_PER_SECOND = { s: 1, ms: 1e3, us: 1e6, ns: 1e9 };
export const TIME_ORIGINS = ['zero', 'first'] as const;

/** How events become the input of each step. */
export interface EventOptions {
  /** In place of `bin`: cut each sample into this many steps of equal time, from its first event to its last. */
  frames?: number;
  /** The unit of times in a table or an array that does not state one. */
  timeUnit?: 's' | 'ms' | 'us' | 'ns';
  /** Where a sample's first step starts: at time 0, or at its first event. The default depends on the format. */
  timeOrigin?: 'zero' | 'first';
  /** Keep only the events in this rectangle of the sensor: its left, top, width and height in pixels. */
  crop?: readonly number[];
  /** After cropping, divide x and y, or the channel of audio events, by this whole number. */
  downsample?: number;
  /** Count both polarities in one channel. */
  mergePolarities?: boolean;
}

export const EVENT_FLAGS: Record<keyof EventOptions, string> = {
  frames: '--frames',
  timeUnit: '--time-unit',
  timeOrigin: '--time-origin',
  crop: '--crop',
  downsample: '--downsample',
  mergePolarities: '--merge-polarities',
};

/** The flag of the first of these options that is set. */
export function flagAmong(options: EventOptions, keys = Object.keys(EVENT_FLAGS)): string | undefined {
  const key = (keys as (keyof EventOptions)[]).find((each) => (options[each] ?? false) !== false);
  return key && EVENT_FLAGS[key];
}

/** For events that have a channel or a neuron, and no pixel. */
export function refusePixelOptions(options: EventOptions, place: string): void {
  const flag = flagAmong(options, ['crop', 'mergePolarities']);
  if (flag)
    throw new InputError(`${place} holds no events of a camera, so ${flag} does not apply. Leave it out.`);
}

export function checkEventOptions(options: EventOptions & { bin?: unknown }): void {
  const { frames, downsample, crop, timeUnit, timeOrigin } = options;
  const isWhole = (value: number, least: number): boolean =>
    Number.isInteger(value) && value >= least && value <= LIMITS.steps;
  for (const [flag, value] of Object.entries({ '--frames': frames, '--downsample': downsample })) {
    if (value !== undefined && !isWhole(value, 1))
      throw new InputError(`${flag} takes a whole number from 1, not ${value}.`);
  }
  if (crop && !(crop.length === 4 && crop.every((value, k) => isWhole(value, k < 2 ? 0 : 1))))
    throw new InputError(
      '--crop takes four whole numbers: left, top, width and height, such as 0,0,128,128.',
    );
  if (timeUnit !== undefined && !Object.hasOwn(UNITS_PER_SECOND, timeUnit))
    throw new InputError(
      `--time-unit: "${timeUnit}" is no unit. ${suggest(timeUnit, Object.keys(UNITS_PER_SECOND))}`,
    );
  if (timeOrigin !== undefined && !TIME_ORIGINS.includes(timeOrigin))
    throw new InputError(`--time-origin takes zero or first, not "${timeOrigin}".`);
  if (frames !== undefined && (options.bin !== undefined || timeOrigin !== undefined)) {
    const other = timeOrigin === undefined ? '--bin' : '--time-origin';
    throw new InputError(
      `--frames divides the time from the first event to the last. Leave out ${other} or --frames.`,
    );
  }
}
