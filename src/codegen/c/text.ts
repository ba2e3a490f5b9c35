// C as lines of text.

/** Nested lists are flattened. `false` and `undefined` stand for no line. */
export type Lines = string | false | undefined | readonly Lines[];

export const flatten = (lines: Lines): string[] =>
  typeof lines === 'string' ? lines.split('\n') : lines ? lines.flatMap(flatten) : [];

export const indent = (lines: Lines): string[] => flatten(lines).map((line) => line && `  ${line}`);

export const block = (head: string, ...body: Lines[]): string[] => [`${head} {`, ...indent(body), '}'];

export const loop = (index: string, end: number | string, ...body: Lines[]): string[] =>
  block(`for (uint32_t ${index} = 0; ${index} < ${end}; ${index}++)`, body);

/** Parts with an empty line between them. */
export const paragraphs = (...parts: Lines[]): string[] =>
  parts
    .map(flatten)
    .filter((part) => part.length > 0)
    .flatMap((part, k) => (k > 0 ? ['', ...part] : part));

/** Names and equations come from the user's file, so nothing in them may end the comment or form a trigraph. */
export function comment(...lines: Lines[]): string[] {
  const safe = flatten(lines).map((line) =>
    line.replace(/[^ -~]|\\/g, '_').replace(/\*(?=\/)|\/(?=\*)|\?(?=\?)/g, '$& '),
  );
  if (safe.length === 1) return [`/* ${safe[0]} */`];
  return ['/*', ...safe.map((line) => ` * ${line}`.trimEnd()), ' */'];
}

/** C has no literal for the lowest 32-bit value. */
export const literal = (value: number): string => (value === -(2 ** 31) ? 'INT32_MIN' : String(value + 0));

export const hex = (word: number): string => `0x${(word >>> 0).toString(16).padStart(8, '0')}u`;

export const plus = (index: string, offset: number): string =>
  offset === 0 ? index : index === '0' ? String(offset) : `${index} + ${offset}`;

/** Items separated by commas, in lines of at most 110 characters. */
export function wrapList(items: Iterable<string>): string[] {
  const lines = [''];
  for (const item of items) {
    if (lines[lines.length - 1].length + item.length > 106) lines.push('');
    lines[lines.length - 1] += `${item}, `;
  }
  return lines.map((line) => line.trimEnd());
}

const KEYWORDS =
  `alignas alignof and asm auto bitand bitor bool break case catch char class compl const constexpr
  continue default delete do double else enum explicit export extern false float for friend goto i386 if inline int
  linux long mutable namespace new noexcept not nullptr offsetof operator or private protected public register restrict
  return short signed sizeof static static_assert struct switch template this thread_local throw true try typedef
  typeid typename typeof union unix unsigned using virtual void volatile while xor`.split(/\s+/);

/** Hands out identifiers that resemble the model's names, and clash with nothing in C, C++ or an outer scope. */
export class Names {
  private readonly taken: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.taken = new Set([...KEYWORDS, ...reserved]);
  }

  /** For the body of a function. */
  inner(): Names {
    return new Names(this.taken);
  }

  claim(wanted: string): string {
    const words = wanted
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? ['x'];
    // Names that end in _t belong to the C library.
    const base = words.join('_').replace(/^\d/, 'n$&').replace(/_t$/, '_t_');
    let name = base;
    for (let count = 2; this.taken.has(name); count++) name = `${base}_${count}`;
    this.taken.add(name);
    return name;
  }
}
