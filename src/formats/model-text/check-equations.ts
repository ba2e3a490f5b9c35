import { lower } from '../../compile/lower/index.js';
import type { Network, Values, Variable } from '../../ir/network.js';

const first = (values: Values): Values => (typeof values === 'object' ? values[0] : values);

function firsts(variables: Record<string, Variable>): Record<string, Variable> {
  return Object.fromEntries(
    Object.entries(variables).map(([name, { initial }]) => [name, { initial: first(initial) }]),
  );
}

/** The same equations, on one neuron of each population. */
function miniature(network: Network): Network {
  return {
    ...network,
    sources: network.sources.map(({ name }) => ({ kind: 'input', name, shape: [1] })),
    populations: network.populations.map((population) => ({
      ...population,
      shape: [1],
      parameters: Object.fromEntries(
        Object.entries(population.parameters).map(([name, value]) => [name, first(value)]),
      ),
      variables: firsts(population.variables),
    })),
    projections: network.projections.map(({ from, to, connectivity, delays, rule, ...projection }) => ({
      ...projection,
      from: { ...from, slice: undefined },
      to: { ...to, slice: undefined },
      connectivity:
        connectivity.kind === 'random' && connectivity.inDegree === undefined
          ? connectivity
          : { kind: 'dense' },
      ...(typeof delays === 'object' ? { delay: network.dt } : { delays }),
      weights: first(projection.weights),
      rule: rule && {
        ...rule,
        preVariables: firsts(rule.preVariables),
        postVariables: firsts(rule.postVariables),
        variables: firsts(rule.variables),
      },
    })),
    protocol: network.protocol?.map((phase) => ({
      ...phase,
      set: Object.fromEntries(Object.keys(phase.set ?? {}).map((signal) => [signal, 1])),
    })),
  };
}

/**
 * Throws now, while the file's lines are at hand, what lowering would throw later. A miniature is tried
 * because it is cheap; an error in that copy is then confirmed on the full network.
 */
export function checkEquations(network: Network): void {
  try {
    lower(miniature(network));
  } catch {
    lower(network);
  }
}
