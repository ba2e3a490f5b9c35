import { InputError } from '../errors.js';
import { checkLimit } from '../limits.js';
import { unitOf } from '../units.js';
import type { BinaryOperator, Expression, Statement } from './syntax.js';
import { type Line, type Token, tokenize } from './tokens.js';

const [CHOICE, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER] = [1, 2, 3, 4, 5, 6, 7, 8, 9];
const PRECEDENCE = new Map<string, number>([
  ['?', CHOICE],
  ['or', OR],
  ['and', AND],
  ...['<', '<=', '>', '>=', '==', '!='].map((operator) => [operator, COMPARISON] as const),
  ['+', SUM],
  ['-', SUM],
  ['*', PRODUCT],
  ['/', PRODUCT],
  ['%', PRODUCT],
  ['**', POWER],
]);
const ASSIGNMENTS = ['=', '+=', '-=', '*=', '/='];

/** What was probably meant by a token that follows a whole expression. */
const AFTER_AN_EXPRESSION = new Map([
  ['=', ' Compare with "==".'],
  [':', ' Leave out a unit after the colon, and declare the variable under "variables".'],
]);

function operandsOf(expression: Expression): Expression[] {
  if (expression.kind === 'unary') return [expression.operand];
  if (expression.kind === 'binary') return [expression.left, expression.right];
  return expression.kind === 'call' ? expression.args : [];
}

function syntaxError(place: string, line: Line, problem: string): InputError {
  return new InputError(`${place}: in "${line.text}": ${problem}`);
}

class ExpressionParser {
  private position = 0;

  constructor(
    private readonly tokens: Token[],
    private readonly line: Line,
    private readonly place: string,
  ) {}

  whole(): Expression {
    const expression = this.outermost(0);
    const next = this.tokens[this.position]?.text;
    if (next !== undefined) throw this.expected('an operator', AFTER_AN_EXPRESSION.get(next));
    return expression;
  }

  /** What stands before `* dx/dt`. In a sum only the last term would multiply the derivative. */
  coefficient(): Expression {
    const expression = this.outermost(SUM);
    if (this.position === this.tokens.length) return expression;
    throw syntaxError(
      this.place,
      this.line,
      'only a factor can stand before the derivative. Move the rest to the right.',
    );
  }

  /** A chain such as `a + b + c` deepens the tree although the parser does not recurse, so the tree is measured too. */
  private outermost(weakest: number): Expression {
    const root = this.expression(weakest, 0);
    for (let [level, depth] = [[root], 1]; level.length > 0; level = level.flatMap(operandsOf)) {
      checkLimit('expressionDepth', depth++, this.place);
    }
    return root;
  }

  private expression(weakest: number, outerDepth: number): Expression {
    const depth = outerDepth + 1;
    checkLimit('expressionDepth', depth, this.place);
    let left = this.operand(depth);
    for (let previous = 0; ; ) {
      const operator = this.tokens[this.position]?.text;
      const precedence = PRECEDENCE.get(operator) ?? 0;
      if (precedence <= weakest) return left;
      if (precedence === COMPARISON && previous === COMPARISON) {
        throw syntaxError(this.place, this.line, 'comparisons cannot be chained. Join them with "and".');
      }
      previous = precedence;
      this.position++;
      if (operator === '?') {
        const whenTrue = this.expression(0, depth);
        this.expect(':');
        left = { kind: 'call', name: 'where', args: [left, whenTrue, this.expression(0, depth)] };
      } else {
        const right = this.expression(precedence === POWER ? SIGN : precedence, depth);
        left = { kind: 'binary', operator: operator as BinaryOperator, left, right };
      }
    }
  }

  private operand(depth: number): Expression {
    if (this.accept('-')) return { kind: 'unary', operator: '-', operand: this.expression(SIGN, depth) };
    if (this.accept('+')) return this.expression(SIGN, depth);
    if (this.accept('not')) return { kind: 'unary', operator: 'not', operand: this.expression(NOT, depth) };
    if (this.accept('(')) {
      const inner = this.expression(0, depth);
      this.expect(')');
      return inner;
    }
    const token = this.tokens[this.position];
    if (!token || token.kind === 'symbol') throw this.expected('a number or a name');
    this.position++;
    if (token.kind === 'number')
      return { kind: 'number', value: token.value, unit: unitOf(token.text) ?? '' };
    if (!this.accept('(')) return { kind: 'name', name: token.text };
    const args: Expression[] = [];
    if (!this.accept(')')) {
      do args.push(this.expression(0, depth));
      while (this.accept(','));
      this.expect(')');
    }
    return { kind: 'call', name: token.text, args };
  }

  private accept(symbol: string): boolean {
    const found = this.tokens[this.position]?.text === symbol;
    if (found) this.position++;
    return found;
  }

  private expect(symbol: string): void {
    if (!this.accept(symbol)) throw this.expected(`"${symbol}"`);
  }

  private expected(what: string, hint = ''): InputError {
    const token = this.tokens[this.position];
    return syntaxError(
      this.place,
      this.line,
      `expected ${what} ${token ? `before "${token.text}"` : 'at the end'}.${hint}`,
    );
  }
}

const spell = (tokens: Token[]): string => tokens.map(({ text }) => text).join(' ');

function parseStatement(line: Line, place: string): Statement {
  const { tokens, text } = line;
  if (spell(tokens) === 'then') return { kind: 'then', text };
  const parse = (part: Token[]): Expression => new ExpressionParser(part, line, place).whole();
  const split = tokens.findIndex((token) => ASSIGNMENTS.includes(token.text));
  const [left, right] = [tokens.slice(0, Math.max(split, 0)), tokens.slice(split + 1)];
  const operator = tokens[split]?.text;

  if (left.length === 1 && left[0].kind === 'name') {
    const target = left[0].text;
    if (operator === '=') return { kind: 'assign', target, value: parse(right), text };
    const [before, by] = [{ kind: 'name', name: target } as const, operator[0] as BinaryOperator];
    return {
      kind: 'assign',
      target,
      value: { kind: 'binary', operator: by, left: before, right: parse(right) },
      text,
    };
  }

  const target = /^(?:\* )?d(\S+) \/ dt$/.exec(spell(left.slice(-4)))?.[1];
  if (target === undefined || operator !== '=') {
    throw syntaxError(place, line, 'write "x = ...", "x += ..." or "dx/dt = ...".');
  }
  const unlessRefractory = spell(right.slice(-4)) === '( unless refractory )';
  const rate = parse(unlessRefractory ? right.slice(0, -4) : right);
  const factor =
    left.length === 3 ? undefined : new ExpressionParser(left.slice(0, -4), line, place).coefficient();
  const value: Expression = factor ? { kind: 'binary', operator: '/', left: rate, right: factor } : rate;
  return { kind: 'derivative', target, value, unlessRefractory, text };
}

/** `place` starts every message, such as `population "neurons"`. */
export function parseStatements(source: string, place: string): Statement[] {
  const lines = tokenize(source, place);
  checkLimit('statements', lines.length, place);
  return lines.map((line) => parseStatement(line, place));
}

export function parseExpression(source: string, place: string): Expression {
  const tokens = tokenize(source, place).flatMap((line) => line.tokens);
  return new ExpressionParser(tokens, { text: source.trim(), tokens }, place).whole();
}
