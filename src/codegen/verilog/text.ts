// Verilog as lines of text. Every width is explicit, so that the result passes a strict lint.

import { flatten, indent, type Lines } from '../c/text.js';

export { indent, type Lines, paragraphs } from '../c/text.js';

export const fileOf = (lines: Lines): string => `${flatten(lines).join('\n')}\n`;

/** For a comment. Names come from the user's file, so nothing in them may end the line or be a macro. */
export const plain = (text: string): string => text.replace(/[^ -~]|[\\`]/g, '_');

export const identifier = (text: string): string =>
  (text.toLowerCase().match(/[a-z0-9]+/g) ?? ['x']).join('_').slice(0, 40);

/** A number modulo `2 ** width`. */
export const sized = (width: number, value: number): string =>
  `${value < 0 ? '-' : ''}${width}'d${Math.abs(value) % 2 ** width}`;

export const range = (width: number): string => (width === 1 ? '' : `[${width - 1}:0] `);

export const begin = (head: string, ...body: Lines[]): string[] => [`${head} begin`, ...indent(body), 'end'];

export const anyOf = (conditions: string[]): string => conditions.join(' || ') || "1'b0";

/** Units that are idle give 0, so a shared bus is the OR of their outputs. */
export const merged = (width: number, values: string[]): string =>
  values.join(values.length > 2 ? ' |\n  ' : ' | ') || sized(width, 0);

export const gated = (condition: string, width: number, value: string | number): string =>
  `(${condition} ? ${typeof value === 'number' ? sized(width, value) : value} : ${sized(width, 0)})`;

export function moduleOf(name: string, ports: string[], ...body: Lines[]): string[] {
  const last = ports.findLastIndex((port) => !port.startsWith('//'));
  const list = ports.map((port, k) => (port.startsWith('//') || k === last ? port : `${port},`));
  return [`module ${name} (`, ...indent(list), ');', ...indent(body), 'endmodule'];
}

/** A connection that is a plain name goes to the signal of that name. */
export function instance(
  module: string,
  name: string,
  parameters: Record<string, string | number>,
  ports: (string | [port: string, signal: string])[],
): string[] {
  const list = (entries: (string | number)[][]): string[] =>
    indent(entries.map(([key, value], k) => `.${key}(${value})${k < entries.length - 1 ? ',' : ''}`));
  const settings = Object.entries(parameters);
  return [
    ...(settings.length > 0 ? [`${module} #(`, ...list(settings), `) ${name} (`] : [`${module} ${name} (`]),
    ...list(ports.map((port) => (typeof port === 'string' ? [port, port] : port))),
    ');',
  ];
}

/** For `$readmemh`: one word a line. */
export const memoryFile = (width: number, words: Iterable<number>): string =>
  fileOf(
    Array.from(words, (word) =>
      (word < 0 ? word >>> 0 : word).toString(16).padStart(Math.ceil(width / 4), '0'),
    ),
  );

/** A constant, or one bit of a signal. */
export type Bit = 0 | 1 | { signal: string; index: number; of: number };

export const bitsOf = (signal: string, width: number): Bit[] =>
  Array.from({ length: width }, (_, index) => ({ signal, index, of: width }));

export const constantBits = (value: number): Bit[] =>
  Array.from({ length: 32 }, (_, index) => ((value >> index) & 1) as Bit);

/** `width` bits from `low` on, of a signed number: 0 below its lowest bit, and its sign above its highest. */
export const slice = (bits: Bit[], low: number, width: number): Bit[] =>
  Array.from({ length: width }, (_, k) => (low + k < 0 ? 0 : bits[Math.min(low + k, bits.length - 1)]));

/** Bits, lowest first, as a short concatenation. */
export function concatenation(bits: Bit[]): string {
  const parts: string[] = [];
  for (let [from, to] = [0, 1]; from < bits.length; from = to++) {
    const first = bits[from];
    const extend = (belongs: (bit: Bit) => boolean): number => {
      while (to < bits.length && belongs(bits[to])) to++;
      return to - from;
    };
    if (typeof first === 'number') {
      const count = extend((bit) => typeof bit === 'number');
      parts.push(sized(count, Number.parseInt(bits.slice(from, to).reverse().join(''), 2)));
      continue;
    }
    const { signal, index, of } = first;
    const isAt = (bit: Bit, at: number): boolean =>
      typeof bit !== 'number' && bit.signal === signal && bit.index === at;
    const one = of === 1 ? signal : `${signal}[${index}]`;
    const count = extend((bit) => isAt(bit, index + to - from));
    if (count > 1) parts.push(count === of ? signal : `${signal}[${index + count - 1}:${index}]`);
    else parts.push(extend((bit) => isAt(bit, index)) > 1 ? `{${to - from}{${one}}}` : one);
  }
  return parts.length === 1 ? parts[0] : `{${parts.reverse().join(', ')}}`;
}
