import { InputError } from '../../ir/errors.js';
import { type EventOptions, UNITS_PER_SECOND } from './events/options.js';

/** What a column of a table, or an array of an archive, says about the rows beside it. */
export type Role = 'time' | 'step' | 'neuron' | 'sample' | 'value';

const ROLES: Record<Role, RegExp> = {
  time: /^(?:spike )?(?:t|times?|timestamps?)(?: (?:in )?(?<unit>(?:[mnuμ]|milli|micro|nano)?(?:s|secs?|seconds?)))?$/,
  step: /^(?:time ?)?steps?$/,
  neuron:
    /^(?:spike )?(?:(?:neuron|cell|unit|channel|sender)s?(?: ?(?:ids?|idx|index))?|i|ids?|idx|index|indices)$/,
  sample: /^(?:sample|trial)s?(?: ?(?:id|index))?$/,
  value: /^(?:value|count|weight)s?$/,
};

const PREFIXES: [RegExp, number][] = [
  [/^(?:u|μ|micro)/, 1e6],
  [/^m/, 1e3],
  [/^n/, 1e9],
];
const MOST_OTHERS = 4;

function match(name: string, role: Role): RegExpExecArray | null {
  return ROLES[role].exec(
    name
      .normalize('NFKC')
      .toLowerCase()
      .replace(/[\s_()[\]/#-]+/g, ' ')
      .trim(),
  );
}

export function roleOf(name: string): Role | undefined {
  return (Object.keys(ROLES) as Role[]).find((role) => match(name, role));
}

/** Whether these are the columns of a list with one spike a row, and not a few beside a wide table of values. */
export function namesSpikeList(names: readonly string[]): boolean {
  const roles = names.map(roleOf);
  const others = roles.filter((role) => role === undefined).length;
  return (
    roles.includes('neuron') && (roles.includes('time') || roles.includes('step')) && others <= MOST_OTHERS
  );
}

export function spikeListColumns(header: string[]): number[] | undefined {
  return namesSpikeList(header) ? [...header.keys()].filter((column) => roleOf(header[column])) : undefined;
}

/** How many of a time column's units make a second: 1000 for `time (ms)`. Undefined if it names no unit. */
export function unitsPerSecond(name: string): number | undefined {
  const unit = match(name, 'time')?.groups?.unit;
  return unit === undefined ? undefined : (PREFIXES.find(([prefix]) => prefix.test(unit))?.[1] ?? 1);
}

/** The same, or else from --time-unit. Throws if the two disagree. */
export function statedUnit(name: string, flag: EventOptions['timeUnit'], place: string): number | undefined {
  const [own, given] = [unitsPerSecond(name), flag && UNITS_PER_SECOND[flag]];
  if (own === undefined || given === undefined || own === given) return own ?? given;
  throw new InputError(`${place} states the unit of its times in "${name}". Leave out --time-unit ${flag}.`);
}

/** What a column says about the events of a camera. */
export type EventField = 't' | 'x' | 'y' | 'p' | 'sample';

export function eventFieldOf(name: string): EventField | undefined {
  const role = roleOf(name);
  if (role === 'sample') return role;
  const plain = name.replace(/^[#%]/, '').trim().toLowerCase();
  if (role === 'time' || plain === 'ts') return 't';
  if (/^(?:ps?|pol|polarity|polarities|on)$/.test(plain)) return 'p';
  return /^[xy]s?$/.test(plain) ? (plain[0] as 'x' | 'y') : undefined;
}
