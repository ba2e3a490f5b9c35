import { readdirSync } from 'node:fs';
import type { Profile, SettingValue } from '../compile/profile.js';
import { withSettings } from '../compile/settings.js';
import { loadProfile } from '../formats/profile-file.js';
import { InputError, suggest } from '../ir/errors.js';
import type { Backend, BackendFamily, BackendOptions } from './backend.js';

/** For `openTarget`: what `--set` and `--port` give on the command line. */
export interface TargetOptions extends BackendOptions {
  /** Changes to the profile's settings, such as `{ weightBits: 8 }`. */
  settings?: Record<string, SettingValue>;
}

/** The backend of a built-in target, a profile file or a profile. Only its own family's code is loaded. */
export async function openTarget(
  target: string | Profile,
  { settings = {}, ...options }: TargetOptions = {},
): Promise<Backend> {
  const profile = withSettings(typeof target === 'string' ? loadProfile(target) : target, settings);
  const folders = readdirSync(new URL('.', import.meta.url), { withFileTypes: true }).filter((entry) =>
    entry.isDirectory(),
  );
  const families = folders.map(({ name }) => name);
  if (!families.includes(profile.family)) {
    throw new InputError(
      `The target ${profile.name} has the unknown family "${profile.family}". ${suggest(profile.family, families)}`,
    );
  }
  const family: BackendFamily = await import(/* @vite-ignore */ `./${profile.family}/index.js`);
  return family.createBackend(profile, options);
}
