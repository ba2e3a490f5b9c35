import type {
  Connectivity,
  Endpoint,
  Network,
  Phase,
  Population,
  Projection,
  Rule,
  Source,
  Values,
  Variable,
} from '../../ir/network.js';
import { METHODS } from '../../ir/network.js';
import { demand } from '../../ir/validate-parts.js';
import type {
  ConnectivityMessage,
  EndpointMessage,
  NamedMessage,
  NetworkMessage,
  PhaseMessage,
  PopulationMessage,
  ProjectionMessage,
  RuleMessage,
  SourceMessage,
  ValuesMessage,
} from './messages.js';

function sound(holds: boolean, what: string): asserts holds {
  demand(holds, `it holds ${what}, which no model has. Write it again.`);
}

function present<Part>(part: Part | null | undefined): Part {
  sound(part !== null && part !== undefined, 'an empty part');
  return part;
}

function word<Word extends string>(text: string, words: readonly Word[]): Word {
  sound(words.includes(text as Word), `the word "${text}"`);
  return text as Word;
}

function tuple<Tuple extends number[]>(list: number[] | undefined, length: Tuple['length']): Tuple {
  sound(list?.length === length, `a list of ${list?.length} in place of ${length}`);
  return list as Tuple;
}

/** A copy, because the bytes need not be aligned. */
function aligned(bytes: Uint8Array | undefined, width: number): ArrayBuffer {
  const { buffer } = new Uint8Array(bytes ?? []);
  sound(buffer.byteLength % width === 0, 'a part of a number');
  return buffer;
}

const floats = (bytes?: Uint8Array): Float64Array => new Float64Array(aligned(bytes, 8));
const integers = (bytes?: Uint8Array): Int32Array => new Int32Array(aligned(bytes, 4));
const number = (message: ValuesMessage | null): number => present(message?.number);
const numbers = (message: ValuesMessage | null): number | Float64Array =>
  message?.list ? floats(message.list) : number(message);
const values = (message: ValuesMessage | null): Values => message?.formula ?? numbers(message);

function named<Value>(
  list: NamedMessage[],
  read: (message: ValuesMessage | null) => Value,
): Record<string, Value> {
  return Object.fromEntries(list.map((entry) => [entry.name, read(entry.values)]));
}

function variables(list: NamedMessage[]): Record<string, Variable> {
  const variable = ({ values: initial, range }: NamedMessage): Variable => ({
    initial: values(initial),
    ...(range.length > 0 && { range: tuple<[number, number]>(range, 2) }),
  });
  return Object.fromEntries(list.map((entry) => [entry.name, variable(entry)]));
}

function source({ values: rows, times, neurons, ...rest }: SourceMessage): Source {
  const kind = word(rest.kind, ['input', 'array', 'spikes']);
  if (kind === 'array') return { ...rest, kind, values: floats(rows) };
  return kind === 'spikes'
    ? { ...rest, kind, times: floats(times), neurons: integers(neurons) }
    : { ...rest, kind };
}

function population({ refractory, ...rest }: PopulationMessage): Population {
  return {
    ...rest,
    parameters: named(rest.parameters, values),
    variables: variables(rest.variables),
    method: word(rest.method, METHODS),
    ...(refractory && { refractory: refractory.formula ?? number(refractory) }),
  };
}

function endpoint({ slice, ...rest }: EndpointMessage): Endpoint {
  return slice?.length ? { ...rest, slice: tuple<[number, number]>(slice, 2) } : rest;
}

function connectivity(message: ConnectivityMessage): Connectivity {
  const { rowStart, targets, order, input, outChannels, kernel, stride, padding, dilation, groups, ...rest } =
    message;
  const kind = word(rest.kind, ['dense', 'oneToOne', 'sparse', 'random', 'convolution']);
  if (kind === 'sparse')
    return {
      kind,
      rowStart: integers(rowStart),
      targets: integers(targets),
      ...(order && { order: integers(order) }),
    };
  if (kind !== 'convolution') return { ...rest, kind };
  return {
    kind,
    input: tuple(input, 3),
    outChannels: present(outChannels),
    kernel: tuple(kernel, 2),
    stride: tuple(stride, 2),
    padding: tuple(padding, 4),
    dilation: tuple(dilation, 2),
    groups: present(groups),
  };
}

function rule(message: RuleMessage): Rule {
  return {
    ...message,
    parameters: named(message.parameters, number),
    preVariables: variables(message.preVariables),
    postVariables: variables(message.postVariables),
    variables: variables(message.variables),
    method: word(message.method, METHODS),
    updates: message.updates.map((update) => ({ ...update, on: word(update.on, ['pre', 'post', 'step']) })),
  };
}

function projection({ rule: learning, delays, ...rest }: ProjectionMessage): Projection {
  return {
    ...rest,
    from: endpoint(present(rest.from)),
    to: endpoint(present(rest.to)),
    connectivity: connectivity(present(rest.connectivity)),
    weights: values(rest.weights),
    ...(delays && { delays: delays.formula ?? floats(present(delays.list)) }),
    ...(learning && { rule: rule(learning) }),
  };
}

function phase({ set, ...rest }: PhaseMessage): Phase {
  const formulas = set.filter((entry) => entry.values?.formula !== undefined);
  const given = set.filter((entry) => !formulas.includes(entry));
  return {
    ...rest,
    ...(given.length > 0 && { set: named(given, numbers) }),
    ...(formulas.length > 0 && { formulas: named(formulas, (message) => present(message?.formula)) }),
  };
}

export function fromMessage({ protocol, ...rest }: NetworkMessage): Network {
  return {
    ...rest,
    sources: rest.sources.map(source),
    populations: rest.populations.map(population),
    projections: rest.projections.map(projection),
    outputs: Object.fromEntries(rest.outputs.map(({ name, signal }) => [name, signal])),
    ...(protocol.length > 0 && { protocol: protocol.map(phase) }),
  };
}
