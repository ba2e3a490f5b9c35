import { dirname, relative, sep } from 'node:path';
import { stringify } from 'yaml';
import type { SettingValue } from '../compile/profile.js';
import { writeAtomically } from './files.js';
import { builtInTargets, PROFILE_VERSION } from './profile-file.js';

export interface TunedProfile {
  /** The built-in target or the profile file that was tuned, and its name. */
  target: string;
  name: string;
  network: string;
  settings: Record<string, SettingValue>;
  tolerances?: Record<string, number>;
}

/** Writes a profile that extends the tuned one: as JSON if the file's name says so, and else as YAML. */
export function writeTunedProfile(
  file: string,
  { target, name, network, ...changes }: TunedProfile,
): Promise<void> {
  const path = `./${relative(dirname(file), target).replaceAll(sep, '/')}`;
  const profile = {
    version: PROFILE_VERSION,
    name: `${name}-tuned`,
    extends: builtInTargets().includes(target) ? target : path,
    description: `${name}, with the shortest words that "${network}" verifies with.`,
    ...changes,
  };
  return writeAtomically(
    file,
    /\.json$/i.test(file) ? `${JSON.stringify(profile, null, 2)}\n` : stringify(profile),
  );
}
