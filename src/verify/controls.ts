/** Control runs: float with tiny perturbations. They show how much of a difference is chaos and not the target. */

import type { Backend } from '../backends/common/backend.js';
import type { Network, Population, Projection, Values } from '../ir/network.js';
import { deriveSeed, Random } from '../ir/random.js';
import { numbersOf } from '../ir/realize.js';
import { synapseCount } from '../run/probes.js';
import type { Trial } from './trial.js';

/** About the rounding error of a 16-bit number. */
const ROUNDING_ERROR = 1e-5;
/** The weights of a free control run differ by up to this share: too little to matter, but enough to start chaos. */
const WEIGHT_NOISE = 1e-3;

/** A backend that changes each network before it loads it. */
export function altered(backend: Backend, alter: (network: Network) => Network): Backend {
  return {
    profile: backend.profile,
    capabilities: backend.capabilities,
    check: (network, options) => backend.check(alter(network), options),
    load: (network, options) => backend.load(alter(network), options),
  };
}

/** A number with a rounding error. One such as 0.5 stays, since no target has to round it. */
const withRoundingError = (value: number, factor: number): number =>
  Math.fround(value) === value ? value : value * factor;

function valuesWithError(values: Values, factor: number): Values {
  const given = numbersOf(values);
  const change = (value: number): number => withRoundingError(value, factor);
  return typeof given === 'number' ? change(given) : given.map(change);
}

const mapValues = <Value>(
  record: Record<string, Value>,
  map: (value: Value) => Value,
): Record<string, Value> =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value)]));

function withWeights(
  network: Network,
  changeFor: (projection: Projection) => (weight: number) => number,
): Network {
  const projections = network.projections.map((projection) => {
    const given = numbersOf(projection.weights);
    const all =
      typeof given === 'number' ? new Float64Array(synapseCount(network, projection)).fill(given) : given;
    return { ...projection, weights: all.map(changeFor(projection)) };
  });
  return { ...network, projections };
}

const CLOCK = /(?<![\p{L}\p{N}_.])t(?![\p{L}\p{N}_])/u;

/** Whether any text in a population or a rule reads the time `t`. */
function readsClock(part: unknown): boolean {
  if (typeof part === 'string') return CLOCK.test(part);
  if (typeof part !== 'object' || part === null || ArrayBuffer.isView(part)) return false;
  return Object.entries(part).some(([key, value]) => key !== 'name' && readsClock(value));
}

/** Changes every rate and decay a little. Durations are scaled too, so that each keeps its number of steps. */
function withScaledStep(network: Network, factor: number): Network {
  const { dt, sources, populations, projections, protocol } = network;
  const scaledRefractory = ({ refractory }: Population): Population['refractory'] =>
    typeof refractory === 'string' ? `(${refractory}) * ${factor}` : refractory && refractory * factor;
  return {
    ...network,
    dt: dt * factor,
    sources: sources.map((source) =>
      source.kind === 'spikes' ? { ...source, times: source.times.map((time) => time * factor) } : source,
    ),
    populations: populations.map((each) => ({ ...each, refractory: scaledRefractory(each) })),
    projections: projections.map((each) => ({
      ...each,
      delay: each.delay * factor,
      delays: typeof each.delays === 'object' ? each.delays.map((delay) => delay * factor) : each.delays,
    })),
    protocol: protocol?.map((phase) => ({ ...phase, duration: phase.duration * factor })),
  };
}

/**
 * The network as if its neurons' constants and initial values had been rounded. Another time step would stop a
 * condition such as `t % 100ms == 0` for good, so a network that reads `t` has parameters changed in its place.
 */
function withPerturbedNeurons(network: Network, factor: number): Network {
  const timed = readsClock([network.populations, network.projections.map(({ rule }) => rule)]);
  const populations = network.populations.map((population) => {
    const { parameters, variables } = population;
    return {
      ...population,
      parameters:
        timed && !readsClock(population)
          ? mapValues(parameters, (values) => valuesWithError(values, factor))
          : parameters,
      variables: mapValues(variables, (each) => ({
        ...each,
        initial: valuesWithError(each.initial, factor),
      })),
    };
  });
  return timed ? { ...network, populations } : withScaledStep({ ...network, populations }, factor);
}

/** The controls of lock-step: float as if it had rounded every number up, and as if down. */
export function lockStepControls(float: Backend): Backend[] {
  return [1 + ROUNDING_ERROR, 1 - ROUNDING_ERROR].map((factor) =>
    altered(float, (network) => {
      const rounded = withWeights(network, () => (weight) => withRoundingError(weight, factor));
      return withPerturbedNeurons(rounded, factor);
    }),
  );
}

/** A control of the free run, counted from 0: the trial with other random draws and slightly other numbers. */
export function controlTrial(trial: Trial, index: number): Trial {
  // Samples derive their seeds from the trial's by their number, so controls count down from -1.
  const seed = deriveSeed(trial.seed, -1 - index);
  const noisy = withWeights(trial.network, ({ name }) => {
    const random = new Random(seed, `${name} perturbation`);
    return (weight) => weight * (1 + WEIGHT_NOISE * (2 * random.uniform() - 1));
  });
  // Up and down in turn, and by a different amount each time, so that no two controls are the same.
  const direction = index % 2 === 0 ? 1 : -1;
  const amount = ROUNDING_ERROR * (1 + index / 4);
  return { ...trial, network: withPerturbedNeurons(noisy, 1 + direction * amount), seed };
}
