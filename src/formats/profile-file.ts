import { existsSync, readdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import type { Profile } from '../compile/profile.js';
import { withSettings } from '../compile/settings.js';
import { InputError, suggest } from '../ir/errors.js';
import { checkLimit } from '../ir/limits.js';
import { within } from './place.js';
import { either, keyed } from './schema-parts.js';
import { TextDocument } from './text-document.js';

export const PROFILE_VERSION = 1;
const BUILT_IN = fileURLToPath(new URL('../../targets/', import.meta.url));

const value = either('a number, a word, true or false', z.number(), z.string(), z.boolean());
const setting = keyed({
  value,
  description: z.string(),
  choices: z.array(z.string()).optional(),
  min: z.number().optional(),
  max: z.number().optional(),
  integer: z.boolean().optional(),
  perSignal: z.boolean().optional(),
});

/** A setting is either declared in full, or given a value where the extended profile has declared it. */
export const profileSchema = keyed({
  version: z.literal(PROFILE_VERSION, `write ${PROFILE_VERSION}.`),
  name: z.string(),
  extends: z.string().optional(),
  family: z.string().optional(),
  description: z.string().optional(),
  settings: z.record(z.string(), z.union([value, setting])).default({}),
  tolerances: z.record(z.string(), z.number()).default({}),
  hardware: z.record(z.string(), z.unknown()).default({}),
  sources: z.array(z.string()).default([]),
});

export function builtInTargets(): string[] {
  return readdirSync(BUILT_IN)
    .filter((file) => file.endsWith('.yaml'))
    .map((file) => file.slice(0, -'.yaml'.length));
}

function locate(target: string, folder: string): string {
  const names = builtInTargets();
  const file = names.includes(target) ? resolve(BUILT_IN, `${target}.yaml`) : resolve(folder, target);
  if (existsSync(file)) return file;
  throw new InputError(`There is no target or profile file "${target}". ${suggest(target, names)}`);
}

function merge(base: unknown, changes: unknown): unknown {
  const isMap = (part: unknown): part is Record<string, unknown> =>
    typeof part === 'object' && !!part && !Array.isArray(part);
  if (!isMap(base) || !isMap(changes)) return changes;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(changes).map(([key, part]) => [key, merge(base[key], part)])),
  };
}

/** A built-in target by name, or a profile file, with everything that it extends. */
export function loadProfile(target: string, folder = '.', depth = 0): Profile {
  const file = locate(target, folder);
  checkLimit('nesting', depth, `${file}, "extends"`);
  const document = new TextDocument(file);
  document.refuseNewer('a profile', PROFILE_VERSION);
  const data = document.check(profileSchema);
  const base = data.extends === undefined ? undefined : loadProfile(data.extends, dirname(file), depth + 1);
  const family = data.family ?? base?.family;
  if (family === undefined)
    throw new InputError(`${file}: say which target it builds on, as in "extends: fixed".`);
  const profile: Profile = {
    name: data.name,
    family,
    description: data.description ?? base?.description ?? '',
    settings: { ...base?.settings },
    tolerances: { ...base?.tolerances, ...data.tolerances },
    hardware: merge(base?.hardware, data.hardware) as Profile['hardware'],
    sources: [...(base?.sources ?? []), ...data.sources],
  };
  const values: Record<string, z.infer<typeof value>> = {};
  for (const [key, entry] of Object.entries(data.settings)) {
    if (typeof entry === 'object') profile.settings[key] = entry;
    else values[key] = entry;
  }
  return within(file, () => withSettings(profile, values));
}
