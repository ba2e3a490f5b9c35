import { InputError } from '../../ir/errors.js';
import { columnOf, formatShape, type NumericArray, type OnNote } from './array.js';
import { roleOf } from './columns.js';
import { segmentColumns } from './events/gestures.js';
import { LABEL_NAMES, pickArray } from './load-array.js';
import { findName, openArrays } from './open.js';

/** The samples' numbers and their classes, if the header names both. */
function labelColumns(header: string[]): number[] | undefined {
  const numbers = header.findIndex((name) => roleOf(name) === 'sample' || findName([name], ['id', 'index']));
  const classes = header.findIndex((name) => findName([name], LABEL_NAMES));
  return numbers >= 0 && classes >= 0 ? [numbers, classes] : undefined;
}

export async function readLabels(file: string, onNote?: OnNote): Promise<NumericArray> {
  const select = (header: string[]): number[] | undefined => segmentColumns(header) ?? labelColumns(header);
  return pickArray(await openArrays(file, { select, onNote }), LABEL_NAMES, file);
}

function oneHotClasses({ shape: [rows, width], values }: NumericArray): number[] | undefined {
  const classes: number[] = [];
  for (let row = 0; row < rows; row++) {
    const cells = values.subarray(row * width, (row + 1) * width);
    const hot = cells.indexOf(1);
    if (hot < 0 || cells.some((cell, k) => cell !== 0 && k !== hot)) return undefined;
    classes.push(hot);
  }
  return classes;
}

/** Without `keys`, the samples go by their positions, from 0 or from 1 as the table has it. */
function lookUp(table: NumericArray, count: number, place: string, keys?: readonly number[]): number[] {
  const classFirst = findName(table.columns?.slice(0, 1) ?? [], LABEL_NAMES) !== undefined;
  const [numbers, classes] = (classFirst ? [1, 0] : [0, 1]).map((column) => columnOf(table, column));
  const first = numbers.includes(0) ? 0 : 1;
  const classOf = new Map<number, number>();
  for (const [row, key] of numbers.entries()) {
    if ((classOf.get(key) ?? classes[row]) !== classes[row]) {
      throw new InputError(`${place} gives sample ${key} two classes. Delete one of its rows.`);
    }
    classOf.set(key, classes[row]);
  }
  return (keys ?? Array.from({ length: count }, (_, k) => first + k)).map((key) => {
    const found = classOf.get(key);
    if (found !== undefined) return found;
    throw new InputError(`${place} has no row for sample ${key}. Add one: that number, then the class.`);
  });
}

function listClasses(
  array: NumericArray,
  count: number,
  place: string,
  keys: readonly number[] | undefined,
  fix: string,
): number[] {
  const { shape, values } = array;
  const isTable = shape.length === 2 && shape[1] > 1;
  const isHeaded = findName(array.columns ?? [], LABEL_NAMES) !== undefined;
  const oneHot = isTable && !isHeaded && shape[0] === count ? oneHotClasses(array) : undefined;
  if (oneHot && (count > 1 || shape[1] > 2 || !keys)) return oneHot;
  if ((keys || isHeaded) && isTable && shape[1] === 2) return lookUp(array, count, place, keys);
  if (values.length === count && shape.filter((length) => length > 1).length <= 1) return [...values];
  if (isTable && shape[1] === 2 && shape[0] === count) return lookUp(array, count, place);
  throw new InputError(
    `${place} holds labels of shape ${formatShape(shape)}, but the input has ${count} sample${count === 1 ? '' : 's'}. ${fix}`,
  );
}

/**
 * The class of each of `count` samples, from a list, from one-hot rows, or from rows of a sample's number and
 * its class. `keys` are the samples' numbers, where their files have any. `fix` is for a wrong count.
 */
export function classesOf(
  array: NumericArray,
  count: number,
  place: string,
  keys?: readonly number[],
  fix = 'Give one class for each sample.',
): number[] {
  const classes = listClasses(array, count, place, keys, fix);
  const bad = classes.findIndex((label) => !Number.isInteger(label) || label < 0);
  if (bad < 0) return classes;
  throw new InputError(
    `${place}: sample ${bad} has the class ${classes[bad]}. Classes are whole numbers from 0.`,
  );
}
