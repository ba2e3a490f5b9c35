import { InputError } from '../../ir/errors.js';
import { expectKeys } from '../../ir/keys.js';
import { sizeOf } from '../../ir/network.js';
import {
  type NeuronSpec,
  RULE_KEYS,
  type RuleSpec,
  toValues,
  type ValuesSpec,
  type VariableSpec,
} from '../../ir/specs.js';
import { parseQuantity } from '../../ir/units.js';
import type { ModelFactory } from '../../library/define.js';
import { models, rules } from '../../library/index.js';
import {
  ListFile,
  type PopulationData,
  type RuleData,
  type ValuesData,
  type VariableData,
} from './schema.js';

type Lines = string | string[];

const joined = <Absent extends undefined>(lines: Lines | Absent): string | Absent =>
  Array.isArray(lines) ? lines.join('\n') : lines;

function mapped<From, To>(
  map: Record<string, From> | undefined,
  convert: (value: From) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(map ?? {}).map(([name, value]) => [name, convert(value)]));
}

export function valuesOf(data: ValuesData): ValuesSpec {
  return data instanceof ListFile ? data.values : data;
}

function rowLengths(data: ValuesData): number[] {
  if (data instanceof ListFile)
    return data.shape.length > 1 && data.shape[1] > 1 ? [sizeOf(data.shape.slice(1))] : [];
  const rows = Array.isArray(data) && data.some(Array.isArray) ? data : [];
  return rows.map((row) => listOf([row], 'a row').length);
}

/** Lists are flattened, which would hide a table that is transposed or ragged. */
export function expectRows(data: ValuesData, length: number, key: string, layout: string): void {
  const wrong = rowLengths(data).find((found) => found !== length);
  if (wrong !== undefined)
    throw new InputError(`${key} has a row of ${wrong}, not ${length}. Give ${layout}.`);
}

export function listOf(data: ValuesData, key: string): Float64Array {
  return toValues([valuesOf(data)], key) as Float64Array;
}

export function namedValues(data?: Record<string, ValuesData>): Record<string, ValuesSpec> {
  return mapped(data, valuesOf);
}

function toRange(bounds: RuleData['range']): [number, number] | undefined {
  const number = (bound: number | string): number => parseQuantity(String(bound)) ?? Number.NaN;
  return bounds && [number(bounds[0]), number(bounds[1])];
}

function variableSpec(data: VariableData): VariableSpec {
  if (typeof data !== 'object' || Array.isArray(data) || data instanceof ListFile) return valuesOf(data);
  return { initial: valuesOf(data.initial ?? 0), range: toRange(data.range) };
}

export function neuronSpec(data: PopulationData): NeuronSpec {
  const { model, method, refractory, output } = data;
  const [parameters, variables] = [namedValues(data.parameters), mapped(data.variables, variableSpec)];
  if (model) {
    expectKeys(data, 'a library model', [
      'shape',
      'model',
      'parameters',
      'variables',
      'method',
      'refractory',
      'output',
    ]);
    const spec = (models[model] as ModelFactory)(parameters, { variables, method, refractory });
    return { ...spec, output: output ?? spec.output };
  }
  const events = data.events?.map(({ name, when, do: lines, count }) => ({
    name,
    when,
    ...(lines !== undefined && { do: joined(lines) }),
    ...(count !== undefined && { count: String(count) }),
  }));
  return {
    ...data,
    parameters,
    variables,
    events,
    equations: joined(data.equations),
    reset: joined(data.reset),
  };
}

function libraryRule(model: keyof typeof rules, data: RuleData): RuleSpec {
  // A rule's valid options are found by recording which ones it reads.
  const allowed = ['model', 'parameters', 'deliver'];
  const options = new Proxy(
    { ...data, range: toRange(data.range) },
    {
      get(all, key) {
        allowed.push(String(key));
        return Reflect.get(all, key);
      },
    },
  );
  const rule = (rules[model] as (parameters: RuleData['parameters'], options: object) => RuleSpec)(
    data.parameters,
    options,
  );
  expectKeys(data, `the rule ${model}`, allowed);
  return { ...rule, deliver: data.deliver };
}

export function ruleSpec(data: RuleData): RuleSpec {
  if (data.model) return libraryRule(data.model, data);
  expectKeys(data, 'a rule of your own', RULE_KEYS);
  return {
    ...data,
    preVariables: mapped(data.preVariables, variableSpec),
    postVariables: mapped(data.postVariables, variableSpec),
    variables: mapped(data.variables, variableSpec),
    equations: joined(data.equations),
    updates: data.updates?.map((update) => ({ ...update, do: joined<never>(update.do) })),
  };
}
