import { Document, isScalar, visit } from 'yaml';
import { synapseEnds } from '../../ir/connect.js';
import { InputError } from '../../ir/errors.js';
import type { Connectivity, Endpoint, Network, Population, Projection, Variable } from '../../ir/network.js';
import { versionOf } from '../model-version.js';
import { INFINITY, MOST_CHARACTERS } from '../text-document.js';

/** Maps keep their order, which objects do not for names that are numerals. */
type Data = string | number | boolean | Data[] | Map<string, Data>;

/** The fewest characters that a number and its comma take. */
const CHARACTERS_PER_NUMBER = 3;

function tooLarge(): InputError {
  return new InputError('The model is over the limit on model text, which is 16 MiB. Write it as .swn.');
}

function isEmpty(data: Data): boolean {
  return data === '' || (data instanceof Map && data.size === 0);
}

/** Leaves out what is absent or empty. */
function toData(value: unknown): Data {
  if (typeof value !== 'object') return value as Data;
  if (Array.isArray(value)) return value.map(toData);
  if (value instanceof Float64Array || value instanceof Int32Array) {
    if (value.length * CHARACTERS_PER_NUMBER > MOST_CHARACTERS) throw tooLarge();
    return Array.from(value);
  }
  const entries = value instanceof Map ? [...value] : Object.entries(value ?? {});
  const parts = entries.flatMap(([key, part]) => (part === undefined ? [] : [[key, toData(part)] as const]));
  return new Map(parts.filter(([key, part]) => key === 'do' || key === 'name' || !isEmpty(part)));
}

const some = <Item>(list: Item[]): Item[] | undefined => (list.length > 0 ? list : undefined);

function byName<Part extends { name: string }>(
  parts: Part[],
  describe: (part: Part) => object,
): Map<string, object> {
  return new Map(parts.map((part) => [part.name, { ...describe(part), name: undefined }]));
}

function variables(map: Record<string, Variable>): object {
  return new Map(
    Object.entries(map).map(([name, variable]) => [name, variable.range ? variable : variable.initial]),
  );
}

function population({ shape, inputs, events, ...model }: Population): object {
  return {
    shape: shape.length === 1 ? shape[0] : shape,
    ...model,
    variables: variables(model.variables),
    inputs: some(inputs),
    events: some(events),
  };
}

function endpoint(end: Endpoint): string | Endpoint {
  if (/[:[\]]|^\s|\s$/.test(end.name)) return end;
  return `${end.name}${end.slice ? `[${end.slice.join(':')}]` : ''}${end.variable ? `:${end.variable}` : ''}`;
}

function connections(connectivity: Connectivity): object {
  if (connectivity.kind === 'sparse') return { kind: 'sparse', ...synapseEnds(connectivity, 0, 0) };
  if (connectivity.kind !== 'random') return connectivity;
  const { probabilityFormula, ...rest } = connectivity;
  return { ...rest, probability: probabilityFormula ?? rest.probability };
}

function projection({ from, to, connectivity, weights, delay, delays, rule }: Projection): object {
  return {
    from: endpoint(from),
    to: endpoint(to),
    connectivity: connections(connectivity),
    delay: delays ?? delay,
    weights,
    rule: rule && {
      ...rule,
      preVariables: variables(rule.preVariables),
      postVariables: variables(rule.postVariables),
      variables: variables(rule.variables),
      updates: some(rule.updates),
    },
  };
}

function describe(network: Network): Data {
  return toData({
    version: versionOf(network),
    name: network.name,
    dt: network.dt,
    sources: byName(network.sources, (source) => source),
    populations: byName(network.populations, population),
    projections: byName(network.projections, projection),
    outputs: network.outputs,
    protocol: network.protocol?.map(({ formulas, ...phase }) => ({
      ...phase,
      set: { ...phase.set, ...formulas },
    })),
  });
}

function checked(text: string): string {
  if (text.length > MOST_CHARACTERS) throw tooLarge();
  return text;
}

export function encodeYaml(network: Network): string {
  const document = new Document(describe(network), { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_key, list) {
      list.flow = list.items.every(isScalar);
      return list.flow ? visit.SKIP : undefined;
    },
  });
  return checked(document.toString({ lineWidth: 0, flowCollectionPadding: false }));
}

function toJson(data: Data, indent: string): string {
  if (data === Infinity || data === -Infinity) return data > 0 ? INFINITY : `-${INFINITY}`;
  if (typeof data !== 'object') return JSON.stringify(data);
  const inner = `${indent}  `;
  if (data instanceof Map) {
    const lines = [...data].map(([key, part]) => `${inner}${JSON.stringify(key)}: ${toJson(part, inner)}`);
    return `{\n${lines.join(',\n')}\n${indent}}`;
  }
  return `[${data.map((item) => toJson(item, indent)).join(', ')}]`;
}

export function encodeJson(network: Network): string {
  return checked(`${toJson(describe(network), '')}\n`);
}
