import { InputError, suggest } from '../../ir/errors.js';
import {
  checkNumbers,
  columnOf,
  type Elements,
  formatShape,
  type NumericArray,
  type OnNote,
  toDoubles,
  withoutColumns,
} from './array.js';
import { type Arrays, findName, type LazyArray, openArrays, placeOf } from './open.js';

export const LABEL_NAMES = ['labels', 'label', 'y', 'targets', 'target', 'classes', 'class'];
export const INPUT_NAMES = ['input', 'inputs', 'x', 'data', 'images', 'spikes'];

export interface ArrayOptions {
  /** The column of a table that holds the class: its number from 0, or its header. */
  labelColumn?: number | string;
  /** Every input value is divided by it. */
  inputScale?: number;
  /** Told what was assumed. */
  onNote?: OnNote;
}

export interface LabelledArray extends NumericArray {
  /** One for each row. */
  labels?: Elements;
}

/** The name of the array that is meant. `wanted` are the names that it may have where there are several. */
export function pickName(
  arrays: Arrays,
  wanted: readonly string[],
  file: string,
  others: readonly string[] = [],
): string {
  const rest = [...arrays.keys()].filter((name) => findName([name], others) === undefined);
  const name = findName(arrays.keys(), wanted) ?? (rest.length === 1 ? rest[0] : undefined);
  if (name !== undefined) return name;
  const held = [...arrays.keys()].slice(0, 12).join(', ') || 'nothing';
  throw new InputError(
    `${file} has no array named "${wanted[0]}". It holds ${held}. Save one under that name.`,
  );
}

/** That array, checked. */
export function pickArray(
  arrays: Arrays,
  wanted: readonly string[],
  file: string,
  others: readonly string[] = [],
): NumericArray {
  const name = pickName(arrays, wanted, file, others);
  const array = (arrays.get(name) as LazyArray)();
  checkNumbers(array, placeOf(file, name));
  return array;
}

function findColumn({ shape, columns }: NumericArray, column: number | string, file: string): number {
  if (shape.length !== 2 || shape[1] < 2) {
    throw new InputError(
      `--label-column needs a table of classes and values, but ${file} is ${formatShape(shape)}.`,
    );
  }
  if (/^-?\d+$/.test(String(column))) {
    const index = Number(column) < 0 ? shape[1] + Number(column) : Number(column);
    if (index >= 0 && index < shape[1]) return index;
    throw new InputError(
      `--label-column: ${file} has no column ${column}. They are numbered 0 to ${shape[1] - 1}.`,
    );
  }
  const name = findName(columns ?? [], [String(column)]);
  if (columns && name !== undefined) return columns.indexOf(name);
  const fix = columns ? suggest(String(column), columns) : 'It has no header: give a number from 0.';
  throw new InputError(`--label-column: ${file} has no column "${column}". ${fix}`);
}

/** Takes the classes out of a table, and with them the unnamed index column that pandas adds. */
export function splitLabels(
  array: NumericArray,
  labelColumn: ArrayOptions['labelColumn'],
  file: string,
): LabelledArray {
  const index = array.columns?.[0] === '' && array.shape[1] > 1 ? [0] : [];
  if (labelColumn === undefined) return withoutColumns(array, index);
  const column = findColumn(array, labelColumn, file);
  return { ...withoutColumns(array, [...index, column]), labels: columnOf(array, column) };
}

/** The numbers of any data file, for a caller that has no network yet. The first axis counts the rows. */
export async function loadArray(
  file: string,
  { labelColumn, inputScale, onNote }: ArrayOptions = {},
): Promise<LabelledArray & { values: Float64Array }> {
  const arrays = await openArrays(file, { onNote });
  const array = splitLabels(pickArray(arrays, INPUT_NAMES, file, LABEL_NAMES), labelColumn, file);
  const labels = array.labels ?? labelsBeside(arrays, file)?.values;
  return { ...array, labels, values: toDoubles(array.values, file, inputScale) };
}

/** The classes that a file holds beside its inputs. `taken` are names that mean something else. */
export function labelsBeside(
  arrays: Arrays,
  file: string,
  taken: readonly string[] = [],
): NumericArray | undefined {
  const name = findName(
    [...arrays.keys()].filter((key) => !taken.includes(key)),
    LABEL_NAMES,
  );
  return name === undefined || arrays.size < 2 ? undefined : pickArray(arrays, [name], file);
}
