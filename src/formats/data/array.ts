import { InputError, type Note } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';

export type Elements =
  Uint8Array | Int8Array | Uint16Array | Int16Array | Uint32Array | Int32Array | Float32Array | Float64Array;

/** Numbers from a data file, with the last axis running fastest. Small types stay small. */
export interface NumericArray {
  shape: number[];
  values: Elements;
  /** The header of a table. */
  columns?: string[];
}

export type OnNote = (note: Note) => void;

export function formatShape(shape: readonly (number | string)[]): string {
  return `[${shape.join(', ')}]`;
}

/** Room for `count` numbers, if that is within the limit. */
export function allocate(count: number, place: string): Float64Array {
  checkLimit('unpackedBytes', count * Float64Array.BYTES_PER_ELEMENT, place);
  return new Float64Array(count);
}

/** The values as doubles, divided by `divisor`. */
export function toDoubles(values: Elements, place: string, divisor = 1): Float64Array {
  if (values instanceof Float64Array && divisor === 1) return values;
  const doubles = allocate(values.length, place);
  doubles.set(values);
  if (divisor !== 1) for (let k = 0; k < doubles.length; k++) doubles[k] /= divisor;
  return doubles;
}

/** Throws if the array is empty, or at its first NaN or infinity. */
export function checkNumbers({ shape, values }: NumericArray, place: string): void {
  if (values.length === 0)
    throw new InputError(`${place} holds no values: its shape is ${formatShape(shape)}.`);
  checkFinite({ shape, values }, place);
}

/** `values` may be a part of the array, which starts at its element `first`. */
export function checkFinite({ shape, values }: NumericArray, place: string, first = 0): void {
  if (!(values instanceof Float32Array || values instanceof Float64Array)) return;
  for (let k = 0; k < values.length; k++) {
    if (Number.isFinite(values[k])) continue;
    const index = shape.map(() => 0);
    for (let axis = shape.length - 1, rest = first + k; axis >= 0; rest = Math.floor(rest / shape[axis--])) {
      index[axis] = rest % shape[axis];
    }
    throw new InputError(`${place} holds ${values[k]} at ${formatShape(index)}. Give finite numbers.`);
  }
}

/** One column of an array of two axes. */
export function columnOf({ shape: [rows, width], values }: NumericArray, column: number): Elements {
  return values.slice(0, rows).map((_, row) => values[row * width + column]);
}

export function withoutColumns(array: NumericArray, dropped: readonly number[]): NumericArray {
  if (dropped.length === 0) return array;
  const [rows, width] = array.shape;
  const kept = [...Array(width).keys()].filter((column) => !dropped.includes(column));
  const values = array.values.slice(0, rows * kept.length);
  for (let k = 0; k < values.length; k++) {
    values[k] = array.values[Math.floor(k / kept.length) * width + kept[k % kept.length]];
  }
  const { columns } = array;
  return { shape: [rows, kept.length], values, columns: columns && kept.map((column) => columns[column]) };
}

/** `[steps, samples, ...]` as `[samples, steps, ...]`, or the other way round. */
export function swapLeadingAxes<Given extends NumericArray>(array: Given): Given {
  const [first, second, ...rest] = array.shape;
  const size = sizeOf(rest);
  const values = array.values.slice();
  for (let row = 0; row < first * second; row++) {
    const swapped = (row % second) * first + Math.floor(row / second);
    values.set(array.values.subarray(row * size, (row + 1) * size), swapped * size);
  }
  return { ...array, shape: [second, first, ...rest], values };
}
