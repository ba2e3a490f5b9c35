import type { Instance } from '../../backends/common/backend.js';
import type { Network, Variable } from '../../ir/network.js';
import { realize } from '../../ir/realize.js';

/** The network that starts where an instance of it stands now: its connections, weights and variables. */
export async function asTrained(network: Network, seed: number, instance: Instance): Promise<Network> {
  const present = async (
    owner: string,
    variables: Record<string, Variable>,
  ): Promise<Record<string, Variable>> => {
    const entries: [string, Variable][] = [];
    for (const [name, variable] of Object.entries(variables)) {
      entries.push([name, { ...variable, initial: await instance.read(`${owner}:${name}`) }]);
    }
    return Object.fromEntries(entries);
  };
  const real = realize(network, seed);
  const trained: Network = { ...real, populations: [], projections: [] };
  for (const population of real.populations) {
    trained.populations.push({
      ...population,
      variables: await present(population.name, population.variables),
    });
  }
  for (const projection of real.projections) {
    const { name, rule } = projection;
    if (!rule) {
      trained.projections.push({ ...projection, weights: await instance.read(name) });
      continue;
    }
    const { w, ...others } = rule.variables;
    trained.projections.push({
      ...projection,
      weights: await instance.read(name),
      rule: {
        ...rule,
        preVariables: await present(name, rule.preVariables),
        postVariables: await present(name, rule.postVariables),
        variables: { ...(w && { w }), ...(await present(name, others)) },
      },
    });
  }
  return trained;
}

/** Drops the rules that only change synapses. Short-term plasticity is a part of how a frozen network responds. */
export function frozen(network: Network): Network {
  const projections = network.projections.map(({ rule, ...projection }) =>
    rule?.transmit === undefined ? projection : { ...projection, rule },
  );
  return { ...network, projections };
}
