import { InputError } from '../../ir/errors.js';
import { allocate, type NumericArray, type OnNote } from './array.js';
import { spikeListColumns } from './columns.js';
import { DecimalMarks, numberIn } from './table-cells.js';
import { delimiterOf, type Row, rowsOf } from './table-rows.js';
import { findStart } from './table-start.js';

export interface TableOptions {
  /** The caller needs one column, so a line such as `0,04` may be one number. */
  oneColumn?: boolean;
  /** The columns to read, where the header shows that the others, such as remarks, do not matter. */
  select?: (header: string[]) => number[] | undefined;
  onNote?: OnNote;
}

/** One column with decimal commas shows in lines that two columns would not have: `1`, or `0,04`. */
function isOneColumnWithCommas(text: string): boolean {
  return /^-?\d+,\d/m.test(text) && /^-?\d+(?:,0\d+)?$/m.test(text) && !/,[^,\n]*,|[;\t|]|\d\.\d/.test(text);
}

function checkSpan(row: Row, first: Row, file: string): void {
  if (row.cells.length === first.cells.length && row.indent === first.indent) return;
  const [own, wanted] = [row, first].map(({ indent, cells }) => `${indent + 1} to ${indent + cells.length}`);
  throw new InputError(
    `${file}, line ${row.line} fills columns ${own}, but line ${first.line} fills ${wanted}. ` +
      'Give every row the same number of values.',
  );
}

function badCell(cell: string, place: string): InputError {
  const fault = cell === '' ? 'the cell is empty' : `"${cell.slice(0, 40)}" is not a finite number`;
  return new InputError(`${place}: ${fault}. Put a plain number there, with no unit or thousands separator.`);
}

/** A table of numbers as spreadsheets and scripts save it, with the shape `[rows, columns]`. */
export function parseTable(
  text: string,
  file: string,
  { oneColumn, select = spikeListColumns, onNote }: TableOptions = {},
): NumericArray {
  const delimiter = oneColumn && isOneColumnWithCommas(text) ? ';' : delimiterOf(text);
  const { first, columns } = findStart(rowsOf(text, delimiter, file), file, onNote);
  const selected = columns && select(columns);
  const read = selected ?? [...first.cells.keys()];
  const marks = new DecimalMarks();
  let values = allocate(read.length, file);
  let count = 0;
  for (const row of rowsOf(text, delimiter, file)) {
    if (row.line < first.line || row.comment) continue;
    if (count === values.length) {
      const larger = allocate(2 * count, file);
      larger.set(values);
      values = larger;
    }
    for (const column of read) {
      const cell = row.cells[first.indent + column - row.indent] ?? '';
      const value = numberIn(cell) ?? NaN;
      if (!Number.isFinite(value))
        throw badCell(cell, `${file}, line ${row.line}, column ${first.indent + column + 1}`);
      marks.see(cell, row.line);
      values[count++] = value;
    }
    if (!selected) checkSpan(row, first, file);
  }
  marks.check(file, delimiter);
  return {
    shape: [count / read.length, read.length],
    values: values.subarray(0, count),
    columns: columns && read.map((column) => columns[column]),
  };
}
