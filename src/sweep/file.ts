import { z } from 'zod';
import { TIME_ORIGINS } from '../formats/data/events/options.js';
import { FRAMEWORK_NAMES, type ModelOptions } from '../formats/loaded-model.js';
import { choice, either, keyed } from '../formats/schema-parts.js';
import { TextDocument } from '../formats/text-document.js';
import { InputError } from '../ir/errors.js';
import { LIMITS } from '../ir/limits.js';
import { parseQuantity } from '../ir/units.js';
import { seedSchema, valueSchema } from './job.js';

const VERSION = 1;
export const MOST_JOBS = 100_000;

const NO_TIME = 'give a time above 0, such as 1ms.';
const time = z
  .union([z.number(), z.string()], NO_TIME)
  .transform((given) => (typeof given === 'number' ? given : (parseQuantity(given) ?? 0)))
  .refine((seconds) => seconds > 0 && Number.isFinite(seconds), NO_TIME);

const count = z.int().min(1).max(MOST_JOBS);
const oneOrMore = <Item extends z.ZodType>(wanted: string, item: Item) =>
  either(`${wanted}, or a list of them`, item, z.array(item).min(1)).transform(
    (given) => [given].flat() as z.output<Item>[],
  );
const axes = z.record(z.string(), oneOrMore('a number or a word', valueSchema)).default({});

const ownSettings = keyed({ target: z.string(), settings: axes });
const targets = oneOrMore(
  'a target',
  either('a name, a profile file or {target, settings}', z.string(), ownSettings),
);

const common = {
  version: z.number(),
  command: z.string().optional(),
  targets: targets.optional(),
  settings: axes,
  seeds: either('how many seeds, or a list of them', count, z.array(seedSchema).min(1)).optional(),
};

const neuronKeys = {
  reset: choice(['zero', 'subtract', 'none']).optional(),
  resetDelay: z.boolean().optional(),
  maxSpikes: either('a whole number from 1, or any', z.int().min(1), z.literal('any'))
    .transform((most) => (most === 'any' ? Infinity : most))
    .optional(),
  minV: either(
    'a number of 0 or less, threshold or none',
    z.number().max(0),
    z.enum(['threshold', 'none']),
  ).optional(),
  normInput: z.boolean().optional(),
  readout: choice(['spikes', 'membrane']).optional(),
};

/** What `loadModel` takes. */
const modelOptions = {
  dt: time.optional(),
  from: choice([...FRAMEWORK_NAMES]).optional(),
  ...neuronKeys,
  nodes: z.record(z.string(), keyed(neuronKeys)).optional(),
};

export function modelOptionsOf(data: ModelOptions): ModelOptions {
  return Object.fromEntries(Object.entries(data).filter(([key]) => Object.hasOwn(modelOptions, key)));
}

/** Each is the flag of the same name. */
const modelKeys = {
  model: z.string(),
  ...modelOptions,
  calibration: z.string().optional(),
  input: z.string().optional(),
  labels: z.string().optional(),
  bin: time.optional(),
  frames: z.int().min(1).max(LIMITS.steps).optional(),
  timeUnit: choice(['s', 'ms', 'us', 'ns']).optional(),
  timeOrigin: choice([...TIME_ORIGINS]).optional(),
  crop: z.array(z.int().min(0)).length(4, 'give [left, top, width, height].').optional(),
  downsample: z.int().min(1).optional(),
  mergePolarities: z.boolean().optional(),
  timeFirst: z.boolean().optional(),
  static: z.boolean().optional(),
  spikeCode: z.boolean().optional(),
  labelColumn: either("a column's number or header", z.int(), z.string()).optional(),
  inputScale: z.number().positive('give a number above 0.').optional(),
  steps: z.int().min(1).max(LIMITS.steps).optional(),
  duration: time.optional(),
};

const SCHEMAS = {
  verify: keyed({
    ...common,
    ...modelKeys,
    level: choice(['task', 'dynamics']).optional(),
    chips: count.optional(),
    tolerances: z.record(z.string(), z.number()).default({}),
  }).transform((data) => ({ ...data, command: 'verify' as const })),
  run: keyed({
    ...common,
    ...modelKeys,
    record: oneOrMore('a signal', z.string()).optional(),
  }).transform((data) => ({ ...data, command: 'run' as const })),
  reproduce: keyed({
    ...common,
    experiment: z.string(),
    quick: z.boolean().default(false),
    only: oneOrMore("a part's name", z.string()).optional(),
    options: axes,
    repeats: count.optional(),
    learning: z.boolean().default(true),
    trainOn: z.string().optional(),
  }).transform((data) => ({ ...data, command: 'reproduce' as const })),
};

const headSchema = z.object({
  version: z.literal(VERSION, `write ${VERSION}.`),
  command: choice(['verify', 'run', 'reproduce']).default('verify'),
});

export type SweepData = z.output<(typeof SCHEMAS)[keyof typeof SCHEMAS]>;

/** The document is kept so that later messages can name a line. */
export function readSweepFile(file: string): { data: SweepData; document: TextDocument } {
  const document = new TextDocument(file);
  if (Object.hasOwn(Object(document.data), 'populations')) {
    throw new InputError(`${file} is a model. A sweep file names one, as in "model: ${file}".`);
  }
  document.refuseNewer('a sweep', VERSION);
  const { command } = document.check(headSchema);
  const data = document.check<SweepData>(SCHEMAS[command]);
  if (data.command !== 'reproduce' && data.steps !== undefined && data.duration !== undefined) {
    throw new InputError(
      `${document.place(['duration'])}: steps and duration both give the length. Keep one.`,
    );
  }
  return { data, document };
}
