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

/** How many of a time column's units make a second: 1000 for `time (ms)`. Undefined if it names no unit. */
export function unitsPerSecond(name: string): number | undefined {
  const unit = match(name, 'time')?.groups?.unit;
  return unit === undefined ? undefined : (PREFIXES.find(([prefix]) => prefix.test(unit))?.[1] ?? 1);
}
