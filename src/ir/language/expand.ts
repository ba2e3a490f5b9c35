import { InputError, suggest } from '../errors.js';
import { unitExponent } from '../units.js';
import type { RealFunction } from './functions.js';
import type { BinaryOperator, Expression } from './syntax.js';

export interface Arithmetic<Value> {
  constant(value: number): Value;
  apply(op: RealFunction, ...args: Value[]): Value;
}

/** The few primitives that the whole language is written in, over values of any kind. */
export interface Algebra<Value> extends Arithmetic<Value> {
  /** The number, if the value is one number that is known now. */
  known(value: Value): number | undefined;
  /** 1 where the value is not 0. */
  truth(value: Value): Value;
  uniform(): Value;
  poisson(mean: Value): Value;
  clock?: StepConverter<Value>;
}

/** Times are compared and divided as numbers of steps, where `t % 10ms == 0` is exact in every arithmetic. */
export interface StepConverter<Value> {
  /** Both operands in steps, if one comes from `t` and the other does too or is constant. */
  inSteps(a: Value, b: Value, operator: BinaryOperator): [Value, Value] | undefined;
  /** Told of a sum or difference that stayed in seconds, since one side is not a whole number of steps. */
  mixed(a: Value, b: Value, result: Value): void;
  inSeconds(steps: Value): Value;
}

export interface Scope<Value> {
  /** `sum_in(w)` and the like are looked up as names, with their parentheses. */
  lookup(name: string): Value | undefined;
  names(): string[];
}

type Builtin = <Value>(algebra: Algebra<Value>, ...args: Value[]) => Value;

type PureFunction = <Value>(arithmetic: Arithmetic<Value>, ...args: Value[]) => Value;

const LARGEST_UNROLLED_POWER = 16;
const KEEP_THEIR_UNIT = ['+', '-', '%'];
const CANCEL_THEIR_UNIT = ['/', '<', '<=', '>', '>=', '==', '!='];

/** By logarithms, which know neither a base of 0 nor the whole powers of a negative one. */
const generalPower: Builtin = (m, base, exponent) => {
  const zero = m.constant(0);
  const isWhole = (x: typeof base): typeof base => m.apply('eq', x, m.apply('floor', x));
  const vanishes = m.apply('and', m.apply('eq', base, zero), m.apply('le', zero, exponent));
  const positive = m.apply('select', isWhole(exponent), m.apply('abs', base), base);
  const isOdd = isWhole(m.apply('mul', m.apply('add', exponent, m.constant(1)), m.constant(0.5)));
  const isNegative = m.apply('and', m.apply('lt', base, zero), isOdd);
  const size = m.apply('exp', m.apply('mul', exponent, m.apply('log', positive)));
  const signed = m.apply('select', isNegative, m.apply('neg', size), size);
  return m.apply('select', vanishes, m.apply('eq', exponent, zero), signed);
};

const power: Builtin = (m, base, exponent) => {
  const [knownBase, whole] = [m.known(base), m.known(exponent)];
  if (knownBase !== undefined && whole !== undefined) return m.constant(knownBase ** whole);
  if (whole === 0.5) return m.apply('sqrt', base);
  if (whole === undefined || !Number.isInteger(whole) || Math.abs(whole) > LARGEST_UNROLLED_POWER) {
    return generalPower(m, base, exponent);
  }
  let product = m.constant(1);
  for (let k = 0; k < Math.abs(whole); k++) product = m.apply('mul', product, base);
  return whole < 0 ? m.apply('div', m.constant(1), product) : product;
};

const OPERATORS: Record<BinaryOperator, Builtin> = {
  '+': (m, a, b) => m.apply('add', a, b),
  '-': (m, a, b) => m.apply('sub', a, b),
  '*': (m, a, b) => m.apply('mul', a, b),
  '/': (m, a, b) => m.apply('div', a, b),
  '%': (m, a, b) => m.apply('sub', a, m.apply('mul', b, m.apply('floor', m.apply('div', a, b)))),
  '**': power,
  '<': (m, a, b) => m.apply('lt', a, b),
  '<=': (m, a, b) => m.apply('le', a, b),
  '>': (m, a, b) => m.apply('lt', b, a),
  '>=': (m, a, b) => m.apply('le', b, a),
  '==': (m, a, b) => m.apply('eq', a, b),
  '!=': (m, a, b) => m.apply('not', m.apply('eq', a, b)),
  and: (m, a, b) => m.apply('and', m.truth(a), m.truth(b)),
  or: (m, a, b) => m.apply('or', m.truth(a), m.truth(b)),
};

/** Below these sizes a Taylor series replaces a formula that cancels near 0. Each is good to about 1e-15. */
const [EXP_SERIES_RADIUS, LOG_SERIES_RADIUS] = [1 / 8, 1 / 32];
const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1));
const EXPREL_SERIES = Array.from({ length: 9 }, (_, n) => 1 / factorial(n + 1));
const SINH_SERIES = [0, ...EXPREL_SERIES.map((coefficient, n) => (n % 2 === 0 ? coefficient : 0))];
const LOG1P_SERIES = Array.from({ length: 11 }, (_, n) => (n === 0 ? 0 : (-1) ** (n + 1) / n));

/** A power series within `radius` of 0, and `formula` elsewhere. */
function withSeries(radius: number, coefficients: number[], formula: PureFunction): PureFunction {
  return (m, x) => {
    const isSmall = m.apply('lt', m.apply('abs', x), m.constant(radius));
    const small = m.apply('min', m.apply('max', x, m.constant(-radius)), m.constant(radius));
    const series = coefficients
      .map((coefficient) => m.constant(coefficient))
      .reduceRight((sum, coefficient) => m.apply('add', m.apply('mul', sum, small), coefficient));
    return m.apply('select', isSmall, series, formula(m, x, isSmall));
  };
}

const expMinusOne: PureFunction = (m, x) => m.apply('sub', m.apply('exp', x), m.constant(1));

/** `(exp(x) - 1) / x`, which is 1 at 0. */
export const exprel: PureFunction = withSeries(EXP_SERIES_RADIUS, EXPREL_SERIES, (m, x, isSmall) =>
  m.apply('div', expMinusOne(m, x), m.apply('select', isSmall, m.constant(1), x)),
);

const halfOfExponentials =
  (op: 'add' | 'sub'): PureFunction =>
  (m, x) =>
    m.apply('mul', m.constant(0.5), m.apply(op, m.apply('exp', x), m.apply('exp', m.apply('neg', x))));

/** Box and Muller's transform, so that every target derives the same draw from the same two uniform ones. */
export const normal: Builtin = (m) => {
  const logarithm = m.apply('log', m.apply('sub', m.constant(1), m.uniform()));
  const radius = m.apply('sqrt', m.apply('mul', m.constant(-2), logarithm));
  return m.apply('mul', radius, m.apply('sin', m.apply('mul', m.constant(2 * Math.PI), m.uniform())));
};

/** A function takes as many arguments as it names after the algebra. */
const FUNCTIONS: Record<string, Builtin> = {
  abs: (m, x) => m.apply('abs', x),
  ceil: (m, x) => m.apply('neg', m.apply('floor', m.apply('neg', x))),
  clip: (m, x, low, high) => m.apply('min', m.apply('max', x, low), high),
  cos: (m, x) => m.apply('sin', m.apply('add', x, m.constant(Math.PI / 2))),
  cosh: halfOfExponentials('add'),
  exp: (m, x) => m.apply('exp', x),
  expm1: withSeries(EXP_SERIES_RADIUS, [0, ...EXPREL_SERIES], expMinusOne),
  exprel,
  floor: (m, x) => m.apply('floor', x),
  log: (m, x) => m.apply('log', x),
  log1p: withSeries(LOG_SERIES_RADIUS, LOG1P_SERIES, (m, x) =>
    m.apply('log', m.apply('add', m.constant(1), x)),
  ),
  max: (m, a, b) => m.apply('max', a, b),
  min: (m, a, b) => m.apply('min', a, b),
  normal,
  poisson: (m, mean) => m.poisson(mean),
  rand: (m) => m.uniform(),
  round: (m, x) => m.apply('floor', m.apply('add', x, m.constant(0.5))),
  sigmoid: (m, x) => m.apply('sigmoid', x),
  sign: (m, x) => m.apply('sub', m.apply('lt', m.constant(0), x), m.apply('lt', x, m.constant(0))),
  sin: (m, x) => m.apply('sin', x),
  sinh: withSeries(EXP_SERIES_RADIUS, SINH_SERIES, halfOfExponentials('sub')),
  sqrt: (m, x) => m.apply('sqrt', x),
  tanh: (m, x) => {
    const two = m.constant(2);
    return m.apply('sub', m.apply('mul', two, m.apply('sigmoid', m.apply('mul', two, x))), m.constant(1));
  },
  where: (m, condition, a, b) => m.apply('select', m.truth(condition), a, b),
};

/** `xi`, or `xi_1`, `xi_2` and so on for noises that are independent of each other. */
export const isWhiteNoise = (name: string): boolean => /^xi(_\w+)?$/.test(name);

const SI_NAMES = ['second', 'volt', 'siemens', 'farad', 'hertz'];

/** What other simulators call things. The nearest spelling would be the wrong advice. */
const FOREIGN_NAMES = new Map([
  ['randn', 'A normal draw is normal().'],
  ['xi', 'White noise belongs in equations. For one draw, write normal().'],
  ['int', 'A comparison is 1 or 0 already, and floor() rounds down.'],
  ...SI_NAMES.map((name) => [name, 'A number without a unit is in SI units, so leave it out.'] as const),
]);

const adviceOn = (name: string, known: string[]): string => FOREIGN_NAMES.get(name) ?? suggest(name, known);

/** `pi`, and units as in `20*ms`. A one-letter unit is more likely a variable that was never declared. */
export function namedConstant(name: string): number | undefined {
  if (name === 'pi') return Math.PI;
  const exponent = name.length > 1 ? unitExponent(name) : undefined;
  return exponent === undefined ? undefined : Number(`1e${exponent}`);
}

/** Rewrites an expression in an algebra's primitives. `place` starts every message. */
export function expand<Value>(
  root: Expression,
  algebra: Algebra<Value>,
  scope: Scope<Value>,
  place: string,
): Value {
  const named = (name: string): Value => {
    const value = scope.lookup(name);
    if (value !== undefined) return value;
    const constant = namedConstant(name);
    if (constant !== undefined) return algebra.constant(constant);
    throw new InputError(`${place}: unknown name "${name}". ${adviceOn(name, scope.names())}`);
  };

  const call = (name: string, args: Expression[]): Value => {
    if (!Object.hasOwn(FUNCTIONS, name)) {
      const value = args.length === 1 && args[0].kind === 'name' && scope.lookup(`${name}(${args[0].name})`);
      if (value) return value;
      const known = [...Object.keys(FUNCTIONS), ...scope.names().filter((other) => other.includes('('))];
      throw new InputError(`${place}: unknown function "${name}". ${adviceOn(name, known)}`);
    }
    const wanted = FUNCTIONS[name].length - 1;
    if (args.length !== wanted) {
      throw new InputError(`${place}: ${name}() takes ${wanted} argument(s), not ${args.length}.`);
    }
    return FUNCTIONS[name](algebra, ...args.map(visit));
  };

  const binary = (operator: BinaryOperator, a: Value, b: Value): Value => {
    const { clock } = algebra;
    const keepsUnit = KEEP_THEIR_UNIT.includes(operator);
    const steps =
      keepsUnit || CANCEL_THEIR_UNIT.includes(operator) ? clock?.inSteps(a, b, operator) : undefined;
    const result = OPERATORS[operator](algebra, ...(steps ?? [a, b]));
    if (keepsUnit && !steps) clock?.mixed(a, b, result);
    return clock && steps && keepsUnit ? clock.inSeconds(result) : result;
  };

  const visit = (expression: Expression): Value => {
    switch (expression.kind) {
      case 'number':
        return algebra.constant(expression.value);
      case 'name':
        return named(expression.name);
      case 'unary': {
        const operand = visit(expression.operand);
        if (expression.operator === '-') return algebra.apply('neg', operand);
        return algebra.apply('not', algebra.truth(operand));
      }
      case 'binary':
        return binary(expression.operator, visit(expression.left), visit(expression.right));
      case 'call':
        return call(expression.name, expression.args);
    }
  };

  return visit(root);
}
