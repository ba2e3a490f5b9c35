import { connectByDegree, connectByProbability, sourcesOf } from './connect.js';
import { evaluateFormula, type Term } from './language/formula.js';
import {
  type Connectivity,
  type Network,
  type Population,
  type Projection,
  sizeOf,
  type Values,
  type Variable,
} from './network.js';
import { Random } from './random.js';
import { spanOf } from './signals.js';
import { validate } from './validate.js';
import { demand, validateValues } from './validate-parts.js';
import { weightCount } from './validate-projection.js';

export type Numbers = number | Float64Array;

/** The numbers of a realized network's values. */
export function numbersOf(values: Values): Numbers {
  if (typeof values === 'string') throw new Error(`The formula "${values}" was not realized.`);
  return values;
}

/** If a projection may not join a neuron to itself, the `j - i` at which it would. */
export function selfOffsetOf({ from, to, connectivity }: Projection): number | undefined {
  const barred = 'autapses' in connectivity && connectivity.autapses === false && from.name === to.name;
  return barred ? (from.slice?.[0] ?? 0) - (to.slice?.[0] ?? 0) : undefined;
}

function mapValues<From, To>(
  record: Record<string, From>,
  map: (value: From, name: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value, name)]));
}

/** Evaluates the formulas of one set of neurons or synapses. */
class Elements {
  private readonly names: Map<string, () => Term>;

  constructor(
    private readonly count: number,
    private readonly origin: { owner: string; place: string; seed: number; dt: number },
    indices: Record<string, () => Term> = { i: () => (element) => element },
  ) {
    this.names = new Map(Object.entries({ ...indices, n: () => count, dt: () => origin.dt }));
  }

  define(parameters: Record<string, Numbers>): this {
    for (const [name, values] of Object.entries(parameters)) {
      this.names.set(name, () => (typeof values === 'number' ? values : (element) => values[element]));
    }
    return this;
  }

  values(values: Values, name: string, allow?: { infinite: boolean }): Numbers {
    if (typeof values !== 'string') return values;
    const { count, names, origin } = this;
    const place = `${origin.place}, ${name}`;
    const random = new Random(origin.seed, `${origin.owner}:${name}`);
    const numbers = evaluateFormula(values, { count, names, random, place });
    validateValues(numbers, count, place, allow);
    return numbers;
  }

  variables(variables: Record<string, Variable>): Record<string, Variable> {
    return mapValues(variables, (variable, name) => ({
      ...variable,
      initial: this.values(variable.initial, name),
    }));
  }
}

function realizePopulation(population: Population, seed: number, dt: number): Population {
  const origin = { owner: population.name, place: `population "${population.name}"`, seed, dt };
  const neurons = new Elements(sizeOf(population.shape), origin);
  const parameters = mapValues(population.parameters, (values, name) =>
    neurons.values(values, name, { infinite: true }),
  );
  return { ...population, parameters, variables: neurons.define(parameters).variables(population.variables) };
}

function synapseIndices(connectivity: Connectivity, pre: number): Record<string, () => Term> {
  if (connectivity.kind === 'dense') return { i: () => (k) => k % pre, j: () => (k) => Math.floor(k / pre) };
  if (connectivity.kind === 'oneToOne') return { i: () => (k) => k, j: () => (k) => k };
  if (connectivity.kind !== 'sparse') return {};
  const lookup = (neurons: Int32Array): Term => {
    return (k) => neurons[k];
  };
  return { i: () => lookup(sourcesOf(connectivity)), j: () => lookup(connectivity.targets) };
}

function realizeProjection(network: Network, projection: Projection, seed: number): Projection {
  const origin = { owner: projection.name, place: `projection "${projection.name}"`, seed, dt: network.dt };
  const [pre, post] = [projection.from, projection.to].map((endpoint) => spanOf(network, endpoint).size);
  let { connectivity, rule } = projection;
  if (connectivity.kind === 'random') {
    const ends = { pre, post, selfOffset: selfOffsetOf(projection) };
    const random = new Random(seed, `${projection.name} connections`);
    connectivity =
      connectivity.inDegree === undefined
        ? connectByProbability(ends, connectivity.probability ?? 0, random)
        : connectByDegree(ends, connectivity.inDegree, random, origin.place);
  }
  const parameters = rule?.parameters ?? {};
  const count = weightCount(connectivity, pre, post);
  const synapses = new Elements(count, origin, synapseIndices(connectivity, pre)).define(parameters);
  rule &&= {
    ...rule,
    preVariables: new Elements(pre, origin).define(parameters).variables(rule.preVariables),
    postVariables: new Elements(post, origin).define(parameters).variables(rule.postVariables),
    variables: synapses.variables(rule.variables),
  };
  return {
    ...projection,
    connectivity,
    weights: synapses.values(projection.weights, 'weights'),
    ...(rule && { rule }),
  };
}

/** Validates a network, draws its random connections and evaluates its formulas. Doing it again changes nothing. */
export function realize(network: Network, seed = 0): Network {
  demand(Number.isInteger(seed), `The seed is ${seed}. Give a whole number.`);
  validate(network);
  return {
    ...network,
    populations: network.populations.map((population) => realizePopulation(population, seed, network.dt)),
    projections: network.projections.map((projection) => realizeProjection(network, projection, seed)),
  };
}
