import { hostSenders } from '../../../compile/layers/graph.js';
import { overLimit } from '../../../compile/place/usage.js';
import type { Profile } from '../../../compile/profile.js';
import { hardwareOf } from '../../../compile/profile-hardware.js';
import { FitError } from '../../../ir/errors.js';
import { clamp, sum } from '../../../ir/numbers.js';
import type { Backend } from '../../common/backend.js';
import { chipBackend } from '../common/backend.js';
import type { ChipCompiler } from '../common/chip.js';
import { configure, xyloSchema } from './chip.js';
import { MAX_SPIKES, STATE_BITS, WEIGHT_BITS, WEIGHT_LIMIT } from './core.js';
import { mapNetwork, matrixOf, type XyloMapping } from './mapping.js';

export function xyloCompiler(profile: Profile): ChipCompiler<XyloMapping> {
  const hardware = hardwareOf(profile, xyloSchema);
  return {
    limits: {
      neurons: hardware.hidden + hardware.readouts,
      currents: hardware.currents,
      resetFor: () => 'subtract',
      multipleSpikes: true,
      refractorySteps: 0,
    },
    stateBits: STATE_BITS,
    weightBits: WEIGHT_BITS,
    weightStorage: { levels: [-WEIGHT_LIMIT, WEIGHT_LIMIT], scale: 'neuron' },
    maxInputSpikes: MAX_SPIKES.input,
    map(graph, bounds) {
      const channels = sum(hostSenders(graph).map(({ size }) => size));
      const refusals = overLimit(
        graph.name,
        'input channels',
        [channels, hardware.inputs],
        'Pool the input first.',
      );
      if (refusals.length > 0) throw new FitError(profile.name, refusals);
      return mapNetwork(graph, bounds, hardware.readouts);
    },
    weightFormat(mapping, connection) {
      const step = 2 ** mapping.shared.shifts[matrixOf(mapping, connection)];
      return {
        scale: mapping.layers[connection.layer].scales.weights[connection.current],
        nearest: (wanted) => step * clamp(Math.round(wanted / step), -WEIGHT_LIMIT - 1, WEIGHT_LIMIT),
      };
    },
    configure: (graph, mapping, synapses, host) => configure({ graph, hardware, mapping }, synapses, host),
  };
}

export const createBackend = (profile: Profile): Backend => chipBackend(profile, xyloCompiler(profile));
