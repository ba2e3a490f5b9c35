// Chooses Loihi's integers for each layer: its threshold and scale, decays, bias and initial state.

import type { Bounds } from '../../../compile/layers/bounds.js';
import { biasGain } from '../../../compile/layers/decay.js';
import type { NeuronForm } from '../../../compile/layers/form.js';
import { connectionsInto, forEachSynapse, type LayerGraph } from '../../../compile/layers/graph.js';
import { initialOf } from '../../../compile/layers/linear.js';
import {
  initialRegisters,
  type Mapping,
  minBy,
  type Registers,
  wholeNumbers,
} from '../../../compile/layers/mapping.js';
import { balancePaths } from '../../../compile/layers/timing.js';
import { FitError, type Note } from '../../../ir/errors.js';
import { brief, clamp, largest } from '../../../ir/numbers.js';
import { ARRIVAL_BITS, type Compartments, DECAY_STEPS, STATE_LIMIT, UNIT } from './core.js';
import { mapRule, type PeakOf, type RuleMapping, SYNAPSE_LIMIT, weightLimit } from './rules.js';
import { MANTISSA_BITS, WeightGrid } from './weights.js';

const LARGEST_THRESHOLD = 2 ** 17 - 1;
const BIAS = { mantissa: 4095, exponent: 7 };
const SAMPLED_WEIGHTS = 2048;
/** Thresholds that are multiples of these let weights such as 0.1 or 1/3 of the threshold be exact. */
const ROUND_FACTORS = [1, 3, 5, 15, 25, 125].flatMap((odd) =>
  wholeNumbers(0, 16).map((power) => odd * 2 ** power),
);
/** In thresholds. A resting potential beyond it, held as a bias, would leave the weights too few bits. */
const FARTHEST_REST = 32;

export interface LoihiSettings {
  bits: number;
  exponents: number;
  longestDelay: number;
  peakOf: PeakOf;
}

export interface LoihiNeurons {
  compartments: Compartments;
  /** Those of the `WeightGrid` of the synapses into the layer. */
  weightSteps: number[];
  /** The weight from each neuron onto itself, where that does the reset. */
  resetWeights?: Int32Array;
}

export type LoihiMapping = Mapping<LoihiNeurons, { rules: RuleMapping[] } | undefined>;

const restOf = ({ bias, decay }: NeuronForm): Float64Array =>
  bias.map((value, n) => (value === 0 ? 0 : value / (1 - decay[n])));

/**
 * The chip resets its potential to 0, but never its current. So a neuron that subtracts, and has no synaptic current,
 * keeps its potential in the current's register, and subtracts through an inhibitory synapse onto itself.
 */
export function subtractsBySynapse(form: NeuronForm): boolean {
  const { firing, currents } = form;
  return (
    firing?.reset === 'subtract' &&
    currents.every(({ decay, variable }) => !variable && largest(decay) === 0) &&
    largest(firing.refractory) === 0 &&
    restOf(form).every((rest, n) => Math.abs(rest) <= FARTHEST_REST * firing.threshold[n])
  );
}

/** An evenly spaced choice of the weights into a layer, each relative to its neuron's `unit`. */
function sampleWeights(graph: LayerGraph, index: number, unit: Float64Array): number[] {
  let [sample, stride, seen] = [[] as number[], 1, 0];
  for (const connection of connectionsInto(graph, index)) {
    const weights = initialOf(graph.program, connection.delivery.weights);
    forEachSynapse(graph, connection, weights, (_pre, post, drive) => {
      if (drive === 0 || seen++ % stride !== 0 || sample.push(drive / unit[post]) < 2 * SAMPLED_WEIGHTS)
        return;
      [sample, stride] = [sample.filter((_, k) => k % 2 === 0), 2 * stride];
    });
  }
  return sample;
}

interface Level {
  /** What `unit` becomes, in `UNIT`s. */
  level: number;
  grid: WeightGrid;
  /** Whether the weights need no rounding. */
  exact: boolean;
  saturates: boolean;
}

/**
 * A core has only a few thresholds, so all neurons of a layer are scaled to share one. It is as high as the ranges
 * allow, less up to a half where that rounds the weights better.
 */
function chooseLevel(
  graph: LayerGraph,
  index: number,
  { bounds, unit, bias }: { bounds: Bounds; unit: Float64Array; bias: Float64Array },
  { bits, exponents, peakOf }: LoihiSettings,
): Level {
  const layer = graph.layers[index];
  const relative = (values: Float64Array): number => largest(values, (value, n) => Math.abs(value) / unit[n]);
  const plastic = connectionsInto(graph, index).filter(({ rule }) => rule);
  const learned = plastic.map((each) => weightLimit(graph, each, peakOf) * relative(each.gain));
  const weight = Math.max(relative(bounds.weight), ...learned) || 1;
  const bySynapse = subtractsBySynapse(layer);
  const current = bySynapse ? relative(bounds.potential) + relative(bias) : relative(bounds.current);
  // A current that wraps changes its sign, whereas a potential that saturates far below its reset does little harm.
  const safe = Math.min(
    WeightGrid.highest(bits) / weight,
    bySynapse ? WeightGrid.highest(MANTISSA_BITS) : Infinity,
    (2 ** (ARRIVAL_BITS - 1) - 1) / (relative(bounds.arrivals) + Number(bySynapse)),
    (STATE_LIMIT - UNIT) / (1 + current + relative(bias)),
    (BIAS.mantissa << BIAS.exponent) / relative(bias),
  );
  const unclipped = (STATE_LIMIT - UNIT) / relative(bounds.potential);
  const fullMantissa = layer.firing ? (UNIT * 255) / weight : 0;
  const top = Math.floor(Math.min(safe, Math.max(unclipped, fullMantissa)) / UNIT);
  if (top < 1) {
    const reason =
      `its input reaches ${Math.round(current + relative(bias))} times its threshold, which does not fit in the ` +
      "chip's 24 bits. Use smaller weights and biases, or a higher threshold.";
    throw new FitError(graph.target, [{ subject: layer.name, reason }]);
  }
  const gridFor = (level: number): WeightGrid => WeightGrid.holding(UNIT * level * weight, bits, exponents);
  const sample = sampleWeights(graph, index, unit);
  const error = (candidate: number): number => {
    const [grid, scale] = [gridFor(candidate), UNIT * candidate];
    return sample.reduce((sum, w) => sum + (grid.nearest(w * scale) / scale - w) ** 2, 0) / weight ** 2;
  };
  const levels = ROUND_FACTORS.map((factor) => factor * Math.floor(top / factor));
  const round = minBy([...new Set(levels.filter((level) => 2 * level > top))], error);
  /** The highest level at which a weight of this size becomes a full mantissa, or 0 if there is none. */
  const filling = (mantissa: number, size: number): number => {
    const exponent = Math.floor(Math.log2(((top + 1) * size) / mantissa) - 1e-12);
    return exponent < 0 ? 0 : Math.floor((mantissa / size) * 2 ** exponent + 1e-6);
  };
  // Weights that were rounded beforehand are then stored as they are, and a rule's bound is where the chip clips.
  const fitted = plastic.length > 0 ? filling(SYNAPSE_LIMIT, learned[0]) : filling(2 ** bits - 1, weight);
  const level = fitted >= 1 && (plastic.length > 0 || error(fitted) < error(round) / 10) ? fitted : round;
  return { level, grid: gridFor(level), exact: error(level) < 1e-12, saturates: UNIT * level > unclipped };
}

/** The smallest value that a decay turns into `value`. */
function beforeDecay(value: number, amount: number): number {
  if (amount === DECAY_STEPS) return 0;
  const size = Math.ceil((Math.abs(value) * DECAY_STEPS) / (DECAY_STEPS - amount));
  return Math.sign(value) * Math.min(size, STATE_LIMIT >> 1);
}

/**
 * The state from which `steps` steps without input lead to `wanted`, for a layer that runs before its first input
 * arrives. A neuron that would fire on the way gets the nearest state from which it does not.
 */
function rewound(wanted: Registers, compartments: Compartments, steps: number): Registers {
  const { du, dv, biasMant, biasExp, vthMant } = compartments;
  const [potential, current] = [wanted.potential.slice(), wanted.currents[0].slice()];
  for (let n = 0; n < potential.length; n++) {
    const [bias, threshold] = [biasMant[n] << biasExp[n], UNIT * vthMant[n]];
    const forgets = dv[n] === DECAY_STEPS - 1;
    for (let step = 0; step < steps; step++) {
      // What a memoryless potential keeps of itself must not tip it over either.
      if (forgets) current[n] = Math.min(current[n], threshold - (threshold >> 11) - bias);
      const tested = Math.min(potential[n], threshold);
      potential[n] = forgets ? 0 : beforeDecay(tested - current[n] - bias, dv[n]);
      current[n] = beforeDecay(current[n], du[n] + 1);
    }
  }
  return { potential, currents: [current] };
}

function mapLayer(
  graph: LayerGraph,
  index: number,
  { bounds, start }: { bounds: Bounds; start: number },
  settings: LoihiSettings,
): { mapped: LoihiMapping['layers'][number]; notes: Note[] } {
  const layer = graph.layers[index];
  const { name, origin, currents, firing } = layer;
  const bySynapse = subtractsBySynapse(layer);
  const reach = largest(bounds.potential) || 1;
  const unit = firing?.threshold ?? origin.map(() => reach);
  const bias = bySynapse ? restOf(layer) : layer.bias;
  const { level, grid, exact, saturates } = chooseLevel(graph, index, { bounds, unit, bias }, settings);
  // The chip fires above its threshold only. One unit lower lets exact sums reach it; other sums would fire early.
  const threshold = firing?.inclusive && exact ? level - 1 : level;
  const scale = unit.map((size) => (UNIT * level) / size);

  const amount = (factor: number): number => Math.round((1 - factor) * DECAY_STEPS);
  const zeros = new Float64Array(layer.size);
  const [ofCurrent, ofPotential] = bySynapse ? [layer.decay, zeros] : [currents[0].decay, layer.decay];
  const du = Int32Array.from(ofCurrent, (factor) => clamp(amount(factor) - 1, 0, DECAY_STEPS - 1));
  const dv = Int32Array.from(ofPotential, (factor) => clamp(amount(factor), 0, DECAY_STEPS - 1));
  const currentDecay = Float64Array.from(du, (value) => 1 - (value + 1) / DECAY_STEPS);
  const decay = bySynapse ? currentDecay : Float64Array.from(dv, (value) => 1 - value / DECAY_STEPS);
  const gain = decay.map((factor, n) => biasGain(layer.decay[n], factor));
  const wanted = bias.map((value, n) => value * scale[n] * (bySynapse ? 1 : gain[n]));
  const biasExp = Int32Array.from(wanted, (value) =>
    clamp(Math.ceil(Math.log2(Math.abs(value) / BIAS.mantissa)), 0, BIAS.exponent),
  );
  const biasMant = Int32Array.from(wanted, (value, n) =>
    clamp(Math.round(value / 2 ** biasExp[n]), -BIAS.mantissa, BIAS.mantissa),
  );
  const stored = biasMant.map((mantissa, n) => mantissa << biasExp[n]);
  const vthMant = du.map(() => (firing ? threshold : LARGEST_THRESHOLD));
  const refractory = du.map((_, n) => 1 + (firing?.refractory[n] ?? 0));
  const compartments = { du, dv, biasMant, biasExp, vthMant, refractory };

  const scales = { potential: scale, currents: [scale], weights: [scale] };
  const atStart = initialRegisters(graph.program, layer, { origin, scales });
  const inCurrent = {
    potential: du.map(() => 0),
    currents: [atStart.potential.map((v, n) => v - stored[n])],
  };
  // The synapse acts one step after the spike, when an immediate subtraction would have decayed once.
  const drops = Int32Array.from(
    decay,
    (factor) => -UNIT * Math.round(level * (firing?.delayedReset ? 1 : factor)),
  );
  const resetWeights = bySynapse ? drops : undefined;

  const depth = brief(STATE_LIMIT / UNIT / level);
  const message = `To leave the weights enough bits, the potential saturates ${depth} thresholds below its reset.`;
  return {
    mapped: {
      name,
      neurons: { compartments, weightSteps: grid.steps, resetWeights },
      origin,
      scales,
      potentialOffset: bySynapse ? stored : undefined,
      initial: rewound(bySynapse ? inCurrent : atStart, compartments, start),
      dynamics: {
        decay,
        currents: [{ decay: bySynapse ? zeros : currentDecay, gain: zeros.map(() => 1) }],
        bias: {
          gain,
          error: wanted.map((value, n) => ((stored[n] - value) / scale[n]) * (bySynapse ? 1 - decay[n] : 1)),
          every: 1,
        },
        reset: bySynapse ? 'subtract' : 'zero',
        maxSpikes: 1,
      },
    },
    notes: saturates ? [{ level: 'info', subject: name, message }] : [],
  };
}

export function mapNetwork(graph: LayerGraph, bounds: Bounds[], settings: LoihiSettings): LoihiMapping {
  const starts = balancePaths(graph, { least: () => 1, longestDelay: settings.longestDelay });
  const layers = graph.layers.map(({ name }, index) =>
    mapLayer(graph, index, { bounds: bounds[index], start: starts.get(name) as number }, settings),
  );
  const rules = graph.connections
    .filter(({ rule }) => rule)
    .map((each) => mapRule(graph, each, layers[each.layer].mapped.scales.potential, settings.peakOf));
  return {
    layers: layers.map(({ mapped }) => mapped),
    starts: [...starts],
    shared: { rules: rules.map(({ mapped }) => mapped) },
    notes: [...layers, ...rules].flatMap(({ notes }) => notes),
  };
}
