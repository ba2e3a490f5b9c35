import { z } from 'zod';
import { positiveCount } from '../../../compile/profile-hardware.js';

export const xyloSchema = z.strictObject({
  inputs: positiveCount,
  hidden: positiveCount.max(4096),
  readouts: positiveCount.max(4096),
  currents: positiveCount.max(2),
  fanOut: positiveCount,
  meanFanOut: positiveCount,
  hiddenWithInput: positiveCount,
  hiddenWithOutput: positiveCount,
  measured: z.strictObject({
    neurons: positiveCount,
    nanojoulesPerStep: z.number().min(0),
    microwatts: z.number().positive(),
  }),
});

export type XyloHardware = z.infer<typeof xyloSchema>;
