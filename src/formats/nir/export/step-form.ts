import { type Affine, addScaled, toAffine, ZERO } from '../../../compile/lower/affine.js';
import { Draft } from '../../../compile/lower/draft.js';
import { Environment } from '../../../compile/lower/environment.js';
import { elementOf, type Node, VARIES } from '../../../compile/lower/graph.js';
import { parseStatements } from '../../../ir/language/parse.js';
import { type Population, sizeOf } from '../../../ir/network.js';
import { type Numbers, numbersOf } from '../../../ir/realize.js';

/** A constant plus a multiple of each state and arrival, for each neuron. What is left out is 0. */
export interface Linear {
  constant: Float64Array;
  /** By the name of the variable. */
  states: Map<string, Float64Array>;
  /** By the input or variable that projections land in. */
  arrivals: Map<string, Float64Array>;
  /** By the name of an event: its count in the last step. */
  events: Map<string, Float64Array>;
}

/** What one step does. A part that is not linear is undefined. */
export interface StepForm {
  /** Each variable after the equations. */
  next: Map<string, Linear | undefined>;
  /** It fires where this is above 0. States are those after the equations. */
  margin?: Linear;
  /** It also fires where the margin is 0. */
  inclusive?: boolean;
  /** The variables that its event changes. */
  resets: Map<string, Linear | undefined>;
}

/** Works out a population's step on symbols, so that it matters what the equations do and not how they are written. */
export function stepForm(population: Population, landings: string[], dt: number): StepForm {
  const { name, parameters, inputs, events } = population;
  const variables = Object.keys(population.variables);
  const environment = new Environment(new Draft(dt), name, `population "${name}"`);
  const { graph } = environment;
  const zero = graph.constant(0);
  const symbols = new Map<Node, [side: 'states' | 'arrivals' | 'events', name: string]>();
  let buffers = 0;
  const arrival = (landing: string): Node => {
    if (!landings.includes(landing)) return zero;
    const node = graph.load(buffers++);
    symbols.set(node, ['arrivals', landing]);
    return node;
  };
  const declareStates = (): void => {
    for (const [node, [side]] of symbols) if (side === 'states') symbols.delete(node);
    for (const variable of variables) {
      environment.declare(variable, buffers++);
      symbols.set(environment.value(variable), ['states', variable]);
    }
  };
  const spread = (numbers: Numbers): Float64Array =>
    new Float64Array(sizeOf(population.shape)).map((_, k) => elementOf(numbers, k));
  const affine = (node: Node): Affine => toAffine(node, () => true);
  const linear = ({ constant, terms }: Affine): Linear | undefined => {
    const form: Linear = {
      constant: spread(constant),
      states: new Map(),
      arrivals: new Map(),
      events: new Map(),
    };
    for (const [node, factor] of terms) {
      const symbol = symbols.get(node);
      if (!symbol) return undefined;
      form[symbol[0]].set(symbol[1], spread(factor));
    }
    return form;
  };
  const forms = (names: string[]): StepForm['next'] =>
    new Map(names.map((variable) => [variable, linear(affine(environment.value(variable)))]));

  environment.define('index', () => graph.leaf({ op: 'index', axis: 'own' }, VARIES.own));
  environment.define('refractory', () => zero);
  for (const [key, values] of Object.entries(parameters))
    environment.define(key, () => graph.constant(numbersOf(values)));
  for (const input of inputs) environment.define(input, () => arrival(input));
  for (const event of events) {
    const count = graph.load(buffers++);
    symbols.set(count, ['events', event.name]);
    environment.define(event.name, () => count);
  }
  declareStates();
  for (const variable of variables)
    environment.set(variable, graph.apply('add', environment.value(variable), arrival(variable)));
  environment.equations(parseStatements(population.equations, name), population.method);
  const next = forms(variables);
  if (events.length === 0) return { next, resets: new Map() };

  declareStates();
  const [{ name: event, when, do: statements = '' }] = events;
  const { payload, args } = environment.expression(when, 'condition');
  const compares = payload.op === 'lt' || payload.op === 'le';
  const margin = compares
    ? linear(addScaled(addScaled(ZERO, 1, affine(args[1])), -1, affine(args[0])))
    : undefined;
  const before = variables.map((variable) => environment.value(variable));
  environment.define(event, () => graph.constant(1));
  environment.statements(statements, () => graph.constant(1));
  const resets = forms(variables.filter((variable, k) => environment.value(variable) !== before[k]));
  return { next, margin, inclusive: payload.op === 'le', resets };
}
