// Infers physical dimensions. A name that was given no unit is an unknown, and each sum, comparison or assignment is
// a linear equation in the exponents. Units conflict when those equations have no solution.

import { roundTo } from '../numbers.js';
import { baseUnitOf } from '../units.js';
import { isWhiteNoise, namedConstant } from './expand.js';
import type { BinaryOperator, Expression } from './syntax.js';

export interface Dimension {
  /** The exponents of V, A and s, and of unknowns. */
  powers: Map<string, number>;
  /** Whether a unit that someone typed went into it. A model without units is not checked. */
  typed: boolean;
}

/** Undefined stands for a plain number, which is in SI units and so fits any sum. As a factor it has no dimension. */
export type Inferred = Dimension | undefined;

const OHM = { V: 1, A: -1 };
const UNITS: Record<string, Record<string, number>> = {
  s: { s: 1 },
  V: { V: 1 },
  A: { A: 1 },
  Hz: { s: -1 },
  S: { V: -1, A: 1 },
  F: { V: -1, A: 1, s: 1 },
  Ohm: OHM,
};
const BASES = ['V', 'A', 's'];

export const DIMENSIONLESS: Dimension = { powers: new Map(), typed: false };
export const TIME: Dimension = { powers: new Map([['s', 1]]), typed: false };

export function dimensionOfUnit(unit: string): Inferred {
  const base = baseUnitOf(unit);
  // The other spellings are all of the ohm.
  return base === undefined
    ? undefined
    : { powers: new Map(Object.entries(UNITS[base] ?? OHM)), typed: true };
}

/** `a * b ** exponent`. */
export function product(a: Inferred, b: Inferred, exponent = 1): Inferred {
  if (!b) return a;
  const powers = new Map(a?.powers);
  for (const [symbol, power] of b.powers) {
    const total = (powers.get(symbol) ?? 0) + exponent * power;
    if (Math.abs(total) < 1e-9) powers.delete(symbol);
    else powers.set(symbol, total);
  }
  return { powers, typed: b.typed || !!a?.typed };
}

const isKnown = ({ powers }: Dimension): boolean =>
  [...powers.keys()].every((symbol) => BASES.includes(symbol));

function format(dimension: Dimension): string {
  const name = Object.keys(UNITS).find(
    (unit) => product(dimension, dimensionOfUnit(unit), -1)?.powers.size === 0,
  );
  const factors = (sign: number): string[] =>
    [...dimension.powers]
      .filter(([, power]) => Math.sign(power) === sign)
      .map(([symbol, power]) =>
        Math.abs(power) === 1 ? symbol : `${symbol}^${roundTo(Math.abs(power), 3)}`,
      );
  if (dimension.powers.size === 0) return 'no unit';
  return name ?? [factors(1).join('*') || '1', ...factors(-1)].join('/');
}

function literalOf(expression: Expression): number | undefined {
  if (expression.kind === 'number') return expression.value;
  const isNegated = expression.kind === 'unary' && expression.operator === '-';
  const operand = isNegated ? literalOf(expression.operand) : undefined;
  return operand && -operand;
}

const KEEP_THEIR_UNIT = ['abs', 'ceil', 'clip', 'floor', 'max', 'min', 'round', 'sum_in', 'sum_out'];

export class DimensionSolver {
  /** What has been found wrong, such as "V against A". The caller takes them out. */
  readonly conflicts: string[] = [];
  private readonly solved = new Map<string, Dimension>();
  private unknowns = 0;

  unknown(): Dimension {
    return { powers: new Map([[`unknown ${this.unknowns++}`, 1]]), typed: false };
  }

  /** Requires two dimensions to be the same, and returns that one. */
  unify(a: Inferred, b: Inferred): Inferred {
    if (!a || !b) return a ?? b;
    const [left, right] = [this.resolve(a), this.resolve(b)];
    const ratio = product(left, right, -1) as Dimension;
    const unknown = [...ratio.powers].find(([symbol]) => !BASES.includes(symbol));
    if (unknown) {
      ratio.powers.delete(unknown[0]);
      this.solved.set(unknown[0], product(undefined, ratio, -1 / unknown[1]) as Dimension);
    } else if (ratio.powers.size > 0 && ratio.typed) {
      this.conflicts.push(
        isKnown(left)
          ? `${format(left)} against ${format(right)}`
          : `they differ by a factor of ${format(ratio)}`,
      );
    }
    return { ...left, typed: ratio.typed };
  }

  infer(expression: Expression, scope: ReadonlyMap<string, Inferred>): Inferred {
    const infer = (operand: Expression): Inferred => this.infer(operand, scope);
    switch (expression.kind) {
      case 'number':
        return dimensionOfUnit(expression.unit);
      case 'name':
        return this.named(expression.name, scope);
      case 'unary': {
        const operand = infer(expression.operand);
        return expression.operator === '-' ? operand : undefined;
      }
      case 'binary': {
        const { operator, left, right } = expression;
        return this.binary(operator, infer(left), infer(right), literalOf(right));
      }
      case 'call':
        return this.call(expression.name, expression.args.map(infer));
    }
  }

  private named(name: string, scope: ReadonlyMap<string, Inferred>): Inferred {
    if (scope.has(name)) return scope.get(name);
    if (name === 't' || name === 'dt') return TIME;
    if (isWhiteNoise(name)) return product(undefined, TIME, -0.5);
    return name !== 'pi' && namedConstant(name) !== undefined ? dimensionOfUnit(name) : undefined;
  }

  private binary(operator: BinaryOperator, a: Inferred, b: Inferred, literal?: number): Inferred {
    if (operator === '*' || operator === '/') return product(a, b, operator === '*' ? 1 : -1);
    if (operator === '**')
      return literal === undefined ? a && this.unknown() : product(undefined, a, literal);
    if (operator === 'and' || operator === 'or') return undefined;
    const common = this.unify(a, b);
    return ['+', '-', '%'].includes(operator) ? common : undefined;
  }

  private call(name: string, args: Inferred[]): Inferred {
    if (KEEP_THEIR_UNIT.includes(name)) return args.reduce((a, b) => this.unify(a, b), undefined);
    if (name === 'where') return this.unify(args[1], args[2]);
    if (name === 'sqrt') return product(undefined, args[0], 0.5);
    if (name === 'sign') return undefined;
    for (const arg of args) this.unify(arg, DIMENSIONLESS);
    return DIMENSIONLESS;
  }

  /** With every unknown replaced that has been solved for. */
  resolve({ powers, typed }: Dimension): Dimension {
    let result: Inferred = { powers: new Map(), typed };
    for (const [symbol, power] of powers) {
      const solution = this.solved.get(symbol);
      const factor = solution ? this.resolve(solution) : { powers: new Map([[symbol, 1]]), typed: false };
      if (solution) this.solved.set(symbol, factor);
      result = product(result, factor, power);
    }
    return result as Dimension;
  }
}
