import type { Backend } from '../backends/common/backend.js';
import type { Network, Projection, Variable } from '../ir/network.js';
import { numbersOf } from '../ir/realize.js';
import { synapseCount } from '../run/probes.js';

/** The network with a slightly other time step, which changes every rate and decay and no flag or count. */
export function withLongerStep(network: Network, factor: number): Network {
  const sources = network.sources.map((source) =>
    source.kind === 'spikes' ? { ...source, times: source.times.map((time) => time * factor) } : source,
  );
  const projections = network.projections.map((each) => ({ ...each, delay: each.delay * factor }));
  return { ...network, dt: network.dt * factor, sources, projections };
}

export function withWeights(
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

/** A number as if it had been rounded. One such as 0.5 stays, since no target has to round it. */
export const misrounded = (value: number, factor: number): number =>
  Math.fround(value) === value ? value : value * factor;

/** Other initial values reach a neuron whose equations read neither a weight nor the time step. */
export function withOtherStart(network: Network, factor: number): Network {
  const moved = (variable: Variable): Variable => {
    const given = numbersOf(variable.initial);
    const move = (value: number): number => misrounded(value, factor);
    return { ...variable, initial: typeof given === 'number' ? move(given) : given.map(move) };
  };
  const populations = network.populations.map((population) => {
    const variables = Object.entries(population.variables).map(([name, variable]) => [name, moved(variable)]);
    return { ...population, variables: Object.fromEntries(variables) };
  });
  return { ...network, populations };
}

/** A backend that loads another network than it is given. */
export function altered(backend: Backend, alter: (network: Network) => Network): Backend {
  return {
    profile: backend.profile,
    check: (network, options) => backend.check(alter(network), options),
    load: (network, options) => backend.load(alter(network), options),
  };
}
