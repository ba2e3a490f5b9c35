/** What `adapt` changes in a network: integer weights, their scales, and biases. */
import type { Backend, WeightStorage } from '../backends/common/backend.js';
import { largestOf } from '../compile/quantize/scales.js';
import { quantizeSettings } from '../compile/settings.js';
import { type Network, type Population, type Projection, sizeOf } from '../ir/network.js';
import { largest, sum } from '../ir/numbers.js';
import { dependencyOrder } from '../ir/order.js';
import { numbersOf } from '../ir/realize.js';
import { spanOf, targetVariableOf } from '../ir/signals.js';
import { biasOf, ruleUsesWeights, withGain } from './equations.js';
import { type Synapses, synapsesOf, weightsOf } from './synapses.js';

/** With more levels than this, the target's own rounding does no harm. */
const MOST_LEVELS = 2 ** 11;

/** The weights of one projection. Each is `level(latent) * ratio * scales[scaleOf]`, with its layer's scales. */
export interface Weights extends Synapses {
  projection: Projection;
  /** In float. One that is 0 stays 0, so that a pruned network stays as sparse. */
  original: Float64Array;
  storage: WeightStorage;
  /** The range of levels. Weights that all have one sign keep it. */
  low: number;
  high: number;
  /** Only whole levels can be stored. */
  discrete: boolean;
  /** Each weight in levels, before rounding. */
  latent: Float64Array;
  scaleOf: Int32Array;
  /** Lets a projection have other steps than the rest of its layer, where the target allows that. */
  ratio: number;
}

/** The projections that land in one input of one population, and share their scales. */
export interface Layer {
  population: Population;
  landing: string;
  weights: Weights[];
  /** For each neuron, its unit: the neuron itself, or its channel in a convolution. */
  unitOf: Int32Array;
  /** One for each unit, or one for all. */
  scales: Float64Array;
  /** The target has one scale for a projection, so those of the units become a gain in the equations. */
  usesGain: boolean;
  /** Where the population has a bias: its parameter, and what is added to it for each unit. */
  bias?: { parameter: string; shifts: Float64Array };
}

/** The level that is stored for a latent weight. */
export function levelOf({ low, high, discrete }: Weights, latent: number): number {
  const level = discrete ? Math.floor(latent + 0.5) : latent;
  return level < low ? low : level > high ? high : level;
}

function storageOf(backend: Backend, network: Network, name: string): WeightStorage {
  const own = backend.weightStorage?.(network, name);
  if (own) return own;
  if (!backend.capabilities?.runsIntegerProgram) return { scale: 'projection' };
  const { bits, weightBits } = quantizeSettings(backend.profile);
  const limit = largestOf(bits[name] ?? bits[`${name}:w`] ?? weightBits);
  return { levels: [-limit, limit], scale: 'projection' };
}

function rangeOf(
  { levels, perturb }: WeightStorage,
  original: Float64Array,
): Pick<Weights, 'low' | 'high' | 'discrete'> {
  const discrete = levels !== undefined && levels[1] <= MOST_LEVELS;
  const reach = perturb ? 1 : Infinity;
  const [low, high] = discrete ? levels : [-reach, reach];
  return {
    low: original.some((weight) => weight < 0) ? low : 0,
    high: original.some((weight) => weight > 0) ? high : 0,
    discrete,
  };
}

/** The weights of a convolution serve every place, so only a whole channel can have a scale or a bias of its own. */
function unitsOf(population: Population, projections: Projection[]): Int32Array {
  const size = sizeOf(population.shape);
  const counts = projections.flatMap(({ connectivity, to }) => {
    if (connectivity.kind !== 'convolution') return [];
    return [to.slice && to.slice[1] - to.slice[0] < size ? 1 : connectivity.outChannels];
  });
  const units = counts.every((count) => count === counts[0]) ? (counts[0] ?? size) : 1;
  return new Int32Array(size).map((_, neuron) => Math.floor((neuron * units) / size));
}

/** `exclusive` says that nothing else lands where these projections do. */
function layerOf(network: Network, backend: Backend, projections: Projection[], exclusive: boolean): Layer {
  const population = spanOf(network, projections[0].to).group as Population;
  const landing = targetVariableOf(population, projections[0].to);
  const unitOf = unitsOf(population, projections);
  const units = largest(unitOf) + 1;
  const storages = projections.map(({ name }) => storageOf(backend, network, name));
  const isCoarse = ({ levels, perturb }: WeightStorage): boolean =>
    !!perturb || (!!levels && levels[1] <= MOST_LEVELS);
  const shared = storages.filter((storage) => isCoarse(storage) && storage.scale !== 'neuron');
  const takesGain = exclusive && population.inputs.includes(landing);
  const ownScales =
    storages.some(isCoarse) && shared.every(({ scale }) => scale === 'projection' && takesGain);

  const weights = projections.map((projection, k): Weights => {
    const original = weightsOf(network, projection);
    const synapses = synapsesOf(network, projection, original);
    const scaleOf = new Int32Array(original.length);
    const start = projection.to.slice?.[0] ?? 0;
    for (const { weights: cells, neurons, columns } of ownScales ? synapses.matrices : [])
      for (let c = 0; c < cells.length; c++)
        scaleOf[cells[c]] = unitOf[start + neurons[Math.floor(c / columns)]];
    return {
      ...{ projection, original, storage: storages[k], latent: original.slice(), ratio: 1 },
      scaleOf: synapses.originals.map((first) => scaleOf[first]),
      ...synapses,
      ...rangeOf(storages[k], original),
    };
  });
  const parameter = takesGain ? biasOf(population, landing) : undefined;
  const isSetByProtocol = network.protocol?.some(({ set = {} }) => `${population.name}:${parameter}` in set);
  return {
    ...{ population, landing, weights, unitOf },
    scales: new Float64Array(ownScales ? units : 1).fill(1),
    usesGain: ownScales && shared.length > 0 && units > 1,
    bias:
      parameter === undefined || isSetByProtocol ? undefined : { parameter, shifts: new Float64Array(units) },
  };
}

/** The layers of a realized network, upstream ones first, still with their float weights. Those that a rule uses are left out. */
export function layersOf(network: Network, backend: Backend): Layer[] {
  return dependencyOrder(network).flatMap((population) => {
    const arriving = network.projections.filter(({ to }) => to.name === population.name);
    const landings = new Set(arriving.map(({ to }) => targetVariableOf(population, to)));
    return [...landings].flatMap((landing) => {
      const all = arriving.filter(({ to }) => targetVariableOf(population, to) === landing);
      const chosen = all.filter((each) => !ruleUsesWeights(each) && largest(weightsOf(network, each)) > 0);
      const exclusive = !all.some(ruleUsesWeights);
      return chosen.length > 0 ? [layerOf(network, backend, chosen, exclusive)] : [];
    });
  });
}

/** A target finds its scale from the largest weight, so training must not leave all levels short of the range's ends. */
function storedLevels(weights: Weights): Float64Array {
  const { latent, low, high, discrete, storage } = weights;
  const levels = latent.map((value) => levelOf(weights, value));
  if (!discrete || storage.scale !== 'projection') return levels;
  const peak = largest(latent);
  return levels.map((level, k) => (Math.abs(latent[k]) === peak ? (latent[k] < 0 ? low : high) : level));
}

export function biasValues({ population, unitOf, bias }: Layer): Float64Array {
  const { parameter, shifts } = bias as NonNullable<Layer['bias']>;
  const given = numbersOf(population.parameters[parameter]);
  return Float64Array.from(
    unitOf,
    (unit, n) => (typeof given === 'number' ? given : given[n]) + shifts[unit],
  );
}

/** The network with the weights and biases of these layers, in the form from which the target takes the same levels. */
export function applyLayers(network: Network, layers: Layer[]): Network {
  const populations = new Map(network.populations.map((population) => [population.name, population]));
  const replaced = new Map<string, Float64Array>();
  for (const layer of layers) {
    const { scales, usesGain, unitOf, landing, bias } = layer;
    const mean = sum(scales) / scales.length;
    for (const weights of layer.weights) {
      const { projection, ratio, scaleOf } = weights;
      const values = storedLevels(weights).map(
        (level, k) => level * ratio * (usesGain ? mean : scales[scaleOf[k]]),
      );
      replaced.set(projection.name, values);
    }
    let population = populations.get(layer.population.name) as Population;
    if (bias)
      population = {
        ...population,
        parameters: { ...population.parameters, [bias.parameter]: biasValues(layer) },
      };
    if (usesGain)
      population = withGain(
        population,
        landing,
        Float64Array.from(unitOf, (unit) => scales[unit] / mean),
      );
    populations.set(population.name, population);
  }
  const projections = network.projections.map((each) => ({
    ...each,
    weights: replaced.get(each.name) ?? each.weights,
  }));
  return { ...network, populations: [...populations.values()], projections };
}

/** The arrays that training changes, in a fixed order. */
export function trainedArrays(layers: Layer[]): Float64Array[] {
  return layers.flatMap(({ weights, scales, bias }) => [
    ...weights.map(({ latent }) => latent),
    scales,
    ...(bias ? [bias.shifts] : []),
  ]);
}
