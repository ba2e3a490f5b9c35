// Recognises a learning rule as sums of products of spike traces, whatever its variables are called.

import { type Algebra, expand } from '../../ir/language/expand.js';
import { REAL_FUNCTIONS, type RealFunction } from '../../ir/language/functions.js';
import { parseExpression, parseStatements } from '../../ir/language/parse.js';
import type { Derivative, Expression } from '../../ir/language/syntax.js';
import type { Network, Projection, Rule, RuleUpdate } from '../../ir/network.js';
import { numbersOf } from '../../ir/realize.js';
import { isPopulation, outputOf, spanOf } from '../../ir/signals.js';
import type { BufferId, Program, Side } from '../program.js';
import { FormMismatch } from './linear.js';

/** Factors that are 0 or 1: a spike arrives, the receiver fires, an update with `every` is due. */
export const [PRE_SPIKE, POST_SPIKE, DUE] = ['(pre spike)', '(post spike)', '(due)'];
const FLAGS = [PRE_SPIKE, POST_SPIKE, DUE];

export interface Term {
  coefficient: number;
  /** Flags, and the names of traces, modulators, the weight and the tag. A name can repeat. */
  factors: string[];
  /** False where it only arises because one update reads what another has changed in the same step. */
  primary: boolean;
}

/** Each step, `trace = decay * trace + impulse * spike`. */
export interface Trace {
  name: string;
  side: Side;
  buffer: BufferId;
  decay: number;
  impulse: number;
}

/** A third factor, which the host supplies. */
export interface Modulator {
  name: string;
  buffer: BufferId;
  /** Whether the rule needs its value of the step before. */
  lagged: boolean;
}

/**
 * A rule as the changes of one step of a learning engine, which updates its traces first. The engine sees a spike when
 * it is sent, one step before it arrives. So its step ends with the model's "pre" updates of the next step, unless
 * the receiving current is late by that very step.
 */
export interface RuleForm {
  late: boolean;
  traces: Trace[];
  modulators: Modulator[];
  /** The synapse's second variable, such as an eligibility trace. */
  tag?: { name: string; buffer: BufferId };
  /** By variable: `w` and the tag. */
  changes: Map<string, Term[]>;
  /** Of the updates that have `every`. */
  period?: number;
  weightRange: [low: number, high: number];
}

/** Coefficients by the sorted factors of each term, joined by newlines. `bounds` is a clip around the whole. */
interface Polynomial {
  terms: Map<string, number>;
  bounds?: [low: number, high: number];
}

const MOST_TERMS = 256;

const factorsOf = (key: string): string[] => (key === '' ? [] : key.split('\n'));
const constant = (value: number): Polynomial => ({ terms: new Map(value === 0 ? [] : [['', value]]) });
const symbol = (name: string): Polynomial => ({ terms: new Map([[name, 1]]) });

function known({ terms }: Polynomial): number | undefined {
  return terms.size === 0 ? 0 : terms.size === 1 ? terms.get('') : undefined;
}

/** `a + factor * b`. What is left of two terms that cancel is rounding, and is dropped. */
function plus(a: Polynomial, b: Polynomial, factor = 1): Polynomial {
  const terms = new Map(a.terms);
  for (const [key, value] of b.terms) {
    const total = (terms.get(key) ?? 0) + factor * value;
    if (Math.abs(total) <= 1e-12 * Math.abs(factor * value)) terms.delete(key);
    else terms.set(key, total);
  }
  return { terms };
}

function times(a: Polynomial, b: Polynomial): Polynomial {
  if (a.terms.size * b.terms.size > MOST_TERMS) throw new FormMismatch('has too many terms');
  let product = constant(0);
  for (const [left, x] of a.terms) {
    for (const [right, y] of b.terms) {
      const factors = [...factorsOf(left), ...factorsOf(right)].sort();
      const key = factors.filter((name, k) => !FLAGS.includes(name) || factors[k - 1] !== name).join('\n');
      product = plus(product, symbol(key), x * y);
    }
  }
  return product;
}

const choose = (flag: Polynomial, yes: Polynomial, no: Polynomial): Polynomial =>
  plus(no, times(flag, plus(yes, no, -1)));

const isFlag = (value: Polynomial): boolean =>
  [...value.terms.keys()].flatMap(factorsOf).every((name) => FLAGS.includes(name)) &&
  plus(times(value, value), value, -1).terms.size === 0;

function substitute({ terms }: Polynomial, values: Map<string, Polynomial>): Polynomial {
  return [...terms].reduce((total, [key, coefficient]) => {
    const product = factorsOf(key).reduce(
      (all, name) => times(all, values.get(name) ?? symbol(name)),
      constant(1),
    );
    return plus(total, product, coefficient);
  }, constant(0));
}

function apply(op: RealFunction, ...args: Polynomial[]): Polynomial {
  const numbers = args.map(known);
  const [a, b, c] = args;
  if (numbers.every((value) => value !== undefined))
    return constant(REAL_FUNCTIONS[op](...(numbers as [number, number, number])));
  const limit = numbers.find((value) => value !== undefined);
  if ((op === 'min' || op === 'max') && limit !== undefined) {
    const { terms, bounds: [low, high] = [-Infinity, Infinity] } = numbers[0] === undefined ? a : b;
    return { terms, bounds: op === 'min' ? [low, Math.min(high, limit)] : [Math.max(low, limit), high] };
  }
  if (args.some(({ bounds }) => bounds)) throw new FormMismatch('clips a value other than the new weight');
  if (op === 'add' || op === 'sub') return plus(a, b, op === 'add' ? 1 : -1);
  if (op === 'neg') return plus(constant(0), a, -1);
  if (op === 'mul' || op === 'and') return times(a, b);
  if (op === 'div' && numbers[1] !== undefined) return plus(constant(0), a, 1 / numbers[1]);
  if (op === 'not') return plus(constant(1), a, -1);
  if (op === 'or') return choose(a, a, b);
  if (op === 'select') return choose(a, b, c);
  if (op === 'lt' && numbers[0] === 0 && isFlag(b)) return b;
  if (op === 'div') throw new FormMismatch('divides by a changing value');
  throw new FormMismatch(['lt', 'le', 'eq'].includes(op) ? 'compares changing values' : `uses ${op}()`);
}

function random(): never {
  throw new FormMismatch('draws random numbers');
}

const POLYNOMIALS: Algebra<Polynomial> = {
  constant,
  apply,
  known,
  truth(value) {
    if (known(value) !== undefined) return constant(Number(known(value) !== 0));
    if (isFlag(value)) return value;
    throw new FormMismatch('has a condition other than a spike');
  },
  uniform: random,
  poisson: random,
};

/** Runs one step of the learning engine on symbols. */
class SymbolicStep {
  /** Each variable's value so far, and the sum of its changes. */
  readonly values = new Map<string, Polynomial>();
  readonly changes = new Map<string, Polynomial>();
  readonly modulators = new Map<string, Modulator>();
  weightRange: RuleForm['weightRange'] = [-Infinity, Infinity];
  /** Whether the statements being run belong to the model's last step. */
  private lagged = true;
  private readonly rule: Rule;

  /** With `separately`, every update reads the synapse as it was before the step. */
  constructor(
    private readonly network: Network,
    private readonly program: Program,
    private readonly projection: Projection,
    { late, separately }: { late: boolean; separately: boolean },
  ) {
    this.rule = projection.rule as Rule;
    const { updates, variables, preVariables, postVariables } = this.rule;
    const ofSynapse = Object.keys({ w: 0, ...variables });
    for (const name of [...ofSynapse, ...Object.keys({ ...preVariables, ...postVariables })])
      this.values.set(name, symbol(name));
    const run = (statements: () => void): void => {
      const before = new Map(this.values);
      statements();
      for (const name of ofSynapse) {
        const change = plus(this.values.get(name) as Polynomial, before.get(name) as Polynomial, -1);
        this.changes.set(name, plus(this.changes.get(name) ?? constant(0), change));
        if (separately) this.values.set(name, symbol(name));
      }
    };
    const onPre = updates.filter(({ on }) => on === 'pre');
    if (!late && updates.slice(0, onPre.length).some(({ on }) => on !== 'pre')) {
      throw new FormMismatch(
        'its rule runs an update on "pre" after another kind, but the chip sees a presynaptic spike first. List the ' +
          'updates on "pre" first.',
      );
    }
    for (const update of late ? [] : updates.slice(onPre.length)) run(() => this.update(update));
    this.lagged = late;
    run(() => this.statements(this.rule.equations));
    for (const update of late ? updates : onPre) run(() => this.update(update));
  }

  private update({ on, every = 1, when = '1', do: statements }: RuleUpdate): void {
    const condition = this.evaluate(
      { kind: 'unary', operator: 'not', operand: parseExpression(when, '') },
      when,
    );
    const trigger =
      on === 'step' ? (every > 1 ? symbol(DUE) : constant(1)) : symbol(on === 'pre' ? PRE_SPIKE : POST_SPIKE);
    const flag = times(trigger, plus(constant(1), condition, -1));
    const before = new Map(this.values);
    this.statements(statements);
    for (const [name, old] of before)
      this.values.set(name, choose(flag, this.values.get(name) as Polynomial, old));
  }

  private statements(text: string): void {
    const declared = new Set(this.values.keys());
    let system: Derivative[] = [];
    for (const statement of parseStatements(text, '')) {
      if (statement.kind === 'derivative') {
        system.push(statement);
        continue;
      }
      this.integrate(system);
      system = [];
      if (statement.kind === 'then') continue;
      const { terms, bounds } = this.evaluate(statement.value, statement.text);
      if (bounds && statement.target !== 'w')
        throw mismatch(statement.text, 'clips a value other than the weight');
      const [low, high] = this.weightRange;
      if (bounds) this.weightRange = [Math.max(low, bounds[0]), Math.min(high, bounds[1])];
      this.values.set(statement.target, { terms });
    }
    this.integrate(system);
    for (const name of this.values.keys()) if (!declared.has(name)) this.values.delete(name);
  }

  /** Methods other than Euler's are taken as exact in a variable's own decay. */
  private integrate(system: Derivative[]): void {
    const { dt } = this.network;
    const next = system.map(({ target, value, text }) => {
      const slope = this.evaluate(value, text);
      if (slope.bounds) throw mismatch(text, 'clips a value other than the weight');
      const old = this.values.get(target) as Polynomial;
      const rate = (slope.terms.get(target) ?? 0) / (old.terms.get(target) ?? 1);
      return plus(old, slope, this.rule.method === 'euler' || rate === 0 ? dt : Math.expm1(rate * dt) / rate);
    });
    for (const [k, { target }] of system.entries()) this.values.set(target, next[k]);
  }

  private evaluate(expression: Expression, text: string): Polynomial {
    try {
      return expand(expression, POLYNOMIALS, { lookup: (name) => this.lookup(name), names: () => [] }, '');
    } catch (error) {
      throw error instanceof FormMismatch ? mismatch(text, error.message) : error;
    }
  }

  private lookup(name: string): Polynomial | undefined {
    const { network, program, projection, rule, lagged } = this;
    if (this.values.has(name)) return this.values.get(name);
    if (Object.hasOwn(rule.parameters, name)) {
      if (program.signals.has(`${projection.name}:${name}`))
        throw new FormMismatch(`reads ${name}, which the protocol sets`);
      return constant(rule.parameters[name]);
    }
    if (name === 'dt') return constant(network.dt);
    if (name === 'signal') return symbol(PRE_SPIKE);
    if (name === 'post.spike') return symbol(POST_SPIKE);
    if (name === 't' || name.startsWith('sum_') || /^xi(_|$)/.test(name))
      throw new FormMismatch(`reads ${name}`);
    const dot = name.lastIndexOf('.');
    if (dot < 0) return undefined;
    const [owner, variable] = [name.slice(0, dot), name.slice(dot + 1)];
    const end = owner === 'pre' ? projection.from : owner === 'post' ? projection.to : undefined;
    const { group } = spanOf(network, { name: (end ?? { name: owner }).name });
    const buffer = program.signals.get(`${group.name}:${variable}`);
    const parameter = isPopulation(group) && buffer === undefined ? group.parameters[variable] : undefined;
    if (parameter !== undefined && typeof numbersOf(parameter) === 'number')
      return constant(parameter as number);
    if (owner === 'pre' && variable === outputOf(group) && projection.delay === 0) return symbol(PRE_SPIKE);
    if (end || buffer === undefined) throw new FormMismatch(`reads ${name}`);
    const key = lagged ? name : `${name} (new)`;
    this.modulators.set(key, { name: key, buffer, lagged });
    return symbol(key);
  }
}

function mismatch(text: string, fault: string): FormMismatch {
  return new FormMismatch(
    `in its rule, "${text.trim()}" ${fault}, but the chip's learning engine only adds up products of spikes, their ` +
      'traces, the weight, one more variable of the synapse and modulators. Rewrite it so, or use the target fixed.',
  );
}

/** A term as the user would write it. */
export const termText = ({ coefficient, factors }: Term): string =>
  [Number(coefficient.toPrecision(3)), ...factors].join(' * ');

/** `late` is that of the receiving current. Throws a `FormMismatch` that quotes what does not map. */
export function ruleFormOf(
  network: Network,
  program: Program,
  projection: Projection,
  late: boolean,
): RuleForm {
  const rule = projection.rule as Rule;
  const bufferOf = (name: string): BufferId => program.signals.get(`${projection.name}:${name}`) as BufferId;
  const [step, separate] = [false, true].map(
    (separately) => new SymbolicStep(network, program, projection, { late, separately }),
  );
  const oldValues = new Map<string, Polynomial>();
  const traces = (['pre', 'post'] as const).flatMap((side) =>
    Object.keys(rule[`${side}Variables`]).map((name): Trace => {
      const { terms } = step.values.get(name) as Polynomial;
      const spike = side === 'pre' ? PRE_SPIKE : POST_SPIKE;
      const [decay = 0, impulse = 0] = [terms.get(name), terms.get(spike)];
      if (terms.size !== 2 || impulse === 0 || !(decay > 0 && decay < 1)) {
        throw new FormMismatch(
          `in its rule, ${name} is not a spike trace. The chip's traces decay exponentially, and jump by a fixed amount ` +
            `at each spike. Write "d${name}/dt = -${name} / tau", and "${name} += 1" on "${side}".`,
        );
      }
      oldValues.set(name, plus(constant(0), plus(symbol(name), symbol(spike), -impulse), 1 / decay));
      return { name, side, buffer: bufferOf(name), decay, impulse };
    }),
  );
  const tags = Object.keys(rule.variables).filter((name) => name !== 'w');
  if (tags.length > 1) {
    throw new FormMismatch(
      `its rule keeps ${tags.join(' and ')} in each synapse, but the chip has room for one signed variable beside the ` +
        'weight. Remove the others.',
    );
  }
  const periods = [
    ...new Set(rule.updates.filter(({ on }) => on === 'step').map(({ every = 1 }) => every)),
  ].filter((every) => every > 1);
  if (periods.length > 1 || periods.some((every) => !Number.isInteger(Math.log2(every)))) {
    throw new FormMismatch(
      `its rule runs every ${periods.join(' and ')} steps, but the chip has one such period, and it is a power of two. ` +
        `Use every: ${2 ** Math.round(Math.log2(periods[0]))}.`,
    );
  }
  const changes = [...step.changes].map(([name, change]): [string, Term[]] => {
    const { terms: primary } = substitute(separate.changes.get(name) as Polynomial, oldValues);
    const terms = [...substitute(change, oldValues).terms];
    return [
      name,
      terms.map(([key, coefficient]) => ({
        coefficient,
        factors: factorsOf(key),
        primary: primary.has(key),
      })),
    ];
  });
  return {
    late,
    traces,
    modulators: [...step.modulators.values()],
    tag: tags.map((name) => ({ name, buffer: bufferOf(name) }))[0],
    changes: new Map(changes),
    period: periods[0],
    weightRange: step.weightRange,
  };
}
