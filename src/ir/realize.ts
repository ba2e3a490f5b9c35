import {
  connectByDegree,
  connectByProbability,
  connectWhere,
  inListOrder,
  type SparseConnectivity,
  selfOffsetOf,
  sourcesOf,
} from './connect.js';
import { InputError } from './errors.js';
import { asFunction, Elements, type Names, type Numbers } from './language/formula.js';
import {
  type Connectivity,
  type Network,
  type Phase,
  type Population,
  type Projection,
  sizeOf,
  type Values,
} from './network.js';
import { Random } from './random.js';
import { findGroup, isPopulation, type Span, spanOf, splitSignal } from './signals.js';
import { validate, validateTiming } from './validate.js';
import { demand } from './validate-parts.js';
import { validateDelays, weightCount } from './validate-projection.js';

export { selfOffsetOf } from './connect.js';
export type { Numbers } from './language/formula.js';

/** The numbers of a realized network's values. */
export function numbersOf(values: Values): Numbers {
  if (typeof values === 'string') throw new Error(`The formula "${values}" was not realized.`);
  return values;
}

function neuronsOf({ name, shape }: Population, seed: number, dt: number): Elements {
  return new Elements(sizeOf(shape), { owner: name, place: `population "${name}"`, seed, dt });
}

function realizePopulation(population: Population, seed: number, dt: number): Population {
  const neurons = neuronsOf(population, seed, dt);
  const parameters = neurons.parameters(population.parameters);
  return { ...population, parameters, variables: neurons.variables(population.variables) };
}

/** Sets up the function that gives one end of each synapse, or of each pair of neurons. */
type End = () => (element: number) => number;

function endsOf(connectivity: Connectivity, pre: number): [i: End, j: End] | undefined {
  if (connectivity.kind === 'dense') return [() => (k) => k % pre, () => (k) => Math.floor(k / pre)];
  if (connectivity.kind === 'oneToOne') return [() => (k) => k, () => (k) => k];
  if (connectivity.kind !== 'sparse') return undefined;
  const lookup = (neurons: Int32Array) => (k: number) => neurons[k];
  return [() => lookup(sourcesOf(connectivity)), () => lookup(connectivity.targets)];
}

/** What a synapse's formula reads of its ends: `i`, `j`, the two sizes, and parameters such as `pre.x`. */
function endNames(pre: Span, post: Span, [i, j]: [End, End]): Names {
  const names: Names = { i, j, n_pre: () => pre.size, n_post: () => post.size };
  const define = (side: string, { group, start }: Span, end: End): void => {
    for (const [name, values] of Object.entries(isPopulation(group) ? group.parameters : {})) {
      names[`${side}.${name}`] = () => {
        const [numbers, neuron] = [numbersOf(values), end()];
        return typeof numbers === 'number' ? numbers : (k) => numbers[start + neuron(k)];
      };
    }
  };
  define('pre', pre, i);
  define('post', post, j);
  return names;
}

function drawConnections(
  network: Network,
  projection: Projection,
  { inDegree, probability, probabilityFormula, condition }: Extract<Connectivity, { kind: 'random' }>,
  seed: number,
): SparseConnectivity {
  const { name } = projection;
  const place = `projection "${name}"`;
  const [pre, post] = [spanOf(network, projection.from), spanOf(network, projection.to)];
  const ends = { pre: pre.size, post: post.size, selfOffset: selfOffsetOf(projection) };
  const random = new Random(seed, `${name} connections`);
  if (inDegree !== undefined) return connectByDegree(ends, inDegree, random, place);
  if (condition === undefined && probabilityFormula === undefined)
    return connectByProbability(ends, probability ?? 0, random);

  const [i, j] = [(pair: number) => Math.floor(pair / post.size), (pair: number) => pair % post.size];
  const origin = { owner: name, place, seed, dt: network.dt };
  const pairs = new Elements(pre.size * post.size, origin, endNames(pre, post, [() => i, () => j]));
  const checked = (formula: string, key: string, fix: string, isValid: (value: number) => boolean) => {
    const term = asFunction(pairs.term(formula, key));
    return (pair: number): number => {
      const value = term(pair);
      if (isValid(value)) return value;
      throw new InputError(
        `${place}, ${key} = "${formula}" gives ${value} at i = ${i(pair)}, j = ${j(pair)}. ${fix}`,
      );
    };
  };
  const holds = checked(
    condition ?? '1',
    'condition',
    'Write a comparison.',
    (value) => value === 0 || value === 1,
  );
  const chance = checked(
    probabilityFormula ?? String(probability ?? 1),
    'probability',
    'Keep it between 0 and 1, for example with clip().',
    (value) => value >= 0 && value <= 1,
  );
  return connectWhere(ends, (pair) => holds(pair) === 1 && random.uniform() < chance(pair), place);
}

/** `network` has realized populations. */
function realizeProjection(network: Network, projection: Projection, seed: number): Projection {
  const { delays, rule, ...rest } = projection;
  const origin = { owner: projection.name, place: `projection "${projection.name}"`, seed, dt: network.dt };
  const [pre, post] = [spanOf(network, projection.from), spanOf(network, projection.to)];
  const given = projection.connectivity;
  const connectivity = given.kind === 'random' ? drawConnections(network, projection, given, seed) : given;
  const parameters = rule?.parameters ?? {};
  const ends = endsOf(connectivity, pre.size);
  const count = weightCount(connectivity, pre.size, post.size);
  const synapses = new Elements(count, origin, ends ? endNames(pre, post, ends) : {}).define(parameters);
  // Draws go to the synapses row by row, in whatever order the model lists them.
  const evaluate = (values: Values, name: string): Numbers =>
    typeof values === 'string' ? inListOrder(synapses.values(values, name), connectivity) : values;

  const realized: Projection = { ...rest, connectivity, weights: evaluate(projection.weights, 'weights') };
  if (delays !== undefined) {
    const times = evaluate(delays, 'delay');
    validateDelays(times, network.dt, pre.size, origin.place);
    Object.assign(realized, typeof times === 'number' ? { delay: times } : { delays: times });
  }
  if (!rule) return realized;
  const variables = Object.entries(rule.variables).map(([name, variable]) => [
    name,
    { ...variable, initial: evaluate(variable.initial, name) },
  ]);
  realized.rule = {
    ...rule,
    preVariables: new Elements(pre.size, origin).define(parameters).variables(rule.preVariables),
    postVariables: new Elements(post.size, origin).define(parameters).variables(rule.postVariables),
    variables: Object.fromEntries(variables),
  };
  return realized;
}

/** The size of what a phase can set, and the parameters that its formula reads. */
function settable(network: Network, signal: string, seed: number): [number, Record<string, Numbers>] {
  const { owner } = splitSignal(
    signal,
    network.sources.map(({ name }) => name),
  );
  const rule = network.projections.find(({ name }) => name === owner)?.rule;
  if (rule) return [1, rule.parameters];
  const group = findGroup(network, owner, signal);
  const parameters = isPopulation(group)
    ? neuronsOf(group, seed, network.dt).parameters(group.parameters)
    : {};
  return [sizeOf(group.shape), parameters];
}

/** The phases of a valid network, with every formula evaluated into `set`. */
export function realizeProtocol(network: Network, seed = 0): Phase[] {
  return (network.protocol ?? []).map(({ formulas = {}, ...phase }, position) => {
    const origin = { owner: `phase ${position}`, place: `phase "${phase.name}"`, seed, dt: network.dt };
    for (const [signal, formula] of Object.entries(formulas)) {
      const [size, parameters] = settable(network, signal, seed);
      phase.set = {
        ...phase.set,
        [signal]: new Elements(size, origin).define(parameters).values(formula, signal),
      };
    }
    return phase;
  });
}

/** Validates a network, draws its random connections and evaluates its formulas. Doing it again changes nothing. */
export function realize(network: Network, seed = 0): Network {
  demand(Number.isInteger(seed), `The seed is ${seed}. Give a whole number.`);
  validate(network);
  const populations = network.populations.map((each) => realizePopulation(each, seed, network.dt));
  const realized = { ...network, populations };
  realized.projections = network.projections.map((each) => realizeProjection(realized, each, seed));
  if (network.protocol) realized.protocol = realizeProtocol(realized, seed);
  if (network.projections.some(({ delays }) => typeof delays === 'string')) validateTiming(realized);
  return realized;
}
