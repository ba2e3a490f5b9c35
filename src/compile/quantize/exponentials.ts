import type { IntegerCode } from './code.js';
import type { TableFunctions } from './tables.js';
import { constantValue, plus, scaled, sizeOfValue, type Value, type Word, wordValue } from './value.js';

/** `c + exp(x)` is too coarse once a unit of the exponential is more than this share of `c`. */
const COARSE = 2 ** -16;

const TOLERANCE = 1e-9;

/** The factor that turns `part` into `whole`, if there is one. */
function ratioOf(whole: Value, part: Value): number | undefined {
  const [first] = part.terms;
  const ratio = first && (whole.terms.get(first[0]) ?? 0) / first[1];
  if (!ratio) return undefined;
  return sizeOfValue(plus(whole, part, -ratio)) <= TOLERANCE * sizeOfValue(whole) ? ratio : undefined;
}

/** The values of `shrink` are the given ones over `exp(exponent)`. */
export interface Rescaling {
  exponent: Value;
  shrink(value: Value): Value;
}

/** Remembers which words are exponentials, for the forms in which such a word alone is too coarse. */
export class Exponentials {
  private readonly exponents = new Map<Word, Value>();

  constructor(
    private readonly code: IntegerCode,
    private readonly tables: TableFunctions,
  ) {}

  remember(result: Value, exponent: Value): Value {
    for (const word of result.terms.keys()) this.exponents.set(word, exponent);
    return result;
  }

  /** A multiple of `x / (exp(x) - 1)`, the rate of a Hodgkin-Huxley gate. As a quotient it is noise near `x = 0`. */
  gatingRate(dividend: Value, { constant, terms }: Value): Value | undefined {
    if (terms.size !== 1) return undefined;
    const [[word, gain]] = terms;
    const x = this.exponents.get(word);
    const ratio = x && Math.abs(constant / gain + 1) < TOLERANCE ? ratioOf(dividend, x) : undefined;
    return x && ratio ? scaled(this.tables.bernoulli(x), ratio / gain) : undefined;
  }

  /**
   * A word that holds a large `exp(x)` has no bits left for `1 + exp(x)` where `x` is small, and that is where its
   * reciprocal and its logarithm matter. Over `exp(max(x, 0))`, both terms are at most 1.
   */
  rescaling({ constant, terms }: Value): Rescaling | undefined {
    const { code, tables } = this;
    if (terms.size !== 1 || constant === 0) return undefined;
    const [[word, gain]] = terms;
    const [original, weight] = [this.exponents.get(word), Math.abs(gain / constant)];
    if (!original || weight * word.unit <= COARSE) return undefined;
    const x = plus(original, constantValue(Math.log(weight)));
    const [exponent, below] = (['max', 'min'] as const).map((op) => code.extreme(op, x, constantValue(0)));
    const [small, large] = [tables.exp(scaled(exponent, -1), 1), tables.exp(below, 1)];
    const shrink = (value: Value): Value => {
      const share = value.terms.get(word) ?? 0;
      const rest = plus(value, wordValue(word), -share);
      const shrunk =
        rest.terms.size === 0
          ? scaled(wordValue(small), rest.constant)
          : wordValue(code.multiply(code.word(rest), small));
      return plus(shrunk, wordValue(large), share / weight);
    };
    return { exponent, shrink };
  }
}
