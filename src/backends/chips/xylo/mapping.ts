// Chooses Xylo's integers: which layers are the readout, each decay's bit shift, and each neuron's scale.

import { type Bounds, weightBounds } from '../../../compile/layers/bounds.js';
import { biasGain, type DecayPair, shapeError, weightGain } from '../../../compile/layers/decay.js';
import {
  type Connection,
  connectionsInto,
  type Layer,
  type LayerGraph,
} from '../../../compile/layers/graph.js';
import { perNeuron } from '../../../compile/layers/linear.js';
import { type LayerMapping, type Mapping, minBy, wholeNumbers } from '../../../compile/layers/mapping.js';
import { balancePaths } from '../../../compile/layers/timing.js';
import type { Note } from '../../../ir/errors.js';
import { clamp, counted } from '../../../ir/numbers.js';
import { LARGEST_DASH, MAX_SPIKES, type Neurons, STATE_LIMIT, WEIGHT_LIMIT } from './core.js';

/** The chip's three weight matrices. All weights of one share a left shift. */
export type MatrixName = 'input' | 'recurrent' | 'readout';
export type Shifts = Record<MatrixName, number>;
export type Role = 'hidden' | 'readout';

export type XyloMapping = Mapping<
  Neurons & { role: Role },
  { shifts: Shifts; matrices: [projection: string, matrix: MatrixName][] }
>;

const MATRICES: MatrixName[] = ['input', 'recurrent', 'readout'];
const SHIFTS = wholeNumbers(0, 7);

const decayOf = (dash: number): number => 1 - 2 ** -dash;
const exactDash = (decay: number): number => -Math.log2(1 - decay);

interface Decays extends Pick<Neurons, 'dashSyn' | 'dashMem'> {
  /** By current: the factor on its weights that compensates for the changed decays. */
  gains: Float64Array[];
}

/**
 * The potential takes the nearest shift, since a reset acts on it alone. Each current then takes the shift, of its two
 * neighbours, that brings the response to a spike nearest to the model's.
 */
function chooseDecays({ decay, currents, firing }: Layer): Decays {
  // A delayed reset needs a potential that outlives the step.
  const shortest = Number(!!firing?.delayedReset);
  const dashMem = Int32Array.from(decay, (factor) =>
    clamp(Math.round(exactDash(factor)), shortest, LARGEST_DASH),
  );
  const pair = (k: number, n: number, dash: number): [DecayPair, DecayPair] => [
    [currents[k].decay[n], decay[n]],
    [decayOf(dash), decayOf(dashMem[n])],
  ];
  const dashSyn = currents.map((current, k) =>
    Int32Array.from(current.decay, (factor, n) => {
      const neighbours = [Math.floor(exactDash(factor) + 1e-6), Math.ceil(exactDash(factor) - 1e-6)];
      // New input decays once before it reaches the potential, so a shift of 0 would erase it.
      const dashes = neighbours.map((dash) => clamp(dash, 1, LARGEST_DASH));
      return minBy(dashes, (dash) => shapeError(...pair(k, n, dash)));
    }),
  );
  const gains = dashSyn.map((dashes, k) =>
    Float64Array.from(dashes, (dash, n) => weightGain(...pair(k, n, dash))),
  );
  return { dashMem, dashSyn, gains };
}

/** What limits the scale of each neuron of a layer. */
class LayerScaling {
  private readonly layer: Layer;
  private readonly decays: Decays;
  /** By matrix: the largest weight, before scaling, and the number of senders. */
  private readonly loads: { matrix: MatrixName; largest: Float64Array; senders: number }[];
  /** By current: the weight that adds one unit. */
  private readonly factors: Float64Array[];
  /** How far the chip's 0 lies below the layer's origin. */
  private readonly lowered: Float64Array;
  /** The threshold, or for a neuron that has none the largest potential. */
  private readonly unit: Float64Array;
  private readonly largestScale: Float64Array;

  constructor(graph: LayerGraph, index: number, bounds: Bounds, matrixOf: (each: Connection) => MatrixName) {
    this.layer = graph.layers[index];
    this.decays = chooseDecays(this.layer);
    const [{ size, firing }, { gains, dashSyn, dashMem }] = [this.layer, this.decays];
    this.factors = gains.map((each, k) => each.map((gain, n) => gain / decayOf(dashSyn[k][n])));
    const factor = perNeuron(size, (n) => Math.max(...this.factors.map((factors) => factors[n])));
    this.loads = MATRICES.flatMap((matrix) => {
      const connections = connectionsInto(graph, index).filter((each) => matrixOf(each) === matrix);
      const { high, low } = weightBounds(graph, connections, size);
      const senders = connections.reduce((sum, each) => sum + each.senders, 0);
      return senders === 0
        ? []
        : [{ matrix, senders, largest: high.map((w, n) => Math.max(w, -low[n]) * factor[n]) }];
    });
    // Subtracting the threshold a step late equals subtracting threshold / decay at once. The chip subtracts what it
    // fires at, so its 0 moves down by the difference.
    this.lowered = perNeuron(size, (n) =>
      firing?.delayedReset && firing.reset === 'subtract'
        ? firing.threshold[n] * (1 / decayOf(dashMem[n]) - 1)
        : 0,
    );
    this.unit = perNeuron(size, (n) =>
      firing ? firing.threshold[n] + this.lowered[n] : bounds.potential[n] || 1,
    );
    this.largestScale = this.unit.map((unit, n) => {
      const peak = Math.max(unit, bounds.potential[n] + this.lowered[n], bounds.current[n] * factor[n]);
      const unclipped = (STATE_LIMIT - 1) / peak;
      // Saturating under strong inhibition does less harm than giving up bits of the weights.
      const fullWeights = Math.min(
        WEIGHT_LIMIT / (bounds.weight[n] * factor[n]),
        STATE_LIMIT / (unit + bounds.current[n]),
      );
      return firing ? Math.max(unclipped, fullWeights) : unclipped;
    });
  }

  /** The variance that rounding adds to the potentials, in thresholds. The state's own rounding counts as one sender. */
  noise(shifts: Shifts): number {
    const variance = this.loads.reduce((sum, { matrix, senders }) => sum + senders * 4 ** shifts[matrix], 1);
    return this.thresholds(shifts).reduce((sum, level) => sum + variance / level ** 2, 0);
  }

  map(shifts: Shifts, role: Role): XyloMapping['layers'][number] {
    const { layer, lowered } = this;
    const { dashSyn, dashMem, gains } = this.decays;
    const thresholds = this.thresholds(shifts);
    const scale = thresholds.map((level, n) => level / this.unit[n]);
    const scaled = (factors: Float64Array): Float64Array => factors.map((factor, n) => factor * scale[n]);
    const decay = Float64Array.from(dashMem, decayOf);
    const gain = decay.map((factor, n) => biasGain(layer.decay[n], factor));
    const wanted = layer.bias.map((value, n) => (value * gain[n] + (1 - decay[n]) * lowered[n]) * scale[n]);
    const bias = Int32Array.from(wanted, (value) => clamp(Math.round(value), -STATE_LIMIT, STATE_LIMIT));
    const threshold = Int32Array.from(thresholds, (level) => (layer.firing ? level : STATE_LIMIT));
    const zeros = (): Int32Array => new Int32Array(layer.size);
    return {
      name: layer.name,
      neurons: { role, dashSyn, dashMem, threshold, bias },
      origin: layer.origin.map((level, n) => level - lowered[n]),
      scales: { potential: scale, currents: gains.map(scaled), weights: this.factors.map(scaled) },
      // The vendor's tools take no initial state.
      initial: { potential: zeros(), currents: dashSyn.map(zeros) },
      dynamics: {
        decay,
        currents: dashSyn.map((dashes, k) => ({ decay: Float64Array.from(dashes, decayOf), gain: gains[k] })),
        bias: { gain, error: wanted.map((value, n) => (bias[n] - value) / scale[n]), every: 1 },
        reset: 'subtract',
        maxSpikes: MAX_SPIKES[role],
      },
    } satisfies LayerMapping;
  }

  /** Each neuron's threshold: as high as its ranges and its largest weights allow. */
  private thresholds(shifts: Shifts): Float64Array {
    return this.largestScale.map((limit, n) => {
      const scales = this.loads.map(({ matrix, largest }) => (WEIGHT_LIMIT << shifts[matrix]) / largest[n]);
      return Math.max(1, Math.floor(Math.min(limit, ...scales) * this.unit[n]));
    });
  }
}

/** The readout's neurons have one matrix and the hidden ones the other two, so each side is searched by itself. */
function chooseShifts(layers: LayerScaling[]): Shifts {
  const noise = (shifts: Shifts): number => layers.reduce((sum, layer) => sum + layer.noise(shifts), 0);
  const hidden = SHIFTS.flatMap((input) => SHIFTS.map((recurrent) => ({ input, recurrent, readout: 0 })));
  const best = minBy(hidden, noise);
  return minBy(
    SHIFTS.map((readout) => ({ ...best, readout })),
    noise,
  );
}

/** Why a layer cannot be readout neurons, if it cannot. `room` is how many of those are left. */
function readoutObstacle(graph: LayerGraph, index: number, room: number): string | undefined {
  const { size, currents } = graph.layers[index];
  if (graph.connections.some(({ sender }) => sender.layer === index))
    return 'it projects to other neurons. Add a last layer after it';
  if (connectionsInto(graph, index).some(({ sender }) => sender.layer === undefined))
    return 'it takes input from outside the chip. Put a hidden layer before it';
  if (currents.length > 1) return 'it has two currents. Let its projections share one';
  if (size > room)
    return `it has ${counted(size)} neurons, and ${counted(room)} readout neurons are free. Use fewer outputs`;
  return undefined;
}

/** Only readout neurons reach the chip's output pins, so the network's outputs get them first. */
function chooseReadouts(graph: LayerGraph, count: number): { readouts: Set<number>; notes: Note[] } {
  const { layers, outputs } = graph;
  const [readouts, notes] = [new Set<number>(), [] as Note[]];
  const isOutput = (index: number): boolean => outputs.includes(layers[index].name);
  let room = count;
  for (const index of [...layers.keys()].sort((a, b) => Number(isOutput(b)) - Number(isOutput(a)))) {
    const obstacle = readoutObstacle(graph, index, room);
    if (obstacle === undefined) {
      readouts.add(index);
      room -= layers[index].size;
    } else if (isOutput(index)) {
      const message =
        'The chip cannot send this output out: it is placed on hidden neurons, which can be read only in the slow ' +
        `recording mode. It cannot be the readout because ${obstacle}.`;
      notes.push({ level: 'warning', subject: layers[index].name, message });
    }
  }
  return { readouts, notes };
}

export function mapNetwork(graph: LayerGraph, bounds: Bounds[], readoutCount: number): XyloMapping {
  const starts = balancePaths(graph, {
    least: ({ sender }) => Number(sender.layer !== undefined),
    longestDelay: 0,
  });
  const { readouts, notes } = chooseReadouts(graph, readoutCount);
  const matrixOf = ({ sender, layer }: Connection): MatrixName => {
    if (sender.layer === undefined) return 'input';
    return readouts.has(layer) ? 'readout' : 'recurrent';
  };
  const scalings = bounds.map((each, index) => new LayerScaling(graph, index, each, matrixOf));
  const shifts = chooseShifts(scalings);
  return {
    layers: scalings.map((scaling, index) => scaling.map(shifts, readouts.has(index) ? 'readout' : 'hidden')),
    starts: [...starts],
    shared: { shifts, matrices: graph.connections.map((each) => [each.name, matrixOf(each)]) },
    notes,
  };
}

export function matrixOf({ shared }: XyloMapping, { name }: Connection): MatrixName {
  return new Map(shared.matrices).get(name) as MatrixName;
}
