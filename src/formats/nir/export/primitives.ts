import { everyNumber } from '../../../compile/lower/graph.js';
import { InputError, type Note } from '../../../ir/errors.js';
import type { Network, Population } from '../../../ir/network.js';
import { numbersOf } from '../../../ir/realize.js';
import { outputOf, targetVariableOf } from '../../../ir/signals.js';
import { NoPrimitive, type Primitive, recognise } from './recognise.js';

export type Warn = (subject: string, message: string, level?: Note['level']) => void;

function warnOfLosses(population: Population, primitive: Primitive, warn: Warn): void {
  const { name, refractory, variables, events } = population;
  const lost = (message: string, level?: Note['level']): void =>
    warn(name, `population "${name}": ${message}`, level);
  const recorded = (lacks: string, others: string): void =>
    lost(`NIR ${lacks}. The metadata records it for Spikewright; other tools ${others}.`);
  if (primitive.reset === 'subtract')
    recorded(
      `has no reset by subtraction${primitive.resetDelay ? ', a step late or not' : ''}`,
      'reset in their own way',
    );
  if (primitive.reset === 'none') recorded('has no spike without a reset', 'will reset');
  if (refractory) lost('NIR has no refractory time, so it is left out.');
  if (primitive.maxSpikes) recorded('has at most one spike a step', 'count in their own way');
  else if (events[0]?.count !== undefined)
    lost('NIR has at most one spike a step, so the count is left out.');
  if (primitive.inclusive) lost('NIR fires only above the threshold, not at it.');
  for (const [variable, { initial, range }] of Object.entries(variables)) {
    if (!everyNumber(numbersOf(initial), (value) => value === 0))
      lost(`NIR has no initial state, so ${variable} starts at 0.`);
    if (range) lost(`NIR has no ranges for fixed point, so that of ${variable} is left out.`, 'info');
  }
}

/** The NIR neuron of each population. One that only generates activity, and has none, is left to be an Input. */
export function findPrimitives(network: Network, warn: Warn): Map<string, Primitive> {
  const { dt, projections } = network;
  const primitives = new Map<string, Primitive>();
  const refusals: string[] = [];
  for (const population of network.populations) {
    const { name } = population;
    const incoming = projections.filter(({ to }) => to.name === name);
    const carried = projections
      .filter(({ from }) => from.name === name)
      .map(({ from }) => from.variable ?? outputOf(population));
    const landings = incoming.map(({ to }) => targetVariableOf(population, to));
    const keepsBias = incoming.some(({ connectivity }) => connectivity.kind !== 'oneToOne');
    try {
      const primitive = recognise(population, { landings, dt, keepsBias });
      const other = carried.find((variable) => variable !== primitive.gives);
      if (other)
        throw new NoPrimitive(
          `a projection carries its ${other}, and a NIR ${primitive.type} gives only ${primitive.gives}`,
        );
      warnOfLosses(population, primitive, warn);
      primitives.set(name, primitive);
    } catch (error) {
      if (!(error instanceof NoPrimitive)) throw error;
      const generates =
        incoming.length === 0 && new Set(carried).size === 1 && carried[0] === outputOf(population);
      if (generates)
        warn(name, `population "${name}": NIR cannot generate its activity, so it becomes an Input.`);
      else refusals.push(`\n  population "${name}": ${error.message}.`);
    }
  }
  if (refusals.length > 0) {
    throw new InputError(
      `NIR has no neuron for:${refusals.join('')}\nWrite the model as .swn or .yaml, which hold all of it.`,
    );
  }
  return primitives;
}
