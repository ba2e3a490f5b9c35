import type { Synapses } from '../../../compile/layers/mapping.js';
import type { Cells } from '../../../engine/machine.js';
import { type LayerState, Saturation } from '../common/chip.js';

/** Weights and thresholds count in units of this many steps of the state. */
export const UNIT = 64;
export const DECAY_STEPS = 4096;
export const STATE_BITS = 24;
export const STATE_LIMIT = 2 ** (STATE_BITS - 1) - 1;
export const ARRIVAL_BITS = 22;

/** One value for each neuron, named as in Lava. */
export interface Compartments {
  du: Int32Array;
  dv: Int32Array;
  biasMant: Int32Array;
  biasExp: Int32Array;
  vthMant: Int32Array;
  /** One more than the steps for which the potential stays 0 after a spike. */
  refractory: Int32Array;
}

/** Rounds toward zero. The product needs 36 bits, which a double holds exactly. */
export function decay(value: number, amount: number): number {
  return Math.trunc((value * (DECAY_STEPS - amount)) / DECAY_STEPS);
}

function wrap(value: number, bits: number): number {
  return (value << (32 - bits)) >> (32 - bits);
}

/** The neurons of one population, in the arithmetic of Loihi's compartments. */
export class NeuronBlock {
  /** The sum of the weights of the spikes that are due in the next update. */
  readonly arrived: Float64Array;
  private readonly saturation = new Saturation(-STATE_LIMIT, STATE_LIMIT);

  constructor(
    private readonly compartments: Compartments,
    private readonly state: LayerState,
  ) {
    this.arrived = new Float64Array(state.potential.length);
  }

  receive({ rowStart, targets, weights }: Synapses, spikes: Cells): void {
    const { arrived } = this;
    for (let pre = 0; pre < spikes.length; pre++) {
      const count = spikes[pre];
      if (count === 0) continue;
      for (let k = rowStart[pre]; k < rowStart[pre + 1]; k++) arrived[targets[k]] += count * weights[k];
    }
  }

  update(): void {
    const { arrived, saturation } = this;
    const { du, dv, biasMant, biasExp, vthMant, refractory } = this.compartments;
    const { potential, currents, refractoryLeft, spikes, resetBy, overflows } = this.state;
    const [current] = currents;
    for (let n = 0; n < potential.length; n++) {
      const kept = decay(current[n], du[n] + 1);
      const u = wrap(kept + wrap(arrived[n], ARRIVAL_BITS), STATE_BITS);
      if (u !== kept + arrived[n]) overflows.currents[0]++;
      current[n] = u;
      arrived[n] = 0;
      const v =
        refractoryLeft[n] > 0
          ? 0
          : saturation.of(decay(potential[n], dv[n]) + u + (biasMant[n] << biasExp[n]));
      const fires = v > UNIT * vthMant[n];
      potential[n] = fires ? 0 : v;
      resetBy[n] = fires ? v : 0;
      spikes[n] = fires ? 1 : 0;
      if (fires) refractoryLeft[n] = refractory[n] - 1;
      else if (refractoryLeft[n] > 0) refractoryLeft[n]--;
    }
    overflows.potential += saturation.take();
  }
}
