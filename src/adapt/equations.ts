/** What `adapt` reads from the text of equations, and its one change to them. */
import type { Population, Projection } from '../ir/network.js';

const NAME = String.raw`[\p{L}_][\p{L}\d_]*`;
const wordPattern = (name: string): string => String.raw`(?<![\p{L}\d_.])${name}(?![\p{L}\d_])`;

function mapTexts(population: Population, change: (text: string) => string): Population {
  const events = population.events.map((event) => ({
    ...event,
    when: change(event.when),
    ...(event.do !== undefined && { do: change(event.do) }),
    ...(event.count !== undefined && { count: change(event.count) }),
  }));
  return { ...population, equations: change(population.equations), events };
}

function textOf({ equations, events, refractory = '' }: Population): string {
  const texts = [equations, refractory, ...events.flatMap((event) => [event.when, event.do, event.count])];
  return texts.join('\n').replace(/#.*/g, '');
}

const count = (text: string, pattern: string): number => text.match(new RegExp(pattern, 'gu'))?.length ?? 0;

/** Whether a rule changes the weights, or computes with them. Then their size means more than what they deliver. */
export function ruleUsesWeights({ rule }: Projection): boolean {
  if (!rule) return false;
  const { equations, updates, deliver, variables } = rule;
  const text = [equations, ...updates.flatMap((update) => [update.when, update.do])].join('\n');
  return deliver !== undefined || 'w' in variables || count(text, wordPattern('w')) > 0;
}

/** The parameter that is added to an input wherever either is read, as in `input + bias`. */
export function biasOf(population: Population, input: string): string | undefined {
  const text = textOf(population);
  const sumWith = (name: string): string =>
    String.raw`(?<=(?:^|[\n(=+])\s*)${input}\s*\+\s*(${name})(?![\p{L}\d_]|\s*[*/^%(])`;
  const bias = new RegExp(sumWith(NAME), 'u').exec(text)?.[1];
  if (bias === undefined || !Object.hasOwn(population.parameters, bias)) return undefined;
  const sums = count(text, sumWith(bias));
  return [input, bias].every((name) => count(text, wordPattern(name)) === sums) ? bias : undefined;
}

/** The population with `input` multiplied by a new parameter, which has one value for each neuron. */
export function withGain(population: Population, input: string, gains: Float64Array): Population {
  const text = textOf(population);
  let name = `${input}_gain`;
  while (name in population.parameters || name in population.variables || count(text, wordPattern(name)) > 0)
    name += '_';
  const scaled = mapTexts(population, (each) =>
    each.replace(new RegExp(wordPattern(input), 'gu'), `(${name} * ${input})`),
  );
  return { ...scaled, parameters: { ...population.parameters, [name]: gains } };
}
