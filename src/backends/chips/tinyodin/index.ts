import { z } from 'zod';
import type { Profile } from '../../../compile/profile.js';
import { hardwareOf } from '../../../compile/profile-hardware.js';
import type { Backend } from '../../common/backend.js';
import { chipBackend } from '../common/backend.js';
import type { ChipCompiler } from '../common/chip.js';
import { configure, rowsFor } from './chip.js';
import { mapNetwork, nearestWeight, type TinyOdinMapping } from './mapping.js';
import { NEURONS, STATE_BITS, WEIGHTS } from './protocol.js';

const schema = z.strictObject({ picojoulesPerOperation: z.number().min(0) });

export function createBackend(profile: Profile): Backend {
  const hardware = hardwareOf(profile, schema);
  const compiler: ChipCompiler<TinyOdinMapping> = {
    limits: {
      neurons: NEURONS,
      currents: 0,
      resetFor: () => 'zero',
      multipleSpikes: false,
      refractorySteps: 0,
    },
    stateBits: STATE_BITS,
    weightBits: WEIGHTS.bits,
    weightStorage: { levels: [WEIGHTS.lowest, WEIGHTS.highest], scale: 'neuron' },
    map(graph, bounds) {
      // Refuses a network with very many inputs before its weights are searched.
      rowsFor(graph);
      return mapNetwork(graph, bounds);
    },
    weightFormat: ({ layers }, { layer }) => ({
      scale: layers[layer].scales.potential,
      nearest: nearestWeight,
    }),
    configure: (graph, mapping, synapses, host) => configure({ graph, mapping, ...hardware }, synapses, host),
  };
  return chipBackend(profile, compiler);
}
