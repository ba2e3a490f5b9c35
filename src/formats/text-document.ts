import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { z } from 'zod';
import { InputError } from '../ir/errors.js';
import { readText } from './files.js';

/** The parser keeps about a kilobyte for each number. */
export const MOST_CHARACTERS = 16 * 2 ** 20;
/** Reads as infinity, in YAML and in JSON. */
export const INFINITY = '1e999';

export type Path = readonly PropertyKey[];
type Issue = z.core.$ZodIssue;

const TOO_DEEP = 'it is nested too deeply. Flatten its lists.';

const TYPE_NAMES: Record<string, string> = {
  object: 'a map of keys and values',
  record: 'a map of names and values',
  array: 'a list',
  tuple: 'a list',
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
};

/** A key with nothing after it reads as an empty map. Infinity is kept as text, since the schema's numbers are finite. */
function revive(_key: unknown, value: unknown): unknown {
  if (value === Infinity || value === -Infinity) return value > 0 ? INFINITY : `-${INFINITY}`;
  return value ?? {};
}

/** Whether a branch of a union failed because the value is of another kind altogether. */
function isOtherKind([issue]: Issue[], value: unknown): boolean {
  if (issue.path.length > 0) return false;
  if (issue.code === 'invalid_union') return issue.errors.every((branch) => isOtherKind(branch, value));
  return issue.code === 'invalid_type' || (issue.code === 'invalid_value' && typeof value !== 'string');
}

/** The issue that says most: a mistyped key explains the missing one, and a union is judged by the branch that was meant. */
function mainIssue(issues: Issue[], outer: Path = []): Issue & { at: Path } {
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const at = [...outer, ...issue.path];
  const meant =
    issue.code === 'invalid_union' && issue.errors.find((branch) => !isOtherKind(branch, issue.input));
  return meant ? mainIssue(meant, at) : { ...issue, at };
}

/** What the eye misses in a value that looks like a number. */
function typeHint(value: unknown): string {
  if (Number.isNaN(value)) return 'it is NaN; ';
  return typeof value === 'string' && /^-?[\d.]+$/.test(value) && !Number.isNaN(Number(value))
    ? 'the quotes make it text; '
    : '';
}

function complaint(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'invalid_type') return `give ${TYPE_NAMES[issue.expected] ?? issue.expected}.`;
  if (issue.code !== 'too_small' && issue.code !== 'too_big') return undefined;
  const bound = issue.code === 'too_small' ? `at least ${issue.minimum}` : `at most ${issue.maximum}`;
  return issue.origin === 'array' ? `give ${bound} item(s).` : `give ${bound}.`;
}

/** A YAML or JSON file, which knows the line of each of its parts. */
export class TextDocument {
  readonly data: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(private readonly file: string) {
    // Text that was pasted from a web page holds no-break spaces, which YAML does not count as spaces.
    const text = readText(file).replaceAll('\u00a0', ' ');
    if (text.trim() === '') throw new InputError(`${file} is empty. Save or copy it again.`);
    if (text.length > MOST_CHARACTERS) {
      throw new InputError(
        `${file} is over the limit on YAML and JSON, which is 16 MiB. Move a model's long lists to {file: NAME.npy}.`,
      );
    }
    try {
      this.document = parseDocument(text, {
        lineCounter: this.lines,
        prettyErrors: false,
        merge: true,
        stringKeys: true,
      });
      const [fault] = this.document.errors;
      if (fault) throw new InputError(`${file}:${this.lines.linePos(fault.pos[0]).line}: ${explain(fault)}`);
      this.data = this.document.toJS({ reviver: revive });
    } catch (error) {
      if (error instanceof InputError) throw error;
      throw new InputError(
        `${file}: ${error instanceof RangeError ? TOO_DEEP : `${(error as Error).message}.`}`,
      );
    }
  }

  /** `FILE:LINE` of the deepest part of `path` that is there. */
  place(path: Path): string {
    let [node, offset]: [unknown, number] = [this.document.contents, 0];
    for (const step of path) {
      const pair = isMap(node)
        ? node.items.find(({ key }) => isScalar(key) && key.value === step)
        : undefined;
      const next: unknown = pair ? pair.key : isSeq(node) && node.items[Number(step)];
      if (!isNode(next)) break;
      offset = next.range?.[0] ?? offset;
      node = pair ? pair.value : next;
    }
    return `${this.file}:${this.lines.linePos(offset).line}`;
  }

  /** A top-level map's entries as the file orders them. An object would put numerals first. */
  entries<Item>(section: string, map: Record<string, Item> = {}): [string, Item][] {
    const node = this.document.get(section);
    const keys = isMap(node) ? node.items.map(({ key }) => String(key)) : [];
    return [...new Set([...keys, ...Object.keys(map)])].flatMap((key) =>
      Object.hasOwn(map, key) ? [[key, map[key]]] : [],
    );
  }

  /** Comes before `check`, which would take the keys of a later version for mistakes. */
  refuseNewer(what: string, newest: number): void {
    const { version } = Object(this.data);
    if (typeof version !== 'number' || !(version > newest)) return;
    throw new InputError(
      `${this.place(['version'])}: this is ${what} of version ${version}, and this release reads version ${newest}. ` +
        'Update Spikewright.',
    );
  }

  check<Data>(schema: z.ZodType<Data>): Data {
    const result = schema.safeParse(this.data, { error: complaint, reportInput: true });
    if (result.success) return result.data;
    const issue = mainIssue(result.error.issues);
    const { at } = issue;
    const isMissing = issue.input === undefined;
    const owner = (isMissing ? at.slice(0, -1) : at).join('.');
    const message = isMissing
      ? `the key "${String(at.at(-1))}" is missing. Add it.`
      : `${typeHint(issue.input)}${issue.message}`;
    const line = this.place(issue.code === 'unrecognized_keys' ? [...at, issue.keys[0]] : at);
    throw new InputError(`${line}: ${owner && `${owner}: `}${message}`);
  }
}

function explain({ code, message }: { code: string; message: string }): string {
  if (code === 'TAB_AS_INDENT') return 'YAML is indented with spaces. Replace the tabs.';
  if (code === 'RESOURCE_EXHAUSTION') return TOO_DEEP;
  if (code === 'MULTILINE_IMPLICIT_KEY') {
    return 'this is not "key: value". Put a colon and a space after a key, and start a comment with #.';
  }
  if (code === 'DUPLICATE_KEY') return 'this key is given twice. Remove or rename one.';
  if (code === 'MULTIPLE_DOCS') return 'a second document starts here. Keep one in a file.';
  const hint =
    code === 'BLOCK_AS_IMPLICIT_KEY' ? ' Check the indentation, and put text that holds ": " in quotes.' : '';
  return `${message.replace(/\.$/, '')}.${hint}`;
}
