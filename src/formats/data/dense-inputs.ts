import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import { counted } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import { columnOf, type Elements, type NumericArray, type OnNote, withoutColumns } from './array.js';
import { roleOf, unitsPerSecond } from './columns.js';
import { type LayoutOptions, layoutOf } from './layout.js';
import { type ArrayOptions, splitLabels } from './load-array.js';
import { asStored, type StoredArray } from './stored-array.js';
import type { StoredRows } from './stored-input.js';

export interface DenseOptions extends ArrayOptions, LayoutOptions {
  dt: number;
}

const MOST_SAMPLES = 10_000_000;

const countsRows = (name: string): boolean => ['time', 'step', 'sample'].includes(roleOf(name) ?? '');

/** The columns of a table that only number its rows, as far as the source has no use for them. */
function indexColumns({ columns = [] }: NumericArray, size: number): number[] {
  const spare = Math.max(columns.length - size, 0);
  // Further right, "i" is more likely a current than an index.
  const isIndex = (name: string, column: number): boolean =>
    countsRows(name) || (column < spare && roleOf(name) === 'neuron');
  const found = [...columns.keys()].filter((column) => isIndex(columns[column], column));
  return found.length >= spare ? found.slice(0, spare) : [];
}

/** A table that lacks a column of values fits all the same, if it has one of times. */
function checkFed({ columns = [] }: NumericArray, place: string, onNote?: OnNote): void {
  const neuron = columns.findIndex(countsRows);
  if (neuron < 0) return;
  const message = `the column "${columns[neuron]}" is taken as the input of neuron ${neuron}, since the others are too few. Is one missing?`;
  onNote?.({ level: 'warning', subject: place, message });
}

/** A header shows that the table is not transposed, and which column may be the odd one. */
function checkWidth({ columns = [] }: NumericArray, { name, shape }: InputSource, place: string): void {
  if (columns.length !== sizeOf(shape) + 1) return;
  throw new InputError(
    `${place} has one column too many for the ${sizeOf(shape)} of the input "${name}". If "${columns[0]}" holds times, ` +
      'head it "time". Otherwise delete a column, or name a column of classes with --label-column.',
  );
}

function checkClock(table: NumericArray, column: number, place: string, { dt, onNote }: DenseOptions): void {
  const [first, second] = columnOf(table, column);
  const gap = (second - first) / (unitsPerSecond(table.columns?.[column] ?? '') ?? 1);
  if (!(gap > 0) || Math.abs(gap / dt - 1) < 0.01) return;
  const message = `its rows are ${formatTime(gap)} apart, but each is run as one step of ${formatTime(dt)}. Check --dt.`;
  onNote?.({ level: 'warning', subject: place, message });
}

/** The rows at which a column's value changes, from row 0. */
function changes(column: Elements): number[] {
  return [...column.keys()].filter((row) => row === 0 || column[row] !== column[row - 1]);
}

/** What an array gives a source in each sample. No value is read. */
export function arrayInputs(
  array: StoredArray,
  source: InputSource,
  place: string,
  options: DenseOptions,
): StoredRows[] {
  const { samples, steps } = layoutOf(array.shape, source, place, options);
  const { static: held = false, timeFirst, inputScale: divisor = 1 } = options;
  const size = sizeOf(source.shape);
  if (samples > MOST_SAMPLES)
    throw new InputError(`${place} is over the limit of ${counted(MOST_SAMPLES)} samples. Split it.`);
  checkLimit(
    'unpackedBytes',
    Float64Array.BYTES_PER_ELEMENT * steps * size,
    `${place}, one sample as float64`,
  );
  return Array.from({ length: samples }, (_, sample) => {
    const [first, stride] = timeFirst ? [sample, samples] : [sample * steps, 1];
    return { stored: 'rows', array, first, stride, steps, size, held, divisor };
  });
}

/** The same for a table, whose columns may also number its rows and give their classes. */
export function tableInputs(
  given: NumericArray,
  source: InputSource,
  place: string,
  options: DenseOptions,
): { inputs: StoredRows[]; labels?: number[] } {
  const size = sizeOf(source.shape);
  const { labels, ...table } = splitLabels(given, options.labelColumn, place);
  const index = indexColumns(table, size);
  const [sampleColumn, timeColumn] = ['sample', 'time'].map((role) =>
    index.find((column) => roleOf(table.columns?.[column] ?? '') === role),
  );
  const array = withoutColumns(table, index);
  checkWidth(array, source, place);
  const inputs = arrayInputs(asStored(array, place), source, place, options);
  checkFed(array, place, options.onNote);
  const isGrouped = sampleColumn !== undefined && !options.static;
  if (labels && !options.static && !isGrouped) {
    throw new InputError(`With --label-column, each row of ${place} is a sample. Add --static and --steps.`);
  }
  if (timeColumn !== undefined && !options.static) checkClock(table, timeColumn, place, options);
  if (!isGrouped) return { inputs, labels: labels && [...labels] };
  const starts = changes(columnOf(table, sampleColumn));
  return {
    inputs: starts.map((first, k) => ({
      ...inputs[0],
      first,
      steps: (starts[k + 1] ?? array.shape[0]) - first,
    })),
    labels: labels && starts.map((row) => labels[row]),
  };
}
