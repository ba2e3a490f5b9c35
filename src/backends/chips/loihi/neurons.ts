import { biasGain, decayNotes } from '../../../compile/layers/decay.js';
import type { Extent } from '../../../compile/layers/extent.js';
import { forEachSynapse, type LayerGraph, linksInto } from '../../../compile/layers/graph.js';
import { initialOf } from '../../../compile/layers/linear.js';
import { biasNotes, cheapest, type Scales, through } from '../../../compile/layers/mapping.js';
import { FitError, type Note } from '../../../ir/errors.js';
import { brief, clamp, largest } from '../../../ir/numbers.js';
import { ARRIVAL_BITS, type Compartments, DECAY_STEPS, STATE_LIMIT, UNIT } from './core.js';
import { WeightGrid } from './weights.js';

const LARGEST_THRESHOLD = 2 ** 17 - 1;
const BIAS = { mantissa: 4095, exponent: 7 };
const SAMPLED_WEIGHTS = 2048;
/** Round numbers among the thresholds let weights such as 0.1 or 1/3 of the threshold be exact. */
const GRAINS = [1, 3, 5, 15, 25, 125].flatMap((odd) => through(0, 16).map((power) => odd * 2 ** power));

export interface WeightSettings {
  bits: number;
  exponents: number;
}

export interface MappedLayer {
  compartments: Compartments;
  scales: Scales;
  grid: WeightGrid;
  notes: Note[];
}

/** An evenly spaced choice of the weights into a layer, each relative to its neuron's `unit`. */
function sampleWeights(graph: LayerGraph, index: number, unit: Float64Array): number[] {
  let [sample, stride, seen] = [[] as number[], 1, 0];
  for (const link of linksInto(graph, index)) {
    forEachSynapse(graph, link, initialOf(graph.program, link.delivery.weights), (_pre, post, drive) => {
      if (drive === 0 || seen++ % stride !== 0 || sample.push(drive / unit[post]) < 2 * SAMPLED_WEIGHTS)
        return;
      [sample, stride] = [sample.filter((_, k) => k % 2 === 0), 2 * stride];
    });
  }
  return sample;
}

/**
 * Chooses one layer's integers. Each neuron is scaled so that all share one threshold, since a core has only a few.
 * That threshold is as high as the ranges allow, less up to a half where that makes the weights more exact.
 */
export function mapLayer(
  graph: LayerGraph,
  index: number,
  extent: Extent,
  settings: WeightSettings,
): MappedLayer {
  const { name, keep, bias, currents, firing } = graph.layers[index];
  const reach = largest(extent.potential) || 1;
  const unit = firing?.threshold ?? keep.map(() => reach);
  const relative = (values: Float64Array): number => largest(values, (value, n) => Math.abs(value) / unit[n]);
  const weight = relative(extent.weight) || 1;

  // A current that wraps changes its sign, whereas a potential that saturates far below its reset does little harm.
  const safe = Math.min(
    WeightGrid.highest(settings.bits) / weight,
    (2 ** (ARRIVAL_BITS - 1) - 1) / relative(extent.arrivals),
    (STATE_LIMIT - UNIT) / (1 + relative(extent.current) + relative(bias)),
    (BIAS.mantissa << BIAS.exponent) / relative(bias),
  );
  const whole = (STATE_LIMIT - UNIT) / relative(extent.potential);
  const fullMantissa = firing ? (UNIT * 255) / weight : 0;
  const top = Math.floor(Math.min(safe, Math.max(whole, fullMantissa)) / UNIT);
  if (top < 1) {
    const reason =
      `its input reaches ${Math.round(relative(extent.current) + relative(bias))} times its threshold, and the chip's ` +
      'words do not span that. Use smaller weights and biases, or a higher threshold.';
    throw new FitError(graph.target, [{ subject: name, reason }]);
  }
  const gridFor = (level: number): WeightGrid =>
    new WeightGrid(UNIT * level * weight, settings.bits, settings.exponents);
  const sample = sampleWeights(graph, index, unit);
  const levels = new Set(
    GRAINS.map((grain) => grain * Math.floor(top / grain)).filter((level) => 2 * level > top),
  );
  const error = (candidate: number): number => {
    const [grid, scale] = [gridFor(candidate), UNIT * candidate];
    return sample.reduce((sum, w) => sum + (grid.nearest(w * scale) / scale - w) ** 2, 0) / weight ** 2;
  };
  const level = cheapest([...levels], error);
  // The chip fires above its threshold only. One unit lower lets exact sums tie with it; any others would fire early.
  const threshold = firing?.inclusive && error(level) < 1e-12 ? level - 1 : level;
  const scale = unit.map((size) => (UNIT * level) / size);

  const amount = (share: number): number => Math.round((1 - share) * DECAY_STEPS);
  const du = Int32Array.from(currents[0].keep, (share) => clamp(amount(share) - 1, 0, DECAY_STEPS - 1));
  const dv = Int32Array.from(keep, (share) => clamp(amount(share), 0, DECAY_STEPS - 1));
  const currentKeep = Float64Array.from(du, (value) => 1 - (value + 1) / DECAY_STEPS);
  const potentialKeep = Float64Array.from(dv, (value) => 1 - value / DECAY_STEPS);
  const wanted = bias.map((value, n) => value * scale[n] * biasGain(keep[n], potentialKeep[n]));
  const biasExp = Int32Array.from(wanted, (value) =>
    clamp(Math.ceil(Math.log2(Math.abs(value) / BIAS.mantissa)), 0, BIAS.exponent),
  );
  const compartments = {
    du,
    dv,
    biasMant: Int32Array.from(wanted, (value, n) =>
      clamp(Math.round(value / 2 ** biasExp[n]), -BIAS.mantissa, BIAS.mantissa),
    ),
    biasExp,
    vthMant: du.map(() => (firing ? threshold : LARGEST_THRESHOLD)),
    refractory: du.map((_, n) => 1 + (firing?.pause[n] ?? 0)),
  };

  const why = 'as decays are multiples of 1/4096 a step';
  const notes = [
    ...decayNotes(name, 'the current', [currents[0].keep, currentKeep], graph.program.dt, why),
    ...decayNotes(name, 'the potential', [keep, potentialKeep], graph.program.dt, why),
    ...biasNotes(name, wanted, (n) => compartments.biasMant[n] << biasExp[n], scale),
  ];
  if (UNIT * level > whole) {
    const depth = brief(STATE_LIMIT / UNIT / level);
    const message = `To keep the weights exact enough, the potential saturates ${depth} thresholds below its reset.`;
    notes.push({ level: 'info', subject: name, message });
  }
  return {
    compartments,
    scales: { potential: scale, currents: [scale], weights: [scale] },
    grid: gridFor(level),
    notes,
  };
}
