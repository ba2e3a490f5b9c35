import { InputError, suggest } from './errors.js';
import { type Endpoint, type Network, type Population, type Rule, type Source, sizeOf } from './network.js';

/** The name under which a source's values go. */
export const SOURCE_VARIABLE = 'value';

export function isPopulation(group: Source | Population): group is Population {
  return 'equations' in group;
}

/** The source or population of that name. `place` starts the message if there is none. */
export function findGroup(network: Network, name: string, place: string): Source | Population {
  const groups = [...network.sources, ...network.populations];
  const group = groups.find((candidate) => candidate.name === name);
  if (group) return group;
  const names = groups.map((candidate) => candidate.name);
  throw new InputError(`${place}: there is no population or source "${name}". ${suggest(name, names)}`);
}

/** The variables and events that can be recorded or carried. */
export function readableNames(group: Source | Population): string[] {
  if (!isPopulation(group)) return [SOURCE_VARIABLE];
  return [...group.events.map(({ name }) => name), ...Object.keys(group.variables)];
}

/** What the bare name stands for: the declared output, else the spikes, else the first event or variable. */
export function outputOf(group: Source | Population): string {
  const names = readableNames(group);
  return (isPopulation(group) && group.output) || (names.includes('spike') ? 'spike' : names[0]);
}

/** The input or variable that a projection lands in. */
export function targetVariableOf(population: Population, endpoint: Endpoint): string {
  return endpoint.variable ?? population.inputs[0];
}

export interface Span {
  group: Source | Population;
  start: number;
  size: number;
}

/** The neurons at one end of a projection. */
export function spanOf(network: Network, endpoint: Endpoint, place: string = endpoint.name): Span {
  const group = findGroup(network, endpoint.name, place);
  const [start, end] = endpoint.slice ?? [0, sizeOf(group.shape)];
  return { group, start, size: end - start };
}

/** Splits `NAME:VARIABLE` at its last colon, unless the whole text is one of `owners`. */
export function splitSignal(signal: string, owners: readonly string[]): { owner: string; variable?: string } {
  const colon = signal.lastIndexOf(':');
  if (colon < 0 || owners.includes(signal)) return { owner: signal };
  return { owner: signal.slice(0, colon), variable: signal.slice(colon + 1) };
}

/** Every expression and statement of a rule. */
export function ruleTexts({ equations, transmit, deliver, updates }: Rule): string[] {
  const texts = [equations, transmit, deliver, ...updates.flatMap((update) => [update.when, update.do])];
  return texts.filter((text) => text !== undefined);
}
