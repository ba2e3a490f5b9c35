import type { Profile, SettingValue } from '../../compile/profile.js';
import { settingValues, withSettings } from '../../compile/settings.js';
import type { Approximation, Backend } from '../common/backend.js';

type Values = Record<string, SettingValue>;

export interface Imperfection {
  name: string;
  /** The settings that switch it off. */
  off: Values;
  /** What a designer can do about it. */
  remedy: string;
  /** A switch that lessens it, which is advised first while it is off. */
  mitigation?: string;
  /** It touches only weights that learn. */
  learning?: boolean;
}

const IMPERFECTIONS: Imperfection[] = [
  {
    name: 'programming noise',
    off: { programmingNoise: 0 },
    remedy: 'Raise writeAttempts, lower writeTolerance, or train with noise on the weights.',
  },
  {
    name: 'drift',
    off: { drift: false },
    remedy: 'Reprogram the chip more often (a lower age), or choose another device.',
    mitigation: 'driftCompensation',
  },
  {
    name: 'read noise',
    off: { readNoise: 0 },
    remedy: 'Keep the most sensitive projection digital with place.NAME=digital, or train with noise.',
  },
  {
    name: 'stuck cells',
    off: { stuckRate: 0 },
    remedy:
      'Pick good chips (--chips gives their share), or keep a small projection digital with place.NAME=digital.',
  },
  {
    name: 'wire resistance',
    off: { wireResistance: 0, driverResistance: 0, senseResistance: 0 },
    remedy: 'Lower tileRows and tileColumns, or use a device of lower conductance.',
  },
  {
    name: 'conductance levels',
    off: { cellBits: 'analog', slices: 1, weightRange: 'auto' },
    remedy: 'Raise cellBits or slices, and check weightRange.',
  },
  { name: 'input converters', off: { dacBits: 'ideal' }, remedy: 'Raise dacBits, or change dacRange.' },
  { name: 'output converters', off: { adcBits: 'ideal' }, remedy: 'Raise adcBits, or change adcRange.' },
  {
    name: 'pulsed updates',
    off: { pulseDevice: 'ideal' },
    remedy: 'Raise weightRange to stay clear of the soft bounds, or train in float and program the result.',
    learning: true,
  },
];

/** The settings that switch these imperfections off, those for single projections included. */
export function switchingOff(profile: Profile, imperfections = IMPERFECTIONS): Values {
  const off: Values = Object.assign({}, ...imperfections.map((imperfection) => imperfection.off));
  const keys = Object.keys(profile.settings).filter((key) => key.split('.')[0] in off);
  return Object.fromEntries(keys.map((key) => [key, off[key.split('.')[0]]]));
}

/** Each imperfection that a profile has on, with the settings that leave it the only one. */
export function isolations(profile: Profile): (Imperfection & { alone: Values })[] {
  const values = settingValues(profile);
  if (profile.family !== 'crossbar' || values.ideal) return [];
  const isOn = (imperfection: Imperfection): boolean =>
    Object.entries(switchingOff(profile, [imperfection])).some(([key, off]) => values[key] !== off);
  return IMPERFECTIONS.filter(isOn).map((kept) => ({
    ...kept,
    remedy:
      kept.mitigation && !values[kept.mitigation]
        ? `Try ${kept.mitigation}=true. ${kept.remedy}`
        : kept.remedy,
    alone: switchingOff(
      profile,
      IMPERFECTIONS.filter((other) => other !== kept),
    ),
  }));
}

/** What `verify` asks of a crossbar backend to find the cause of a failure. `open` makes one from a profile. */
export function imperfectionHooks(
  profile: Profile,
  open: (profile: Profile) => Backend,
): Pick<Backend, 'approximations' | 'ideal'> {
  if (settingValues(profile).ideal) return {};
  const variant = (settings: Values): Backend => open(withSettings(profile, settings));
  return {
    ideal: async () => variant({ ideal: true }),
    async approximations({ projections }) {
      const learns = projections.some(({ rule }) => rule?.updates.length);
      return isolations(profile)
        .filter(({ learning }) => learns || !learning)
        .map(({ name, remedy, alone }): Approximation => ({ name, advice: remedy, alone: variant(alone) }));
    },
  };
}
