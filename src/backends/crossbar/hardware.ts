import { z } from 'zod';
import { meshSchema } from '../../compile/place/hardware.js';

const positive = z.number().positive();
const spread = z.number().nonnegative();
/** In `g / gMax`, lowest power first. */
const polynomial = z.array(z.number()).min(1);
/** `base + slope * ln(g / gMax)`, kept within `min..max`. */
const logLine = z.strictObject({ base: z.number(), slope: z.number(), min: z.number(), max: z.number() });

const drift = z.discriminatedUnion('law', [
  z.strictObject({
    law: z.literal('power'),
    onset: positive,
    exponent: logLine,
    exponentSpread: logLine,
    flicker: z.strictObject({ base: spread, power: z.number(), max: spread }),
    readTime: positive,
  }),
  z.strictObject({
    law: z.literal('logarithmic'),
    shift: z.number(),
    spread: z.tuple([z.number(), z.number()]),
    flicker: spread,
    readTime: positive,
  }),
  z.strictObject({
    law: z.literal('measured'),
    spreads: z
      .array(z.strictObject({ age: z.number().gt(1), sigma: polynomial }))
      .min(1)
      .refine((list) => list.every(({ age }, k) => k === 0 || age > list[k - 1].age), 'ages must rise'),
  }),
]);

const device = z
  .strictObject({
    gMin: spread,
    gMax: positive,
    programming: polynomial,
    writeAttempts: z.int().min(1).max(100).default(1),
    /** The variance of one read, over the range squared, is `constant^2 + root^2 * g / gMax`. */
    readNoise: z.strictObject({ constant: spread.default(0), root: spread.default(0) }).prefault({}),
    drift: drift.optional(),
  })
  .refine(({ gMin, gMax }) => gMin < gMax, 'gMin must be below gMax');

const pulseDevice = z.strictObject({
  step: positive,
  bounds: z.tuple([z.number().negative(), positive]),
  stepSpread: spread.default(0),
  logNormal: z.boolean().default(false),
  boundSpread: z.tuple([spread, spread]).default([0, 0]),
  asymmetrySpread: spread.default(0),
  pulseNoise: spread.default(0),
  multiplicative: z.boolean().default(false),
  writeNoise: spread.default(0),
  /** If given, reads subtract a reference that is set to the symmetry point with this error. */
  symmetryError: spread.optional(),
});

const cost = z.strictObject({ energy: spread, area: spread });

/** A crossbar's profile extends `fixed`, and so has the keys of its cores, which are not used. */
export const crossbarSchema = z.strictObject({
  ...meshSchema.partial().shape,
  devices: z.record(z.string(), device),
  pulseDevices: z.record(z.string(), pulseDevice).default({}),
  costs: z.strictObject({ adc: z.record(z.string(), cost).default({}), cell: cost.optional() }).prefault({}),
});

export type DeviceModel = z.infer<typeof device>;
export type DriftModel = z.infer<typeof drift>;
export type PulseModel = z.infer<typeof pulseDevice>;
export type Hardware = z.infer<typeof crossbarSchema>;
