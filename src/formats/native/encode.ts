import type { Connectivity, Network, Rule, Source, Values, Variable } from '../../ir/network.js';
import { bytesOf } from '../bytes.js';
import type {
  ConnectivityMessage,
  NamedMessage,
  NetworkMessage,
  RuleMessage,
  SourceMessage,
  ValuesMessage,
} from './messages.js';

function values(value: Values): ValuesMessage {
  if (typeof value === 'number') return { number: value };
  return typeof value === 'string' ? { formula: value } : { list: bytesOf(value) };
}

function named(map: Record<string, Values> = {}): NamedMessage[] {
  return Object.entries(map).map(([name, value]) => ({ name, values: values(value), range: [] }));
}

function variables(map: Record<string, Variable>): NamedMessage[] {
  return Object.entries(map).map(([name, { initial, range = [] }]) => ({
    name,
    values: values(initial),
    range,
  }));
}

function source(part: Source): SourceMessage {
  if (part.kind === 'array') return { ...part, values: bytesOf(part.values) };
  return part.kind === 'spikes'
    ? { ...part, times: bytesOf(part.times), neurons: bytesOf(part.neurons) }
    : part;
}

function connectivity(part: Connectivity): ConnectivityMessage {
  return part.kind === 'sparse'
    ? {
        ...part,
        rowStart: bytesOf(part.rowStart),
        targets: bytesOf(part.targets),
        order: part.order && bytesOf(part.order),
      }
    : part;
}

function rule(part: Rule): RuleMessage {
  return {
    ...part,
    parameters: named(part.parameters),
    preVariables: variables(part.preVariables),
    postVariables: variables(part.postVariables),
    variables: variables(part.variables),
  };
}

export function toMessage(network: Network): NetworkMessage {
  return {
    ...network,
    sources: network.sources.map(source),
    populations: network.populations.map((population) => ({
      ...population,
      parameters: named(population.parameters),
      variables: variables(population.variables),
      refractory: population.refractory === undefined ? null : values(population.refractory),
    })),
    projections: network.projections.map((projection) => ({
      ...projection,
      connectivity: connectivity(projection.connectivity),
      weights: values(projection.weights),
      delays: projection.delays === undefined ? null : values(projection.delays),
      rule: projection.rule ? rule(projection.rule) : null,
    })),
    outputs: Object.entries(network.outputs).map(([name, signal]) => ({ name, signal })),
    protocol: (network.protocol ?? []).map((phase) => ({
      ...phase,
      set: named({ ...phase.set, ...phase.formulas }),
    })),
  };
}
