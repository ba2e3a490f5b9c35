import { lower } from '../compile/lower/index.js';
import { InputError, type Note, suggest } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { readableNames, splitSignal } from '../ir/signals.js';

/** What a run was asked to record. */
export interface Recorded {
  /** The network's signal for each text that was given. */
  signals: Map<string, string>;
  /** How a text was understood, where that is not plain. */
  notes: Note[];
}

/** The one population of a nested graph that `name` is short for: `layer` or `layer.l` for `layer.lif`. */
function nestedPopulation({ populations }: Network, name: string): string | undefined {
  const start = name.includes('.') ? name : `${name}.`;
  const candidates = populations.map((each) => each.name).filter((each) => each.startsWith(start));
  // `layer.lif1` is not short for `layer.lif12`, but another neuron's number.
  const matches = candidates.filter((each) => !/\d\d/.test(each.slice(start.length - 1, start.length + 1)));
  if (matches.length <= 1) return matches[0];
  throw new InputError(`--record ${name} could be any of ${matches.join(', ')}. Name one of them.`);
}

function checkVariable(network: Network, owner: string, variable: string): void {
  const group = [...network.sources, ...network.populations].find(({ name }) => name === owner);
  if (group && readableNames(group).includes(variable)) return;
  // Only lowering, which takes time, knows the rest: a rule's variables, and parameters that change.
  const prefix = `${owner}:`;
  const variables = [...lower(network).signals.keys()]
    .filter((signal) => signal.startsWith(prefix))
    .map((signal) => signal.slice(prefix.length));
  if (variables.includes(variable)) return;
  throw new InputError(`"${owner}" has no variable "${variable}" to record. ${suggest(variable, variables)}`);
}

function signalOf(network: Network, text: string): string {
  const { sources, populations, projections, outputs } = network;
  if (Object.hasOwn(outputs, text)) return text;
  const names = [...populations, ...sources, ...projections].map(({ name }) => name);
  const { owner: typed, variable } = splitSignal(text, names);
  const behindOutput = Object.hasOwn(outputs, typed) ? splitSignal(outputs[typed], names).owner : undefined;
  const owner = names.includes(typed) ? typed : (behindOutput ?? nestedPopulation(network, typed));
  if (owner === undefined) {
    const advice = /[,[]/.test(typed)
      ? 'Give --record once for each whole population.'
      : suggest(typed, [...Object.keys(outputs), ...names]);
    throw new InputError(`"${network.name}" has nothing named "${typed}" to record. ${advice}`);
  }
  if (variable === undefined) return owner;
  checkVariable(network, owner, variable);
  return `${owner}:${variable}`;
}

/** Finds the signals before anything runs, so that a mistyped one costs no calibration. */
export function findRecorded(network: Network, texts: readonly string[]): Recorded {
  const signals = new Map(texts.map((text) => [text, signalOf(network, text)]));
  const notes = [...signals].flatMap(([subject, signal]): Note[] => {
    if (signal !== subject) return [{ level: 'info', subject, message: `Taken to mean "${signal}".` }];
    const weights =
      !Object.hasOwn(network.outputs, signal) && network.projections.some(({ name }) => name === signal);
    const message = 'It is a projection, so what is recorded is its weights.';
    return weights ? [{ level: 'info', subject, message }] : [];
  });
  return { signals, notes };
}
