import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';
import { allocate, formatShape, type NumericArray } from './array.js';

/** `JSON.parse` needs many times the size of its text, and running out of heap cannot be caught. */
const LONGEST_TEXT = 2 ** 27;

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function describe(value: unknown): string {
  if (Array.isArray(value)) return `a list of ${value.length}`;
  return isRecord(value) ? 'an object' : String(JSON.stringify(value) ?? 'nothing').slice(0, 40);
}

function toArray(data: unknown, place: string): NumericArray {
  if (Array.isArray(data) && isRecord(data[0])) {
    const columns = Object.keys(data[0]);
    checkLimit('unpackedBytes', 8 * data.length * columns.length, place);
    const rows = data.map((row) => columns.map((column) => row?.[column]));
    return { ...toArray(rows, place), columns };
  }
  const shape: number[] = [];
  for (let part = data; Array.isArray(part); part = part[0]) {
    checkLimit('nesting', shape.push(part.length), place);
  }
  const values = allocate(sizeOf(shape), place);
  const index: number[] = [];
  let filled = 0;
  const visit = (part: unknown): void => {
    const length = shape[index.length];
    if (length === undefined && (typeof part === 'number' || typeof part === 'boolean')) {
      values[filled++] = Number(part);
    } else if (Array.isArray(part) && part.length === length) {
      for (const [k, child] of part.entries()) {
        index.push(k);
        visit(child);
        index.pop();
      }
    } else {
      const wanted = length === undefined ? 'a number' : `a list of ${length}, like the first`;
      throw new InputError(`${place} has ${describe(part)} at ${formatShape(index)}. It must be ${wanted}.`);
    }
  };
  visit(data);
  return { shape, values };
}

function parse(text: string, file: string): unknown {
  if (text.length > LONGEST_TEXT) {
    throw new InputError(`${file} is over the limit on JSON data, which is 128 MiB. Save it as .npz.`);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    const reason = (error as Error).message.replaceAll('\n', ' ');
    const position = / at position (\d+)/.exec(reason)?.[1];
    const line =
      position === undefined ? '' : `, line ${text.slice(0, Number(position)).split('\n').length},`;
    throw new InputError(`${file}${line} is not valid JSON: ${reason}. Give lists of finite numbers.`);
  }
}

/** Nested lists, a list of rows with named fields, or an object that names such lists. */
export function parseJsonArrays(text: string, file: string): Map<string, () => NumericArray> {
  const data = parse(text, file);
  if (!isRecord(data)) return new Map([['', () => toArray(data, file)]]);
  return new Map(
    Object.entries(data).map(([name, part]) => [name, () => toArray(part, `${file}, "${name}"`)]),
  );
}
