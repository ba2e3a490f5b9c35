import { InputError } from '../../ir/errors.js';
import { parseStatements } from '../../ir/language/parse.js';
import { type NeuronEvent, type Population, sizeOf } from '../../ir/network.js';
import { largest } from '../../ir/numbers.js';
import { numbersOf } from '../../ir/realize.js';
import { stepsIn } from '../../ir/units.js';
import type { BufferId } from '../program.js';
import type { Draft, PendingStore } from './draft.js';
import { Environment } from './environment.js';
import { constantOf, everyNumber, type Node, VARIES } from './graph.js';

/** One projection's accumulator, and the input or variable that it goes to. */
export interface SynapticInput {
  landing: string;
  accumulator: BufferId;
}

/** `changing` holds the signals that the protocol sets. Such a parameter is kept in memory, like a variable. */
export function declarePopulation(draft: Draft, population: Population, changing: Set<string>): void {
  const { name } = population;
  const length = sizeOf(population.shape);
  for (const [variable, { initial, range }] of Object.entries(population.variables)) {
    draft.signal(name, variable, { role: 'state', length, initial: numbersOf(initial), range });
  }
  for (const event of population.events) draft.signal(name, event.name, { role: 'event', length });
  for (const [parameter, values] of Object.entries(population.parameters)) {
    const initial = numbersOf(values);
    if (changing.has(`${name}:${parameter}`))
      draft.signal(name, parameter, { role: 'state', length, initial });
  }
}

/** In a linear equation a negative time constant shows in its form. Elsewhere only its name gives it away. */
function warnOfNegativeTimes(draft: Draft, { name, parameters }: Population): void {
  if (draft.program.notes.some(({ subject }) => subject === name)) return;
  for (const [parameter, values] of Object.entries(parameters)) {
    if (!/^tau/i.test(parameter) || everyNumber(numbersOf(values), (value) => value >= 0)) continue;
    draft.note(
      'warning',
      name,
      `population "${name}": the time constant ${parameter} is negative. Check its sign.`,
    );
  }
}

/** Whether a neuron is refractory in this step, and what it stores for the next one. */
interface Refractoriness {
  active: Node;
  stores(fires: Node): PendingStore[];
}

function refractoriness(draft: Draft, environment: Environment, population: Population): Refractoriness {
  const { name, shape, refractory = 0 } = population;
  const { graph } = environment;
  const control = (most: number): BufferId =>
    draft.internal(name, 'refractory', { role: 'control', length: sizeOf(shape), range: [0, most] });
  const given =
    typeof refractory === 'number'
      ? graph.constant(refractory)
      : environment.expression(refractory, 'refractory');
  const time = constantOf(given);
  if (time === undefined && given.boolean) {
    const buffer = control(1);
    const active = graph.apply('and', graph.apply('lt', graph.constant(0), graph.load(buffer)), given);
    return { active, stores: (fires) => [{ buffer, value: graph.apply('or', fires, active) }] };
  }
  const { dt } = draft;
  if (time === undefined || !everyNumber(time, (value) => value >= 0 && value / dt < 2 ** 24)) {
    throw new InputError(
      `population "${name}": the refractory time "${refractory}" must be 0 or more, under 2^24 steps, ` +
        'and read only parameters that never change. Or give a condition, such as "v > -20mV".',
    );
  }
  const pause = typeof time === 'number' ? stepsIn(time, dt) : time.map((value) => stepsIn(value, dt));
  const longest = typeof pause === 'number' ? pause : largest(pause);
  if (longest === 0) return { active: graph.constant(0), stores: () => [] };
  const buffer = control(longest);
  const left = graph.load(buffer);
  const active = graph.apply('lt', graph.constant(0), left);
  return {
    active,
    stores: (fires) => [
      {
        buffer,
        value: graph.apply('select', fires, graph.constant(pause), graph.apply('sub', left, active)),
      },
    ],
  };
}

/** Runs one event, and returns whether it happens and how many times. */
function lowerEvent(
  environment: Environment,
  event: NeuronEvent,
  allowed: Node,
): { fires: Node; count: Node } {
  const { graph } = environment;
  const zero = graph.constant(0);
  const holds = graph.truth(environment.expression(event.when, `condition of ${event.name}`));
  let fires = graph.apply('and', holds, allowed);
  let count = fires;
  if (event.count !== undefined) {
    const wanted = graph.apply('floor', environment.expression(event.count, `count of ${event.name}`));
    count = graph.apply('select', fires, graph.apply('max', wanted, zero), zero);
    fires = graph.apply('lt', zero, count);
  }
  environment.define(event.name, () => count);
  environment.statements(event.do ?? '', () => fires);
  return { fires, count };
}

/** The whole step of a population as one map: arrivals, equations, events, the refractory countdown. */
export function lowerPopulation(draft: Draft, population: Population, arrivals: SynapticInput[]): void {
  const { name } = population;
  const place = `population "${name}"`;
  const length = sizeOf(population.shape);
  const environment = new Environment(draft, name, place);
  const { graph } = environment;
  const [zero, one] = [graph.constant(0), graph.constant(1)];
  const stores: PendingStore[] = arrivals.map(({ accumulator }) => ({ buffer: accumulator, value: zero }));
  const arrived = (landing: string): Node =>
    arrivals
      .filter((arrival) => arrival.landing === landing)
      .reduce((sum, { accumulator }) => graph.apply('add', sum, graph.load(accumulator)), zero);

  environment.define('index', () => graph.leaf({ op: 'index', axis: 'own' }, VARIES.own));
  for (const [parameter, values] of Object.entries(population.parameters)) {
    const buffer = draft.find(name, parameter);
    environment.define(parameter, () =>
      buffer === undefined ? graph.constant(numbersOf(values)) : graph.load(buffer),
    );
  }
  for (const input of population.inputs) environment.define(input, () => arrived(input));
  // Until an event is tested, its name reads as its count in the last step.
  for (const event of population.events)
    environment.define(event.name, () => graph.load(draft.get(name, event.name)));
  for (const variable of Object.keys(population.variables))
    environment.declare(variable, draft.get(name, variable));

  const { active: refractory, stores: refractoryStores } = refractoriness(draft, environment, population);
  environment.define('refractory', () => refractory);

  const statements = parseStatements(population.equations, place);
  for (const variable of Object.keys(population.variables)) {
    const held = statements.some(
      (line) => line.kind === 'derivative' && line.target === variable && line.unlessRefractory,
    );
    const jump = graph.apply('select', held ? refractory : zero, zero, arrived(variable));
    environment.set(variable, graph.apply('add', environment.value(variable), jump));
  }
  environment.equations(statements, population.method, refractory);

  for (const event of population.events) {
    const isSpike = event.name === 'spike';
    const { fires, count } = lowerEvent(environment, event, isSpike ? graph.apply('not', refractory) : one);
    stores.push({ buffer: draft.get(name, event.name), value: count });
    if (isSpike) stores.push(...refractoryStores(fires));
  }
  environment.finish();
  warnOfNegativeTimes(draft, population);
  draft.map(name, length, [...environment.stores(), ...stores]);
}
