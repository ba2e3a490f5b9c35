import { InputError } from '../errors.js';
import { parseQuantity, unitExponent } from '../units.js';

export interface Token {
  kind: 'number' | 'name' | 'symbol';
  text: string;
  value: number;
}

/** The tokens of one statement. */
export interface Line {
  text: string;
  tokens: Token[];
}

const NAME = String.raw`[\p{L}_][\p{L}\d_]*`;
const TOKEN = new RegExp(
  String.raw`(?<skip>[^\S\n]+|#[^\n]*)|(?<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?<name>${NAME}(?:\.${NAME})?)` +
    String.raw`|\*\*|&&|\|\||[-+*/<>=!]=|[-+*/%^<>=!(),?:;\n−]`,
  'uy',
);
const SPELLINGS = new Map(Object.entries({ '^': '**', '&&': 'and', '||': 'or', '!': 'not', '−': '-' }));
const WORDS = ['and', 'or', 'not'];

export function isName(text: string): boolean {
  return new RegExp(`^${NAME}$`, 'u').test(text) && !WORDS.includes(text);
}

function append(tokens: Token[], text: string, groups: Record<string, string | undefined>): void {
  const last = tokens.at(-1);
  const quantity =
    last?.kind === 'number' && unitExponent(text) !== undefined && parseQuantity(last.text + text);
  if (last && typeof quantity === 'number') Object.assign(last, { text: last.text + text, value: quantity });
  else if (groups.number) tokens.push({ kind: 'number', text, value: Number(text) });
  else if (groups.name && !WORDS.includes(text)) tokens.push({ kind: 'name', text, value: 0 });
  else tokens.push({ kind: 'symbol', text: SPELLINGS.get(text) ?? text, value: 0 });
}

/** Statements end at a semicolon, or at a line's end outside parentheses. */
export function tokenize(source: string, place: string): Line[] {
  if (typeof source !== 'string')
    throw new InputError(`${place}: give equations and statements as one text.`);
  const lines: Line[] = [];
  let tokens: Token[] = [];
  let [start, position, depth] = [0, 0, 0];
  const endLine = (): void => {
    if (tokens.length > 0) lines.push({ text: source.slice(start, position).trim(), tokens });
    tokens = [];
    start = position + 1;
  };
  while (position < source.length) {
    TOKEN.lastIndex = position;
    const match = TOKEN.exec(source);
    if (!match) {
      const line = source.slice(start).split('\n')[0].trim();
      throw new InputError(`${place}: "${source[position]}" has no meaning in "${line}". Remove it.`);
    }
    const [text] = match;
    if (text === '(' || text === ')') depth += text === '(' ? 1 : -1;
    if (text === ';' || (text === '\n' && depth <= 0)) endLine();
    else if (text !== '\n' && !match.groups?.skip) append(tokens, text, match.groups ?? {});
    position += text.length;
  }
  endLine();
  return lines;
}

/** The names in a text, those of functions included. */
export function namesIn(source: string, place: string): string[] {
  return tokenize(source, place).flatMap(({ tokens }) =>
    tokens.flatMap(({ kind, text }) => (kind === 'name' ? [text] : [])),
  );
}
