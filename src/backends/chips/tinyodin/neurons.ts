import { type Extent, weightBounds } from '../../../compile/layers/extent.js';
import { forEachSynapse, type Layer, type LayerGraph, linksInto } from '../../../compile/layers/graph.js';
import { initialOf, perNeuron } from '../../../compile/layers/linear.js';
import { cheapest, through } from '../../../compile/layers/mapping.js';
import { clamp, largest } from '../../../ir/numbers.js';
import { LARGEST_LEAK, STATE_LIMIT, WEIGHTS } from './words.js';

/** The scales that are tried, as shares of the one at which nothing is clipped. */
const SHARES = through(0, 32).map((k) => 1 - k / 64);
const PERIODS = through(1, 16);
const GOOD_ENOUGH = 0.1;

export interface MappedLayer {
  scale: Float64Array;
  threshold: Int32Array;
  /** For each step, not yet rounded. */
  leak: Float64Array;
  bias: Float64Array;
}

export const nearestWeight = (wanted: number): number =>
  clamp(Math.round(wanted), WEIGHTS.lowest, WEIGHTS.highest);

/** The constant leak that stands in for an exponential one. It keeps the rate at which a bias alone fires. */
function linearLeak({ keep, bias, firing }: Layer, extent: Extent, n: number): number {
  const [loss, top] = [1 - keep[n], firing?.threshold[n] ?? extent.potential[n]];
  if (loss === 0) return 0;
  const rest = bias[n] / loss;
  if (!firing || rest <= top) return loss * Math.max(top / 2, Math.abs(rest));
  return bias[n] - top / Math.max(1, Math.log(1 - top / rest) / Math.log(keep[n]));
}

/** Gives each neuron the scale at which its 4-bit weights are nearest to the model's. */
export function mapLayer(graph: LayerGraph, index: number, extent: Extent): MappedLayer {
  const layer = graph.layers[index];
  const { size, firing, bias } = layer;
  const links = linksInto(graph, index);
  const { high, low } = weightBounds(graph, links, size);
  const leak = perNeuron(size, (n) => linearLeak(layer, extent, n));
  const drives: number[][] = Array.from({ length: size }, () => []);
  for (const link of links) {
    const weights = initialOf(graph.program, link.delivery.weights);
    forEachSynapse(graph, link, weights, (_pre, post, drive) => drives[post].push(drive));
  }
  const scale = perNeuron(size, (n) => {
    const ceiling = Math.min(
      WEIGHTS.highest / Math.max(high[n], bias[n], 0),
      -WEIGHTS.lowest / Math.abs(Math.min(low[n], bias[n])),
      LARGEST_LEAK / leak[n],
      (STATE_LIMIT - 1) / ((firing?.threshold[n] ?? extent.potential[n]) || 1),
    );
    const error = (share: number): number =>
      drives[n].reduce((sum, w) => sum + (nearestWeight(w * share * ceiling) / share - w * ceiling) ** 2, 0);
    return ceiling * cheapest(SHARES, error);
  });
  const threshold = Int32Array.from(scale, (factor, n) => {
    if (!firing) return STATE_LIMIT + 1;
    const level = firing.threshold[n] * factor;
    return firing.inclusive ? Math.max(1, Math.ceil(level - 1e-6)) : Math.floor(level + 1e-6) + 1;
  });
  const scaled = (values: Float64Array): Float64Array => values.map((value, n) => value * scale[n]);
  return { scale, threshold, leak: scaled(leak), bias: scaled(bias) };
}

/** An event that the host sends every so many steps, and what it does to each neuron. */
export interface Tick {
  every: number;
  amounts: number[];
  /** The size of the rounding errors relative to that of the amounts. */
  error: number;
}

/** Amounts below 1 a step are saved up: the shortest period at which they round well. Nothing if all are 0. */
export function chooseTick(perStep: number[], limit: number): Tick | undefined {
  const most = largest(perStep);
  if (most === 0) return undefined;
  const ticks = PERIODS.filter((every) => every === 1 || every * most < limit + 0.5).map((every) => {
    const amounts = perStep.map((amount) => Math.round(amount * every));
    const errors = perStep.map((amount, n) => amounts[n] / every - amount);
    return { every, amounts, error: Math.hypot(...errors) / Math.hypot(...perStep) };
  });
  return cheapest(ticks, ({ error }) => Math.max(error, GOOD_ENOUGH));
}
