import { InputError } from './errors.js';
import { expectWord } from './keys.js';
import { isName } from './language/tokens.js';
import { type Integration, METHODS, type Values, type Variable } from './network.js';

const RESERVED = ['t', 'dt', 'refractory', 'then', '__proto__'];

export function demand(holds: boolean, message: string): asserts holds {
  if (!holds) throw new InputError(message);
}

export function validateDeclarations(names: string[], place: string, alsoReserved: string[] = []): void {
  const seen = new Set<string>();
  for (const name of names) {
    demand(isName(name), `${place}: "${name}" cannot be used in equations. Use letters, digits and "_".`);
    const reserved = RESERVED.includes(name) || alsoReserved.includes(name);
    demand(!reserved, `${place}: the name "${name}" is built in. Choose another.`);
    demand(!seen.has(name), `${place}: "${name}" is declared twice. Rename one.`);
    seen.add(name);
  }
}

export function validateMethod({ method }: { method: Integration }, place: string): void {
  expectWord(method, METHODS, `${place}: the method`);
}

/** A `count` of undefined means that the number of elements is not known yet. */
export function validateValues(
  values: Values,
  count: number | undefined,
  place: string,
  allow: { infinite?: boolean } = {},
): void {
  if (typeof values === 'string') return;
  const isBad = (value: number): boolean => (allow.infinite ? Number.isNaN(value) : !Number.isFinite(value));
  if (typeof values === 'number') {
    demand(!isBad(values), `${place} is ${values}. Give a finite number.`);
    return;
  }
  demand(count !== undefined, `${place}: random connections take one number or a formula, not a list.`);
  demand(values.length === count, `${place} has ${values.length} values. Give one, or ${count}.`);
  const bad = values.findIndex(isBad);
  demand(bad < 0, `${place} is ${values[bad]} at index ${bad}. Give finite numbers.`);
}

export function validateVariable(
  { initial, range }: Variable,
  count: number | undefined,
  place: string,
): void {
  validateValues(initial, count, place);
  if (!range) return;
  const ordered = range[0] < range[1] && range.every(Number.isFinite);
  demand(ordered, `${place}: the range [${range}] must be two finite numbers, the lower one first.`);
}
