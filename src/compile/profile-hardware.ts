import { z } from 'zod';
import { InputError, suggest } from '../ir/errors.js';
import type { Profile } from './profile.js';

export const positiveCount = z.int().min(1);

function complaint(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'it is missing. Add it';
  if (issue.code !== 'unrecognized_keys' || !(issue.inst instanceof z.ZodObject)) return undefined;
  return `the key "${issue.keys[0]}" is unknown. ${suggest(issue.keys[0], Object.keys(issue.inst.shape))}`;
}

/** A profile's `hardware`, checked against what its family expects. */
export function hardwareOf<Hardware>({ name, hardware }: Profile, schema: z.ZodType<Hardware>): Hardware {
  const { data, error } = schema.safeParse(hardware, { error: complaint });
  if (!error) return data;
  // A mistyped key explains the missing one.
  const { path, message } = error.issues.find(({ code }) => code === 'unrecognized_keys') ?? error.issues[0];
  throw new InputError(
    `The target ${name}, ${['hardware', ...path].join('.')}: ${message.replace(/\w$/, '$&.')}`,
  );
}
