import { InputError } from './errors.js';
import { expectKeys } from './keys.js';
import { Elements } from './language/formula.js';
import type { Integration, NeuronEvent, NeuronModel, Rule, RuleUpdate, Values, Variable } from './network.js';
import { parseQuantity } from './units.js';

/** `Values`, as they are convenient to write: lists may be plain, typed or nested. */
export type ValuesSpec = number | string | ArrayLike<number> | readonly ValuesSpec[];

/** An initial value alone, or with a range. */
export type VariableSpec = ValuesSpec | { initial?: ValuesSpec; range?: [number, number] };

/** A neuron model with every part optional. Any `NeuronModel` is one. */
export interface NeuronSpec {
  parameters?: Record<string, ValuesSpec>;
  variables?: Record<string, VariableSpec>;
  inputs?: string[];
  equations?: string;
  method?: Integration;
  events?: NeuronEvent[];
  /** The condition of a `spike` event that is tested after the others. */
  threshold?: string;
  /** That event's statements. */
  reset?: string;
  refractory?: number | string;
  output?: string;
}

/** A rule with every part optional. Any `Rule` is one. */
export interface RuleSpec {
  parameters?: Record<string, number | string>;
  preVariables?: Record<string, VariableSpec>;
  postVariables?: Record<string, VariableSpec>;
  variables?: Record<string, VariableSpec>;
  equations?: string;
  method?: Integration;
  updates?: RuleUpdate[];
  transmit?: string;
  deliver?: string;
}

const NEURON_KEYS: (keyof NeuronSpec)[] = [
  'parameters',
  'variables',
  'inputs',
  'equations',
  'method',
  'events',
  'threshold',
  'reset',
  'refractory',
  'output',
];

export const RULE_KEYS: (keyof RuleSpec)[] = [
  'parameters',
  'preVariables',
  'postVariables',
  'variables',
  'equations',
  'method',
  'updates',
  'transmit',
  'deliver',
];

function quantity(value: number | string, place: string): number {
  const number = typeof value === 'number' ? value : parseQuantity(String(value));
  if (number === undefined)
    throw new InputError(`${place}: "${value}" is not a number such as 0.02 or 20ms.`);
  return number;
}

export function toValues(spec: ValuesSpec, place: string): Values {
  if (typeof spec === 'number' || spec instanceof Float64Array) return spec;
  if (typeof spec === 'string') return parseQuantity(spec) ?? spec;
  const flat: number[] = [];
  const collect = (part: ValuesSpec): void => {
    if (typeof part === 'object') for (let k = 0; k < part.length; k++) collect(part[k]);
    else flat.push(quantity(part, place));
  };
  collect(spec);
  return Float64Array.from(flat);
}

function mapEntries<From, To>(
  record: Record<string, From> | undefined,
  place: string,
  convert: (value: From, place: string) => To,
): Record<string, To> {
  const entries = Object.entries(record ?? {});
  return Object.fromEntries(entries.map(([name, value]) => [name, convert(value, `${place}, ${name}`)]));
}

function toVariable(spec: VariableSpec, place: string): Variable {
  if (typeof spec !== 'object' || 'length' in spec) return { initial: toValues(spec, place) };
  expectKeys(spec, place, ['initial', 'range']);
  return { initial: toValues(spec.initial ?? 0, place), ...(spec.range && { range: spec.range }) };
}

export function toNeuronModel(spec: NeuronSpec, place: string): NeuronModel {
  // Another network's population is a model too.
  expectKeys(spec, `the model of ${place}`, [...NEURON_KEYS, 'name', 'shape']);
  const { threshold, reset, refractory, output, events = [] } = spec;
  for (const event of events) expectKeys(event, `an event of ${place}`, ['do', 'count'], ['name', 'when']);
  if (reset !== undefined && threshold === undefined) {
    throw new InputError(`${place} has a reset but no threshold. Add one, such as "v > 1".`);
  }
  const spike =
    threshold === undefined ? [] : [{ name: 'spike', when: threshold, ...(reset && { do: reset }) }];
  return {
    parameters: mapEntries(spec.parameters, place, toValues),
    variables: mapEntries(spec.variables, place, toVariable),
    inputs: spec.inputs ?? [],
    equations: spec.equations ?? '',
    method: spec.method ?? 'euler',
    events: [...events, ...spike],
    ...(refractory !== undefined && { refractory }),
    ...(output !== undefined && { output }),
  };
}

/** A rule's parameters are single numbers, so those that derive from others are evaluated at once. */
function ruleParameters(spec: RuleSpec, place: string, dt: number): Rule['parameters'] {
  const given = mapEntries(spec.parameters, place, (value, where) =>
    typeof value === 'string' ? toValues(value, where) : quantity(value, where),
  );
  const evaluated = new Elements(1, { owner: place, place, seed: 0, dt }, {}).parameters(given);
  return mapEntries(evaluated, place, (value, where) => {
    if (typeof value === 'number') return value;
    throw new InputError(`${where}: a rule's parameter cannot be random. Declare it under "variables".`);
  });
}

export function toRule(spec: RuleSpec, place: string, dt: number): Rule {
  expectKeys(spec, `the ${place}`, RULE_KEYS);
  for (const update of spec.updates ?? [])
    expectKeys(update, `an update in the ${place}`, ['every', 'when'], ['on', 'do']);
  return {
    parameters: ruleParameters(spec, place, dt),
    preVariables: mapEntries(spec.preVariables, place, toVariable),
    postVariables: mapEntries(spec.postVariables, place, toVariable),
    variables: mapEntries(spec.variables, place, toVariable),
    equations: spec.equations ?? '',
    method: spec.method ?? 'euler',
    updates: spec.updates ?? [],
    ...(spec.transmit !== undefined && { transmit: spec.transmit }),
    ...(spec.deliver !== undefined && { deliver: spec.deliver }),
  };
}
