import { InputError, suggest } from '../ir/errors.js';
import { parseQuantity } from '../ir/units.js';
import type { Profile, Setting, SettingValue } from './profile.js';
import type { QuantizeSettings } from './quantize/settings.js';

const WORD_BITS: [number, number] = [2, 32];
const SWITCHES = new Map(
  Object.entries({ true: true, on: true, yes: true, false: false, off: false, no: false }),
);

function isNumeric({ value, min, max }: Setting): boolean {
  return typeof value === 'number' || min !== undefined || max !== undefined;
}

/** What a setting accepts, in words. */
export function describeSetting(setting: Setting): string {
  const { value, choices = [], min, max, integer } = setting;
  if (typeof value === 'boolean') return 'true or false';
  const bounds = `${min === undefined ? '' : ` from ${min}`}${max === undefined ? '' : ` to ${max}`}`;
  const numbers = isNumeric(setting) ? [`a ${integer ? 'whole ' : ''}number${bounds}`] : [];
  return [...numbers, ...choices].join(', ') || 'any text';
}

function accept(setting: Setting, given: SettingValue): SettingValue | undefined {
  const { value, choices, min = -Infinity, max = Infinity, integer } = setting;
  const text = String(given).trim();
  if (typeof value === 'boolean') return SWITCHES.get(text.toLowerCase());
  const choice = choices?.find((word) => word.toLowerCase() === text.toLowerCase());
  if (choice !== undefined || !isNumeric(setting)) return choices ? choice : text;
  const number = parseQuantity(text) ?? NaN;
  const isOfKind = integer ? Number.isInteger(number) : Number.isFinite(number);
  return isOfKind && number >= min && number <= max ? number : undefined;
}

/** A profile with other values for some settings. Values may be text, as on the command line. */
export function withSettings(profile: Profile, changes: Record<string, SettingValue>): Profile {
  const settings = new Map(Object.entries(profile.settings));
  for (const [key, given] of Object.entries(changes)) {
    const general = settings.get(key.split('.')[0]);
    const setting = settings.get(key) ?? (general?.perSignal ? general : undefined);
    if (!setting)
      throw new InputError(
        `The target ${profile.name} has no setting "${key}". ${suggest(key, settings.keys())}`,
      );
    const value = accept(setting, given);
    if (value === undefined)
      throw new InputError(`The setting ${key} cannot be "${given}". It takes: ${describeSetting(setting)}.`);
    settings.set(key, { ...setting, value });
  }
  return { ...profile, settings: Object.fromEntries(settings) };
}

export function settingValues(profile: Profile): Record<string, SettingValue> {
  return Object.fromEntries(Object.entries(profile.settings).map(([key, { value }]) => [key, value]));
}

/** A numeric setting that a family cannot do without, since a profile may leave it out or declare other bounds. */
export function settingOf({ name, settings }: Profile, key: string, [least, most]: [number, number]): number {
  const value = settings[key]?.value;
  if (typeof value === 'number' && value >= least && value <= most) return value;
  throw new InputError(
    `The target ${name} needs the setting ${key}, from ${least} to ${most}. Extend a built-in target.`,
  );
}

function wordOf<const Word extends string>({ name, settings }: Profile, key: string, words: Word[]): Word {
  const word = words.find((each) => each === settings[key]?.value);
  if (word) return word;
  throw new InputError(
    `The target ${name} needs the setting ${key}, as one of ${words.join(', ')}. Extend a built-in target.`,
  );
}

const ARITHMETIC = ['weightBits', 'stateBits', 'rounding', 'overflow', 'headroomBits', 'tableBits'];

/** The settings that `quantizeSettings` reads. */
export function arithmeticSettings({ settings }: Profile): Profile['settings'] {
  return Object.fromEntries(
    Object.entries(settings).filter(([key]) => ARITHMETIC.includes(key.split('.')[0])),
  );
}

/** The arithmetic of a profile that has the settings of `fixed`. */
export function quantizeSettings(profile: Profile): QuantizeSettings {
  const whole = (key: string, bounds: [number, number]): number =>
    Math.round(settingOf(profile, key, bounds));
  const bits: Record<string, number> = {};
  for (const key of Object.keys(profile.settings)) {
    const signal = /^(?:weight|state)Bits\.(.+)$/.exec(key)?.[1];
    if (signal !== undefined) bits[signal] = whole(key, WORD_BITS);
  }
  const isAutomatic = profile.settings.headroomBits?.value === 'auto';
  return {
    weightBits: whole('weightBits', WORD_BITS),
    stateBits: whole('stateBits', WORD_BITS),
    bits,
    rounding: wordOf(profile, 'rounding', ['auto', 'nearest', 'zero', 'floor', 'stochastic']),
    overflow: wordOf(profile, 'overflow', ['saturate', 'wrap']),
    headroomBits: isAutomatic ? 'auto' : settingOf(profile, 'headroomBits', [0, 16]),
    tableBits: whole('tableBits', [4, 14]),
  };
}
