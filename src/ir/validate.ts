import { delayRange } from './delays.js';
import { InputError, suggest } from './errors.js';
import { expectWord } from './keys.js';
import { checkLimit } from './limits.js';
import { type Network, type Population, type Source, sizeOf, type Values, type Variable } from './network.js';
import { sum } from './numbers.js';
import { dependencyOrder } from './order.js';
import { protocolSteps } from './protocol.js';
import { findGroup, isPopulation, outputOf, readableNames, spanOf, splitSignal } from './signals.js';
import {
  demand,
  validateDeclarations,
  validateMethod,
  validateValues,
  validateVariable,
} from './validate-parts.js';
import { validateProjection } from './validate-projection.js';

function validateShape(shape: number[], place: string): void {
  const whole = shape.length > 0 && shape.every((length) => Number.isInteger(length) && length > 0);
  demand(whole, `${place}: the shape [${shape}] must be whole numbers of 1 or more.`);
  checkLimit('neurons', sizeOf(shape), place);
}

function validateSource(source: Source): void {
  const place = `source "${source.name}"`;
  const size = sizeOf(source.shape);
  expectWord(source.kind, ['input', 'array', 'spikes'], `${place}: the kind`);
  if (source.kind === 'array') {
    const { length } = source.values;
    demand(length > 0 && length % size === 0, `${place}: ${length} values are not whole rows of ${size}.`);
    validateValues(source.values, length, `${place}, values`);
  } else if (source.kind === 'spikes') {
    const { times, neurons } = source;
    demand(times.length === neurons.length, `${place}: ${times.length} times but ${neurons.length} neurons.`);
    const badTime = times.find((time) => !(time >= 0 && Number.isFinite(time)));
    demand(badTime === undefined, `${place}: the spike time ${badTime} must be 0 or more seconds.`);
    const stray = neurons.find((neuron) => neuron < 0 || neuron >= size);
    demand(stray === undefined, `${place}: there is no neuron ${stray}. They are numbered 0 to ${size - 1}.`);
  }
}

function validatePopulation(population: Population): void {
  const { parameters, variables, inputs, events, refractory } = population;
  const place = `population "${population.name}"`;
  const size = sizeOf(population.shape);
  validateMethod(population, place);
  const eventNames = events.map(({ name }) => name);
  validateDeclarations(
    [...Object.keys(parameters), ...Object.keys(variables), ...inputs, ...eventNames],
    place,
  );
  for (const [name, values] of Object.entries(parameters)) {
    // An infinite time constant or threshold is how some exporters say "no leak" or "never fires".
    validateValues(values, size, `${place}, parameter ${name}`, { infinite: true });
  }
  for (const [name, variable] of Object.entries<Variable>(variables)) {
    validateVariable(variable, size, `${place}, variable ${name}`);
  }
  const readable = readableNames(population);
  demand(readable.length > 0, `${place} has no variable and no event. Declare one.`);
  const output = outputOf(population);
  demand(
    readable.includes(output),
    `${place}: its output "${output}" is unknown. ${suggest(output, readable)}`,
  );
  if (refractory !== undefined) {
    demand(eventNames.includes('spike'), `${place} has a refractory time but no event named "spike".`);
  }
}

/** Objects, their variables and outputs are all reached by name, so no two may share one. */
function validateNames(network: Network): void {
  const { sources, populations, projections, outputs } = network;
  const place = `network "${network.name}"`;
  const names = new Set<string>();
  for (const { name } of [...sources, ...populations, ...projections]) {
    demand(name !== '', `${place}: an object has an empty name. Name it.`);
    demand(!names.has(name), `${place}: two objects are named "${name}". Rename one.`);
    names.add(name);
  }
  const aliases = Object.keys(outputs).filter((name) => name !== outputs[name]);
  for (const name of [...names, ...aliases]) {
    const { owner, variable } = splitSignal(name, []);
    demand(name !== '__proto__', `${place}: the name "${name}" is built in. Choose another.`);
    demand(
      variable === undefined || !names.has(owner),
      `${place}: the name "${name}" reads as a variable of "${owner}". Choose another.`,
    );
  }
}

function validateOutputs(network: Network): void {
  const owners = [...network.sources, ...network.populations].map(({ name }) => name);
  for (const [name, signal] of Object.entries(network.outputs)) {
    const place = `output "${name}"`;
    const { owner, variable } = splitSignal(signal, owners);
    const readable = readableNames(findGroup(network, owner, place));
    if (variable !== undefined && !readable.includes(variable)) {
      throw new InputError(`${place}: "${owner}" has no "${variable}". ${suggest(variable, readable)}`);
    }
    demand(
      name === owner || ![...owners, ...network.projections.map((each) => each.name)].includes(name),
      `${place} hides another object. Rename it.`,
    );
  }
}

function validateProtocol(network: Network): void {
  const groups = [...network.sources, ...network.populations];
  const settable = new Map<string, number>();
  for (const group of groups) {
    const size = sizeOf(group.shape);
    if (isPopulation(group)) {
      for (const name of Object.keys({ ...group.parameters, ...group.variables })) {
        settable.set(`${group.name}:${name}`, size);
      }
    } else if (group.kind === 'input') settable.set(group.name, size);
  }
  for (const { name, rule } of network.projections) {
    for (const parameter of Object.keys(rule?.parameters ?? {})) settable.set(`${name}:${parameter}`, 1);
  }
  for (const { name, duration, set, formulas } of network.protocol ?? []) {
    const place = `phase "${name}"`;
    demand(duration >= 0, `${place}: the duration ${duration} must be 0 or more seconds.`);
    checkLimit('steps', Math.round(duration / network.dt), place);
    for (const [signal, values] of Object.entries<Values>({ ...set, ...formulas })) {
      const size = settable.get(signal);
      if (!size) throw new InputError(`${place} cannot set "${signal}". ${suggest(signal, settable.keys())}`);
      validateValues(values, size, `${place}, ${signal}`);
    }
  }
  checkLimit('steps', protocolSteps(network), 'the protocol');
}

/** Checks that the delay lines fit, and that every cycle has a delay. */
export function validateTiming(network: Network): void {
  const cells = network.projections.map(
    (each) => delayRange(network, each)[1] * spanOf(network, each.from).size,
  );
  checkLimit('delayCells', sum(cells), `network "${network.name}"`);
  dependencyOrder(network);
}

/**
 * Throws an `InputError` at the first fault in a network's structure or numbers.
 * The names in its equations are resolved, and so checked, when it is lowered.
 */
export function validate(network: Network): void {
  const { dt, sources, populations, projections } = network;
  const place = `network "${network.name}"`;
  demand(dt > 0 && Number.isFinite(dt), `${place}: dt is ${dt}. Give a time step above 0, such as 0.1ms.`);
  validateNames(network);
  const groups = [...sources, ...populations];
  demand(groups.length > 0, `${place} is empty. Add a population.`);
  for (const group of groups) {
    validateShape(group.shape, `${isPopulation(group) ? 'population' : 'source'} "${group.name}"`);
  }
  checkLimit('neurons', sum(groups.map(({ shape }) => sizeOf(shape))), place);
  sources.forEach(validateSource);
  populations.forEach(validatePopulation);
  checkLimit(
    'synapses',
    sum(projections.map((projection) => validateProjection(network, projection))),
    place,
  );
  validateTiming(network);
  validateOutputs(network);
  validateProtocol(network);
}
