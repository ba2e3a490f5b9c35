import { InputError } from '../errors.js';
import { checkLimit } from '../limits.js';
import type { Values, Variable } from '../network.js';
import { Random } from '../random.js';
import { validateValues } from '../validate-parts.js';
import { type Algebra, expand, namedConstant } from './expand.js';
import { REAL_FUNCTIONS } from './functions.js';
import { parseExpression } from './parse.js';

/** One number, or a function that gives the number for each element in turn. */
export type Term = number | ((element: number) => number);

export type Numbers = number | Float64Array;

export const asFunction = (term: Term = 0): ((element: number) => number) =>
  typeof term === 'number' ? () => term : term;

/** The draws of one element are made once, however often a term that holds them is read. */
function drawn(draw: (element: number) => number): Term {
  let [last, value] = [-1, 0];
  return (element) => {
    if (element !== last) value = draw(element);
    last = element;
    return value;
  };
}

function termAlgebra(random: Random): Algebra<Term> {
  const apply: Algebra<Term>['apply'] = (op, ...args) => {
    const operation: (a: number, b: number, c: number) => number = REAL_FUNCTIONS[op];
    const [a, b, c] = [args[0], args[1], args[2]].map((term) => asFunction(term));
    const term = (element: number): number => operation(a(element), b(element), c(element));
    return args.every((arg) => typeof arg === 'number') ? term(0) : drawn(term);
  };
  const arrivalsBefore = (mean: number): number => {
    let count = -1;
    for (let time = 0; time <= Math.min(mean, 1e6); count++) time -= Math.log(1 - random.uniform());
    return Math.max(count, 0);
  };
  return {
    constant: (value) => value,
    apply,
    known: (term) => (typeof term === 'number' ? term : undefined),
    truth: (term) => apply('not', apply('eq', term, 0)),
    uniform: () => drawn(() => random.uniform()),
    poisson: (mean) => drawn((element) => arrivalsBefore(asFunction(mean)(element))),
  };
}

/** Lazy, because some terms are costly to set up and few formulas read them. */
export type Names = Record<string, () => Term>;

export const termOf = (values: Numbers): Term =>
  typeof values === 'number' ? values : (element) => values[element];

/** In a parameter's formula these keep their built-in meaning, even if another parameter has the same name. */
export const isBuiltIn = (name: string): boolean =>
  ['i', 'n', 'dt'].includes(name) || namedConstant(name) !== undefined;

/** Evaluates the formulas of one set of neurons or synapses. */
export class Elements {
  private readonly names: Map<string, () => Term>;

  /** `owner` and a value's name choose its random stream. `place` starts every message. */
  constructor(
    private readonly count: number,
    private readonly origin: { owner: string; place: string; seed: number; dt: number },
    indices: Names = { i: () => (element) => element },
  ) {
    this.names = new Map(Object.entries({ ...indices, n: () => count, dt: () => origin.dt }));
  }

  define(parameters: Record<string, Numbers>): this {
    for (const [name, values] of Object.entries(parameters)) this.names.set(name, () => termOf(values));
    return this;
  }

  /** A formula, ready to be evaluated for one element after another. */
  term(formula: string, name: string): Term {
    const { names, origin } = this;
    const place = `${origin.place}, ${name}`;
    const algebra = termAlgebra(new Random(origin.seed, `${origin.owner}:${name}`));
    const scope = { lookup: (key: string) => names.get(key)?.(), names: () => [...names.keys()] };
    return expand(parseExpression(formula, place), algebra, scope, `${place} = "${formula}"`);
  }

  /** A formula gives one number if it is the same for all. */
  values(values: Values, name: string, allow?: { infinite: boolean }): Numbers {
    if (typeof values !== 'string') return values;
    const place = `${this.origin.place}, ${name}`;
    const term = this.term(values, name);
    const numbers = typeof term === 'number' ? term : new Float64Array(this.count).map((_, k) => term(k));
    if (typeof numbers === 'number' ? Number.isNaN(numbers) : numbers.some(Number.isNaN)) {
      throw new InputError(
        `${place} = "${values}" gives NaN. Check for 0/0, or the root or logarithm of a negative number.`,
      );
    }
    validateValues(numbers, this.count, place, allow);
    return numbers;
  }

  /** Evaluates parameters, which may read each other in any order, and defines them for later formulas. */
  parameters(given: Record<string, Values>): Record<string, Numbers> {
    const done = new Map<string, Numbers>();
    const pending: string[] = [];
    const evaluate = (name: string): Numbers => {
      if (pending.includes(name)) {
        const cycle = [...pending.slice(pending.indexOf(name)), name].join(' -> ');
        throw new InputError(
          `${this.origin.place}, ${name}: it is derived from itself (${cycle}). Give one of these a value.`,
        );
      }
      checkLimit('nesting', pending.push(name), `${this.origin.place}, ${name}`);
      const numbers = done.get(name) ?? this.values(given[name], name, { infinite: true });
      done.set(name, numbers);
      pending.pop();
      return numbers;
    };
    const names = Object.keys(given);
    for (const name of names) if (!isBuiltIn(name)) this.names.set(name, () => termOf(evaluate(name)));
    const parameters = Object.fromEntries(names.map((name) => [name, evaluate(name)]));
    this.define(parameters);
    return parameters;
  }

  variables(variables: Record<string, Variable>): Record<string, Variable> {
    return Object.fromEntries(
      Object.entries(variables).map(([name, variable]) => [
        name,
        { ...variable, initial: this.values(variable.initial, name) },
      ]),
    );
  }
}
