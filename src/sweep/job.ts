import { z } from 'zod';
import { InputError } from '../ir/errors.js';

export const JOB_VERSION = 1;

export const valueSchema = z.union([z.number(), z.string(), z.boolean()]);
export const seedSchema = z.int().min(0).max(0xffff_ffff);
const hash = z.string().regex(/^[0-9a-f]{64}$/, 'it is not a SHA-256 hash');

const common = {
  version: z.literal(JOB_VERSION, `this release takes version ${JOB_VERSION}`),
  profile: hash,
  settings: z.record(z.string(), valueSchema),
  seed: seedSchema,
};
const ofModel = {
  ...common,
  model: hash,
  samples: hash,
  /** `model` is a .swb build, and not a .swn network. */
  build: z.literal(true).optional(),
  calibration: hash.optional(),
};

/** No field is a path or a port: whatever came from a file is named by the hash of its content. */
const jobSchema = z.discriminatedUnion('command', [
  z.strictObject({
    ...ofModel,
    command: z.literal('verify'),
    level: z.literal('task').optional(),
    chip: z.int().min(0).optional(),
    tolerances: z.record(z.string(), z.number()),
  }),
  z.strictObject({ ...ofModel, command: z.literal('run'), record: z.array(z.string()).optional() }),
  z.strictObject({
    ...common,
    command: z.literal('reproduce'),
    experiment: z.string().regex(/^[a-z][a-z0-9-]*$/, 'it is not the name of a built-in experiment'),
    fingerprint: hash,
    quick: z.boolean(),
    only: z.array(z.string()).optional(),
    options: z.record(z.string(), z.string()),
    repeats: z.int().min(1).optional(),
    learning: z.boolean(),
    trainOn: hash.optional(),
  }),
]);

/** One point of a sweep, as plain data. */
export type Job = z.infer<typeof jobSchema>;

/** `done` is for `run`, which judges nothing. `error` means that there is no result. */
const STATUSES = ['pass', 'fail', 'done', 'error'] as const;

export const outcomeSchema = z.object({ status: z.enum(STATUSES) }).catchall(valueSchema);

/** What a job came to: its status, and its measures by the name of their column. */
export type Outcome = z.infer<typeof outcomeSchema>;

/** Cells hold no line breaks, so that a line of the results is always one row. */
export const oneLine = (text: string): string => text.replace(/\s*[\r\n]\s*/g, ' ');

export function failure(error: unknown): Outcome {
  return { status: 'error', error: oneLine(error instanceof Error ? error.message : String(error)) };
}

/** Null for text that is no JSON, which leaves the complaint to a schema. */
export function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return null;
  }
}

/** Checks what has come from another process. */
export function checked<Data>(schema: z.ZodType<Data>, data: unknown, what: string): Data {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  throw new InputError(`${what} is refused: ${[...path, message].join(': ')}.`);
}

export const parseJob = (data: unknown): Job => checked(jobSchema, data, 'The job');

/** The hashes of the content that a job needs. */
export function hashesOf(job: Job): string[] {
  const own = job.command === 'reproduce' ? [job.trainOn] : [job.model, job.samples, job.calibration];
  return [job.profile, ...own.filter((each) => each !== undefined)];
}
