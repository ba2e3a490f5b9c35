import { coresOf, meshSchema } from '../../../compile/place/hardware.js';
import type { Profile } from '../../../compile/profile.js';
import { hardwareOf, positiveCount } from '../../../compile/profile-hardware.js';
import { settingOf } from '../../../compile/settings.js';
import { clamp } from '../../../ir/numbers.js';
import type { Backend } from '../../common/backend.js';
import { chipBackend } from '../common/backend.js';
import type { ChipCompiler } from '../common/chip.js';
import { configure } from './chip.js';
import { STATE_BITS } from './core.js';
import { type LoihiMapping, mapNetwork, subtractsBySynapse } from './mapping.js';
import { WeightGrid } from './weights.js';

const LONGEST_REFRACTORY = 62;

// The mesh has flow control, so there is no queue to overflow.
const schema = meshSchema.extend({
  core: meshSchema.shape.core.omit({ queue: true }).required().extend({
    decayProfiles: positiveCount,
    thresholdProfiles: positiveCount,
    synapseFormats: positiveCount,
  }),
});

export function loihiCompiler(profile: Profile): ChipCompiler<LoihiMapping> {
  const hardware = hardwareOf(profile, schema);
  const { neurons, synapseBytes, longestDelay } = hardware.core;
  const bits = settingOf(profile, 'weightBits', [1, 8]);
  const exponents = settingOf(profile, 'weightExponents', [1, 4]);
  return {
    limits: {
      neurons: neurons * coresOf(hardware.mesh),
      synapses: Math.floor((8 * synapseBytes * coresOf(hardware.mesh)) / bits),
      currents: 1,
      resetFor: (form) => (subtractsBySynapse(form) ? 'subtract' : 'zero'),
      multipleSpikes: false,
      learns: true,
      refractorySteps: LONGEST_REFRACTORY,
    },
    stateBits: STATE_BITS,
    weightBits: bits + 1,
    weightStorage: { levels: [1 - 2 ** bits, 2 ** bits - 1], scale: 'population' },
    map: (graph, bounds, peakOf) => mapNetwork(graph, bounds, { bits, exponents, longestDelay, peakOf }),
    weightFormat({ layers, shared }, { name, layer, gain }, written) {
      const rule = shared?.rules.find((each) => each.name === name);
      if (rule) {
        const { weightStep, weightUnit, weightRange } = rule;
        // Lava loads weights of both signs without their lowest bit, although learning then uses it.
        const multiple = !written && weightRange[0] < 0 && weightRange[1] > 0 ? 2 : 1;
        const [low, high] = weightRange.map((end) => Math.trunc(end / multiple));
        return {
          scale: gain.map((factor) => weightStep / weightUnit / factor),
          nearest: (wanted) =>
            weightStep * multiple * clamp(Math.round(wanted / weightStep / multiple), low, high),
        };
      }
      const grid = new WeightGrid(layers[layer].neurons.weightSteps, bits);
      return { scale: layers[layer].scales.potential, nearest: (wanted) => grid.nearest(wanted) };
    },
    configure: (graph, mapping, synapses, host) =>
      configure({ graph, mapping, hardware, weightBits: bits }, synapses, host),
  };
}

export const createBackend = (profile: Profile): Backend => chipBackend(profile, loihiCompiler(profile));
