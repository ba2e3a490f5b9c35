import type { Cells } from '../../../engine/machine.js';
import { type LayerState, Saturation } from '../common/chip.js';

export const STATE_BITS = 16;
export const STATE_LIMIT = 2 ** (STATE_BITS - 1) - 1;
export const WEIGHT_BITS = 8;
export const WEIGHT_LIMIT = 2 ** (WEIGHT_BITS - 1) - 1;
export const LARGEST_DASH = 15;
export const MAX_SPIKES = { input: 15, hidden: 31, readout: 1 };

/** One value for each neuron, named as in Rockpool. */
export interface Neurons {
  /** By current. */
  dashSyn: Int32Array[];
  dashMem: Int32Array;
  threshold: Int32Array;
  bias: Int32Array;
}

/** The weights from one sender onto one current of a block, `[sender][receiver]`. */
export interface Matrix {
  current: number;
  shift: number;
  weights: Int32Array[];
}

/** What a value loses in one step. A positive one always loses something, so that it reaches 0. */
export function loss(value: number, dash: number): number {
  return value >> dash || Number(value > 0);
}

/** The neurons of one population, in Xylo's arithmetic. */
export class NeuronBlock {
  private readonly word = new Saturation(-STATE_LIMIT - 1, STATE_LIMIT);

  constructor(
    private readonly neurons: Neurons,
    private readonly maxSpikes: number,
    private readonly state: LayerState,
  ) {}

  /** Each single spike is added and saturated by itself. */
  receive({ current, shift, weights }: Matrix, spikes: Cells, most: number): void {
    const { word } = this;
    const cells = this.state.currents[current];
    for (let pre = 0; pre < spikes.length; pre++) {
      const row = weights[pre];
      for (let left = Math.min(spikes[pre], most); left > 0; left--) {
        for (let n = 0; n < cells.length; n++) cells[n] = word.of(cells[n] + (row[n] << shift));
      }
    }
    this.state.overflows.currents[current] += word.take();
  }

  update(): void {
    const { word, maxSpikes } = this;
    const { dashSyn, dashMem, threshold, bias } = this.neurons;
    const { potential, currents, spikes, resetBy, overflows } = this.state;
    for (let n = 0; n < potential.length; n++) {
      let input = 0;
      for (let k = 0; k < currents.length; k++) {
        currents[k][n] -= loss(currents[k][n], dashSyn[k][n]);
        input += currents[k][n];
      }
      const v = word.of(potential[n] + word.of(word.of(input - loss(potential[n], dashMem[n])) + bias[n]));
      spikes[n] = v < threshold[n] ? 0 : Math.min(Math.floor(v / threshold[n]), maxSpikes);
      resetBy[n] = spikes[n] * threshold[n];
      potential[n] = v - resetBy[n];
    }
    overflows.potential += word.take();
  }
}
