import { type Bounds, weightBounds } from '../../../compile/layers/bounds.js';
import {
  connectionsInto,
  forEachSynapse,
  type Layer,
  type LayerGraph,
} from '../../../compile/layers/graph.js';
import { initialOf, perNeuron } from '../../../compile/layers/linear.js';
import { initialRegisters, type Mapping, minBy, wholeNumbers } from '../../../compile/layers/mapping.js';
import { clamp, largest } from '../../../ir/numbers.js';
import { LARGEST_LEAK, STATE_LIMIT, WEIGHTS } from './protocol.js';

/** The scales that are tried, as fractions of the largest one that clips nothing. */
const FRACTIONS = wholeNumbers(0, 32).map((k) => 1 - k / 64);
const PERIODS = wholeNumbers(1, 16);
const ACCEPTABLE_ERROR = 0.1;

/** `leak` and `bias` are each neuron's amounts for one event. The host sends those events every so many steps. */
export type TinyOdinMapping = Mapping<
  Record<'threshold' | 'leak' | 'bias', Int32Array>,
  { leakEvery?: number; biasEvery?: number }
>;

interface ScaledLayer {
  scale: Float64Array;
  threshold: Int32Array;
  /** For each step, not yet rounded. */
  leak: Float64Array;
  bias: Float64Array;
}

export const nearestWeight = (wanted: number): number =>
  clamp(Math.round(wanted), WEIGHTS.lowest, WEIGHTS.highest);

/** The constant leak that stands in for an exponential one. It keeps the rate at which a bias alone fires. */
function linearLeak({ decay, bias, firing }: Layer, bounds: Bounds, n: number): number {
  const [loss, top] = [1 - decay[n], firing?.threshold[n] ?? bounds.potential[n]];
  if (loss === 0) return 0;
  const rest = bias[n] / loss;
  if (!firing || rest <= top) return loss * Math.max(top / 2, Math.abs(rest));
  return bias[n] - top / Math.max(1, Math.log(1 - top / rest) / Math.log(decay[n]));
}

/** Gives each neuron the scale at which its 4-bit weights are nearest to the model's. */
function scaleLayer(graph: LayerGraph, index: number, bounds: Bounds): ScaledLayer {
  const layer = graph.layers[index];
  const { size, firing, bias } = layer;
  const connections = connectionsInto(graph, index);
  const { high, low } = weightBounds(graph, connections, size);
  const leak = perNeuron(size, (n) => linearLeak(layer, bounds, n));
  const drives: number[][] = Array.from({ length: size }, () => []);
  for (const connection of connections) {
    const weights = initialOf(graph.program, connection.delivery.weights);
    forEachSynapse(graph, connection, weights, (_pre, post, drive) => drives[post].push(drive));
  }
  const scale = perNeuron(size, (n) => {
    const ceiling = Math.min(
      WEIGHTS.highest / Math.max(high[n], bias[n], 0),
      -WEIGHTS.lowest / Math.abs(Math.min(low[n], bias[n])),
      LARGEST_LEAK / leak[n],
      (STATE_LIMIT - 1) / ((firing?.threshold[n] ?? bounds.potential[n]) || 1),
    );
    const error = (fraction: number): number =>
      drives[n].reduce(
        (sum, w) => sum + (nearestWeight(w * fraction * ceiling) / fraction - w * ceiling) ** 2,
        0,
      );
    return ceiling * minBy(FRACTIONS, error);
  });
  const threshold = Int32Array.from(scale, (factor, n) => {
    if (!firing) return STATE_LIMIT + 1;
    const level = firing.threshold[n] * factor;
    return firing.inclusive ? Math.max(1, Math.ceil(level - 1e-6)) : Math.floor(level + 1e-6) + 1;
  });
  const scaled = (values: Float64Array): Float64Array => values.map((value, n) => value * scale[n]);
  return { scale, threshold, leak: scaled(leak), bias: scaled(bias) };
}

/** Amounts below 1 a step accumulate: this is the shortest period at which they round well. None if all are 0. */
function choosePeriod(perStep: number[], limit: number): number | undefined {
  const most = largest(perStep);
  if (most === 0) return undefined;
  const error = (every: number): number =>
    Math.hypot(...perStep.map((amount) => Math.round(amount * every) / every - amount)) /
    Math.hypot(...perStep);
  const periods = PERIODS.filter((every) => every === 1 || every * most < limit + 0.5);
  return minBy(periods, (every) => Math.max(error(every), ACCEPTABLE_ERROR));
}

export function mapNetwork(graph: LayerGraph, bounds: Bounds[]): TinyOdinMapping {
  const scaled = bounds.map((each, index) => scaleLayer(graph, index, each));
  const all = (part: 'leak' | 'bias'): number[] => scaled.flatMap((layer) => [...layer[part]]);
  const shared = {
    leakEvery: choosePeriod(all('leak'), LARGEST_LEAK),
    biasEvery: choosePeriod(all('bias'), WEIGHTS.highest),
  };
  const { leakEvery = 1, biasEvery = 1 } = shared;
  const layers = graph.layers.map((layer, index): TinyOdinMapping['layers'][number] => {
    const { name, origin, decay, firing } = layer;
    const { scale, threshold } = scaled[index];
    const leak = Int32Array.from(scaled[index].leak, (amount) => Math.round(amount * leakEvery));
    const bias = Int32Array.from(scaled[index].bias, (amount) => nearestWeight(amount * biasEvery));
    const scales = { potential: scale, currents: [scale], weights: [scale] };
    const ones = scale.map(() => 1);
    const leaks = decay.some((factor) => factor < 1);
    return {
      name,
      neurons: { threshold, leak, bias },
      origin,
      scales,
      initial: initialRegisters(graph.program, layer, { origin, scales }),
      dynamics: {
        decay: ones,
        currents: [{ decay: new Float64Array(scale.length), gain: ones }],
        linearLeak: leaks
          ? { amounts: scale.map((factor, n) => leak[n] / leakEvery / factor), every: leakEvery }
          : undefined,
        bias: {
          gain: ones,
          error: scale.map((factor, n) => bias[n] / biasEvery / factor - layer.bias[n]),
          every: biasEvery,
        },
        // Integer potentials pass the threshold half a step below it.
        threshold: firing && scale.map((factor, n) => (threshold[n] - 0.5) / factor),
        reset: 'zero',
        maxSpikes: 1,
        testsEachInput: true,
      },
    };
  });
  // A spike runs through every layer before the next event is sent, and the host keeps the delays.
  const groups = [...graph.layers, ...graph.connections.map(({ sender }) => sender)];
  return { layers, starts: groups.map(({ name }) => [name, 0]), shared, notes: [] };
}
