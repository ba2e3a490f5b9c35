import { z } from 'zod';
import { positiveCount } from '../profile-hardware.js';

const cost = z.number().min(0);
const hops = { packet: cost, hopEastWest: cost, hopNorthSouth: cost };
const work = { synapticOperation: cost, firingNeuron: cost, quietNeuron: cost };

/** The traffic between cores is kept as a full matrix. */
const MOST_CORES = 4096;

export function coresOf(mesh: Record<'width' | 'height' | 'coresPerTile', number>): number {
  return mesh.width * mesh.height * mesh.coresPerTile;
}

/** The `hardware` of a profile whose chip is a mesh of cores. A limit that is left out does not apply. */
export const meshSchema = z.strictObject({
  mesh: z
    .strictObject({
      width: positiveCount.max(128),
      height: positiveCount.max(128),
      coresPerTile: positiveCount,
    })
    .refine((mesh) => coresOf(mesh) <= MOST_CORES, `a mesh can have ${MOST_CORES} cores at most`),
  core: z.strictObject({
    neurons: positiveCount,
    synapseBytes: positiveCount,
    inputAxons: positiveCount,
    outputAxons: positiveCount,
    accumulators: positiveCount.optional(),
    longestDelay: z.int().min(0).optional(),
    queue: positiveCount.optional(),
  }),
  synapses: z.strictObject({
    wordBits: positiveCount,
    runHeaderBits: z.int().min(0),
    longestRun: positiveCount,
    leastIndexBits: z.int().min(0),
  }),
  picojoules: z.strictObject({ ...work, ...hops }),
  nanoseconds: z.strictObject({ ...work, ...hops, barrier: cost, barrierPerTile: cost }),
});

export type MeshHardware = z.infer<typeof meshSchema>;
