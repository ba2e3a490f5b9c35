import { dirname, relative, sep } from 'node:path';
import { stringify } from 'yaml';
import type { Profile, SettingValue } from '../compile/profile.js';
import { withSettings } from '../compile/settings.js';
import { writeAtomically } from './files.js';
import { builtInTargets, PROFILE_VERSION } from './profile-file.js';

export interface TunedProfile {
  profile: Profile;
  /** The built-in target or the file that `profile` is from. A build's profile has neither. */
  target?: string;
  network: string;
  settings: Record<string, SettingValue>;
  tolerances?: Record<string, number>;
}

/** Writes a profile that extends the tuned one, or else repeats it: as JSON if the file's name says so, and else as YAML. */
export function writeTunedProfile(
  file: string,
  { profile: base, target, network, settings, tolerances }: TunedProfile,
): Promise<void> {
  const reference = (name: string): string =>
    builtInTargets().includes(name) ? name : `./${relative(dirname(file), name).replaceAll(sep, '/')}`;
  const { name, description: _, ...whole } = withSettings(base, settings);
  const profile = {
    version: PROFILE_VERSION,
    name: `${name}-tuned`,
    extends: target && reference(target),
    description: `${name}, with the smallest bit widths that "${network}" verifies with.`,
    ...(target ? { settings, tolerances } : { ...whole, tolerances: { ...whole.tolerances, ...tolerances } }),
  };
  return writeAtomically(
    file,
    /\.json$/i.test(file) ? `${JSON.stringify(profile, null, 2)}\n` : stringify(profile),
  );
}
