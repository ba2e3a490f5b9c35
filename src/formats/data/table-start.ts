import { InputError } from '../../ir/errors.js';
import type { OnNote } from './array.js';
import { roleOf } from './columns.js';
import { isValue, numberIn } from './table-cells.js';
import type { Row } from './table-rows.js';

/** How many rows are looked at to find where the numbers begin. */
const PREVIEW = 200;

const widthOf = ({ indent, cells }: Row): number => indent + cells.length;
const countsFrom = (first: number, cells: string[]): boolean =>
  cells.every((cell, k) => cell === `${first + k}`);

/** Whether a row is a title or a header. `below` are the rows after it, which are not comments. */
function isHeading(row: Row, below: Row[]): boolean {
  const { cells, indent } = row;
  const firstValue = cells.findIndex(isValue);
  if (firstValue < 0) return true;
  if (below.length === 0) return false;
  const numbers = cells.slice(firstValue);
  if (firstValue === 0 && indent > below[0].indent) return countsFrom(0, numbers);
  // As in "label,0,1,2", unless the rows below start with a word too.
  const counts = numbers.length > 1 && (countsFrom(0, numbers) || countsFrom(1, numbers));
  if (firstValue > 0 && counts && isValue(below[0].cells[0])) return true;
  if (!cells.every(isValue)) return firstValue > 0 && widthOf(row) !== widthOf(below[below.length - 1]);
  // Pandas numbers its columns 0, 1, 2. That is a header only above rows that look nothing like it.
  const unlike = (test: (cell: string) => boolean): boolean =>
    below.every((other) => other.cells.every(test));
  const isFraction = (cell: string): boolean => /[.,]/.test(cell);
  return looksNumbered(row) && (unlike(isFraction) || unlike((cell) => Math.abs(numberIn(cell) ?? 0) <= 1));
}

function looksNumbered({ cells }: Row): boolean {
  return cells.length > 2 && countsFrom(0, cells);
}

/** The name of each column from `first`'s on, with the unit of a time taken from a row of units. */
function columnNames(headings: Row[], first: Row): string[] | undefined {
  const spanning = headings.filter((row) => widthOf(row) === widthOf(first));
  const header = spanning.findLast(({ cells }) => cells.some(roleOf)) ?? spanning.at(-1);
  if (!header) return undefined;
  const units = headings.find(({ line }) => line > header.line);
  return first.cells.map((_, column) => {
    const [name = '', unit] = [header, units].map((row) => row?.cells[first.indent + column - row.indent]);
    return unit && roleOf(`${name} ${unit}`) === 'time' ? `${name} ${unit}` : name;
  });
}

/** What a reader could take either way. */
function ambiguityWarnings(headings: Row[], first: Row): string[] {
  const numeric = headings.filter(
    (row) =>
      !row.comment &&
      (looksNumbered(row) ? row.indent === first.indent : widthOf(first) === 1 && /\d/.test(row.cells[0])),
  );
  return [
    ...numeric.map(
      ({ line, cells }) => `line ${line}, "${cells.join(',').slice(0, 20)}", is read as a header.`,
    ),
    ...(looksNumbered(first) && headings.length === 0
      ? [`line ${first.line} is read as values. Delete it if it only numbers the columns.`]
      : []),
  ];
}

/** The first row of numbers, and the header if there is one. */
export function findStart(
  rows: Iterable<Row>,
  file: string,
  onNote?: OnNote,
): { first: Row; columns?: string[] } {
  const preview: Row[] = [];
  for (const row of rows) if (preview.push(row) === PREVIEW) break;
  const plain = preview.filter(({ comment }) => !comment);
  const first = plain.find((row, k) => !isHeading(row, plain.slice(k + 1)));
  if (!first)
    throw new InputError(`${file} has no row of numbers. Give one row a step, with one value a column.`);
  const headings = preview.filter(({ line }) => line < first.line);
  for (const message of ambiguityWarnings(headings, first))
    onNote?.({ level: 'warning', subject: file, message });
  return { first, columns: columnNames(headings, first) };
}
