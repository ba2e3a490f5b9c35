import { biasGain } from '../../../compile/layers/decay.js';
import { type Extent, weightBounds } from '../../../compile/layers/extent.js';
import { type LayerGraph, type Link, linksInto } from '../../../compile/layers/graph.js';
import { perNeuron } from '../../../compile/layers/linear.js';
import { biasNotes, cheapest, type Scales, through } from '../../../compile/layers/mapping.js';
import type { Note } from '../../../ir/errors.js';
import { clamp } from '../../../ir/numbers.js';
import { type Neurons, STATE_LIMIT, WEIGHT_LIMIT } from './core.js';
import { type Decays, keepOf } from './decays.js';

/** The chip's three weight matrices. All weights of one share a left shift. */
export type MatrixName = 'input' | 'recurrent' | 'readout';
export type Shifts = Record<MatrixName, number>;

const MATRICES: MatrixName[] = ['input', 'recurrent', 'readout'];
const SHIFTS = through(0, 7);

/** What limits the scale of each neuron of a layer. */
export class LayerScaling {
  /** By matrix: the largest weight, before scaling, and the number of senders. */
  private readonly loads: { matrix: MatrixName; largest: Float64Array; senders: number }[];
  /** By current: what a weight has to be, for each unit that it is to add. */
  private readonly factors: Float64Array[];
  private readonly ceiling: Float64Array;
  private readonly unit: Float64Array;

  constructor(
    private readonly graph: LayerGraph,
    private readonly index: number,
    private readonly decays: Decays,
    extent: Extent,
    matrixOf: (link: Link) => MatrixName,
  ) {
    const { size, firing } = graph.layers[index];
    this.factors = decays.gains.map((gains, k) =>
      gains.map((gain, n) => gain / keepOf(decays.dashSyn[k][n])),
    );
    const factor = perNeuron(size, (n) => Math.max(...this.factors.map((factors) => factors[n])));
    this.loads = MATRICES.flatMap((matrix) => {
      const links = linksInto(graph, index).filter((link) => matrixOf(link) === matrix);
      const { high, low } = weightBounds(graph, links, size);
      const senders = links.reduce((sum, { delivery }) => sum + delivery.topology.pre, 0);
      return senders === 0
        ? []
        : [{ matrix, senders, largest: high.map((w, n) => Math.max(w, -low[n]) * factor[n]) }];
    });
    this.unit = firing?.threshold ?? extent.potential.map((reach) => reach || 1);
    this.ceiling = this.unit.map((unit, n) => {
      const whole = (STATE_LIMIT - 1) / Math.max(unit, extent.potential[n], extent.current[n] * factor[n]);
      // Everything saturates, so deep inhibition may be cut off where room for it would cost the weights their bits.
      const fullWeights = Math.min(
        WEIGHT_LIMIT / (extent.weight[n] * factor[n]),
        STATE_LIMIT / (unit + extent.current[n]),
      );
      return firing ? Math.max(whole, fullWeights) : whole;
    });
  }

  /** The variance that rounding adds to the potentials, in thresholds. The state's own rounding counts as one sender. */
  noise(shifts: Shifts): number {
    const variance = this.loads.reduce((sum, { matrix, senders }) => sum + senders * 4 ** shifts[matrix], 1);
    return this.levels(shifts).reduce((sum, level) => sum + variance / level ** 2, 0);
  }

  map(shifts: Shifts): { neurons: Neurons; scales: Scales; notes: Note[] } {
    const { name, firing, bias, keep } = this.graph.layers[this.index];
    const { dashSyn, dashMem, gains } = this.decays;
    const levels = this.levels(shifts);
    const scale = levels.map((level, n) => level / this.unit[n]);
    const scaled = (factors: Float64Array): Float64Array => factors.map((factor, n) => factor * scale[n]);
    const wanted = bias.map((value, n) => value * scale[n] * biasGain(keep[n], keepOf(dashMem[n])));
    const neurons = {
      dashSyn,
      dashMem,
      threshold: Int32Array.from(levels, (level) => (firing ? level : STATE_LIMIT)),
      bias: Int32Array.from(wanted, (value) => clamp(Math.round(value), -STATE_LIMIT, STATE_LIMIT)),
    };
    return {
      neurons,
      scales: { potential: scale, currents: gains.map(scaled), weights: this.factors.map(scaled) },
      notes: biasNotes(name, wanted, (n) => neurons.bias[n], scale),
    };
  }

  /** Each neuron's threshold: as high as its ranges and its largest weights allow. */
  private levels(shifts: Shifts): Float64Array {
    return this.ceiling.map((ceiling, n) => {
      const scales = this.loads.map(({ matrix, largest }) => (WEIGHT_LIMIT << shifts[matrix]) / largest[n]);
      return Math.max(1, Math.floor(Math.min(ceiling, ...scales) * this.unit[n]));
    });
  }
}

/** The readout's neurons have one matrix and the hidden ones the other two, so each side is searched by itself. */
export function chooseShifts(layers: LayerScaling[]): Shifts {
  const noise = (shifts: Shifts): number => layers.reduce((sum, layer) => sum + layer.noise(shifts), 0);
  const hidden = SHIFTS.flatMap((input) => SHIFTS.map((recurrent) => ({ input, recurrent, readout: 0 })));
  const best = cheapest(hidden, noise);
  return cheapest(
    SHIFTS.map((readout) => ({ ...best, readout })),
    noise,
  );
}
