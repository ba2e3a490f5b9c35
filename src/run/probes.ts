import type { Instance } from '../backends/common/backend.js';
import { InputError } from '../ir/errors.js';
import { type Network, type Projection, sizeOf } from '../ir/network.js';
import { findGroup, outputOf, spanOf, splitSignal } from '../ir/signals.js';
import { weightCount } from '../ir/validate-projection.js';

/** A signal with one value for each neuron. */
export interface Probe {
  signal: string;
  /** What checks call it: the population's name for its spikes, else the signal. */
  subject: string;
  /** The population whose spikes it can depend on. For a rule's trace, the postsynaptic one. */
  population: string;
  size: number;
  /** Where its values lie among that population's neurons. Absent for a presynaptic trace. */
  offset?: number;
}

function probesOf(network: Network, kind: 'events' | 'variables'): Probe[] {
  return network.populations.flatMap(({ name: population, shape, events, variables }) =>
    (kind === 'events' ? events.map(({ name }) => name) : Object.keys(variables)).map((name) => {
      const signal = `${population}:${name}`;
      return {
        signal,
        subject: name === 'spike' ? population : signal,
        population,
        size: sizeOf(shape),
        offset: 0,
      };
    }),
  );
}

export const eventProbes = (network: Network): Probe[] => probesOf(network, 'events');

/** The variables of neurons, and the traces of rules. Presynaptic traces that are kept for each delay are left out. */
export function variableProbes(network: Network): Probe[] {
  const traces = network.projections.flatMap(({ name, from, to, delays, rule }) => {
    const side = (variables: object, size: number, offset?: number): Probe[] =>
      Object.keys(variables).map((variable) => {
        const signal = `${name}:${variable}`;
        return { signal, subject: signal, population: to.name, size, offset };
      });
    const [pre, post] = [spanOf(network, from), spanOf(network, to)];
    return rule
      ? [
          ...side(delays ? {} : rule.preVariables, pre.size),
          ...side(rule.postVariables, post.size, post.start),
        ]
      : [];
  });
  return [...probesOf(network, 'variables'), ...traces];
}

/** The network's outputs, as `NAME:VARIABLE`. */
export function outputProbes(network: Network): Probe[] {
  const owners = [...network.sources, ...network.populations].map(({ name }) => name);
  return Object.values(network.outputs).map((output) => {
    const { owner, variable } = splitSignal(output, owners);
    const group = findGroup(network, owner, output);
    const signal = `${owner}:${variable ?? outputOf(group)}`;
    return { signal, subject: signal, population: owner, size: sizeOf(group.shape), offset: 0 };
  });
}

export const synapseCount = (network: Network, { connectivity, from, to }: Projection): number =>
  weightCount(connectivity, spanOf(network, from).size, spanOf(network, to).size);

/** What a rule may change in each synapse: the weights, under the projection's name, and other variables. */
export function synapseSignals({ name, rule }: Projection): string[] {
  if (!rule) return [];
  const others = Object.keys(rule.variables).filter((variable) => variable !== 'w');
  return [name, ...others.map((variable) => `${name}:${variable}`)];
}

/** All that a run can change: every variable, and what rules keep in synapses. */
export const stateSignals = (network: Network): string[] => [
  ...variableProbes(network).map(({ signal }) => signal),
  ...network.projections.flatMap(synapseSignals),
];

/** The result, or undefined if the target refuses: a chip does not expose every signal. */
export async function unlessRefused<Result>(attempt: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return await attempt();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Those that the instance can record. */
export async function recordable(instance: Instance, probes: Probe[]): Promise<Probe[]> {
  const accepts = (some: Probe[]) =>
    unlessRefused(() => instance.run(0, { record: some.map(({ signal }) => signal) }));
  if (await accepts(probes)) return probes;
  const accepted: Probe[] = [];
  for (const probe of probes) if (await accepts([probe])) accepted.push(probe);
  return accepted;
}

/** The values of those signals that the instance can read. */
export async function readAll(
  instance: Pick<Instance, 'read'>,
  signals: Iterable<string>,
): Promise<Map<string, Float64Array>> {
  const values = new Map<string, Float64Array>();
  for (const signal of signals) {
    const read = await unlessRefused(() => instance.read(signal));
    if (read) values.set(signal, read);
  }
  return values;
}

/** The population that a check's subject belongs to. For a projection, the one that it reaches. */
export function populationOf(network: Network, subject: string): string {
  const owners = [...network.populations, ...network.projections].map(({ name }) => name);
  const { owner } = splitSignal(subject, owners);
  return network.projections.find(({ name }) => name === owner)?.to.name ?? owner;
}
