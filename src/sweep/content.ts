import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { parse, stringify } from 'yaml';
import { z } from 'zod';
import type { Profile } from '../compile/profile.js';
import type { Build } from '../formats/build/index.js';
import { bytesOf } from '../formats/bytes.js';
import { bytesOnceRead, isStored } from '../formats/data/stored-input.js';
import { packSample } from '../formats/data/stored-sample.js';
import { profileSchema } from '../formats/profile-file.js';
import { InputError } from '../ir/errors.js';
import { LIMITS } from '../ir/limits.js';
import { type Input, isTrace, type Sample } from '../ir/trace.js';
import { checked, parseJson } from './job.js';

/** Models, samples and profiles as bytes, by their hash. */
export type Content = Map<string, Uint8Array>;

export const hashOf = (bytes: Uint8Array | string): string =>
  createHash('sha256').update(bytes).digest('hex');

/** A copy that passes to a thread by reference. */
export function shared(bytes: Uint8Array): Uint8Array {
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length));
  copy.set(bytes);
  return copy;
}

/** A resolved profile has no `extends`, which would name a file. */
const resolvedProfile = profileSchema
  .omit({ version: true, extends: true })
  .required({ family: true, description: true })
  .refine(
    ({ settings }) => Object.values(settings).every((setting) => typeof setting === 'object'),
    'a setting is not declared in full',
  );

/** YAML, because JSON cannot hold an infinite limit. */
export const encodeProfile = (profile: Profile): Uint8Array =>
  Buffer.from(stringify(profile, { aliasDuplicateObjects: false }));

export const decodeProfile = (bytes: Uint8Array): Profile =>
  checked(resolvedProfile, parse(bytesOf(bytes).toString()), 'The profile') as Profile;

const asSent = (profile: Profile): Profile => decodeProfile(encodeProfile(profile));

/** The target as `openBuild` takes it: by name only if it is the build's own. */
export function targetFor(build: Build, profile: Profile): string | Profile {
  return isDeepStrictEqual(asSent(profile), asSent(build.profile)) ? profile.name : profile;
}

const numbers = (width: number) =>
  z
    .string()
    // A copy, because a pooled buffer need not be aligned.
    .transform((text) => new Uint8Array(Buffer.from(text, 'base64')).buffer)
    .refine(({ byteLength }) => byteLength % width === 0, 'it holds a part of a number');
const floats = numbers(8).transform((buffer) => new Float64Array(buffer));
const integers = numbers(4).transform((buffer) => new Int32Array(buffer));
const steps = z.int().min(0).max(LIMITS.steps);
const trace = { steps, size: z.int().min(1).max(LIMITS.neurons), values: floats };

const denseTrace = z
  .strictObject({ ...trace, kind: z.literal('dense') })
  .refine((dense) => dense.values.length === dense.steps * dense.size, 'its values do not fill its shape');
const eventTrace = z
  .strictObject({ ...trace, kind: z.literal('events'), eventSteps: integers, neurons: integers })
  .refine(
    ({ size, values, eventSteps, neurons }) =>
      eventSteps.length === values.length &&
      neurons.length === values.length &&
      eventSteps.every((step, k) => step >= (eventSteps[k - 1] ?? 0) && neurons[k] >= 0 && neurons[k] < size),
    'its events are out of order or out of range',
  );
const sampleSchema = z.strictObject({
  steps,
  inputs: z.record(z.string(), z.union([floats, denseTrace, eventTrace])),
  label: z.int().min(0).optional(),
});

const base64 = (list: ArrayBufferView): string => bytesOf(list).toString('base64');

function plainInput(input: Input): unknown {
  if (!isTrace(input)) return base64(Float64Array.from(input));
  const plain = { kind: input.kind, steps: input.steps, size: input.size, values: base64(input.values) };
  if (input.kind === 'dense') return plain;
  return { ...plain, eventSteps: base64(input.eventSteps), neurons: base64(input.neurons) };
}

/** Jobs may run on other machines, so their samples are sent whole and cannot stay on disk. */
function checkSize(samples: readonly Sample[]): void {
  const stored = samples.flatMap((sample) => Object.values(packSample(sample).inputs ?? {}).filter(isStored));
  if (stored.reduce((sum, input) => sum + bytesOnceRead(input), 0) <= LIMITS.unpackedBytes) return;
  throw new InputError(
    'a sweep holds its samples in memory, and these take over 2 GiB. Sweep a part of them, and verify the chosen settings on all.',
  );
}

/** One line of JSON for each sample, since all of them together can be too long for a string. */
export function encodeSamples(samples: readonly Sample[]): Uint8Array {
  checkSize(samples);
  const line = ({ steps, inputs = {}, label }: Sample): Buffer => {
    const plain = Object.entries(inputs).map(([name, input]) => [name, plainInput(input)]);
    return Buffer.from(`${JSON.stringify({ steps, inputs: Object.fromEntries(plain), label })}\n`);
  };
  return Buffer.concat(samples.map(line));
}

export function decodeSamples(bytes: Uint8Array): Sample[] {
  const [text, samples] = [bytesOf(bytes), [] as Sample[]];
  for (let start = 0, end = text.indexOf('\n'); end >= 0; start = end + 1, end = text.indexOf('\n', start)) {
    samples.push(checked(sampleSchema, parseJson(text.toString('utf8', start, end)), 'A sample'));
  }
  return samples;
}
