import { extname } from 'node:path';
import Papa from 'papaparse';
import { z } from 'zod';
import type { SettingValue } from '../compile/profile.js';
import { csvCell, csvRow } from '../formats/csv.js';
import { numberIn } from '../formats/data/table-cells.js';
import { readBytes } from '../formats/files.js';
import { decodeText } from '../formats/text.js';
import { InputError, suggest } from '../ir/errors.js';
import { outcomeSchema, parseJson } from './job.js';

const TEXT_COLUMNS = ['job', 'target', 'worstSubject', 'release', 'error'];

const rowSchema = outcomeSchema.extend({ job: z.string() });

/** One job's id, its place in the grid and its outcome, by column. */
export type Row = z.infer<typeof rowSchema>;

export interface RowFormat {
  /** How every such file starts. */
  starts: string[];
  header(columns: string[]): string;
  line(row: Row, columns: string[]): string;
  /** One value for each line, or undefined for a header. */
  parse(lines: string[]): unknown[];
}

/** Undoes the apostrophe that keeps a formula text. */
function textOfCell(cell: string): string {
  const rest = cell.slice(1);
  return cell.startsWith("'") && csvCell(rest) === csvCell(cell) ? rest : cell;
}

/** A spreadsheet that saves the file again writes 1e-7 as 1.00E-07, or with a decimal comma. */
function valueOfCell(cell: string, column: string): SettingValue {
  const number = TEXT_COLUMNS.includes(column) ? undefined : numberIn(cell);
  return Number.isFinite(number) ? (number as number) : textOfCell(cell);
}

const CSV: RowFormat = {
  starts: ['job,', 'job;', 'job\t', '"job"'],
  header: csvRow,
  line: (row, columns) => csvRow(columns.map((column) => row[column])),
  parse([header, ...lines]) {
    const delimiter = /[,;\t]/.exec(header)?.[0];
    const cellsOf = (line: string): string[] => Papa.parse<string[]>(line, { delimiter }).data[0] ?? [];
    const columns = cellsOf(header).map(textOfCell);
    const rowOf = (cells: string[]): unknown =>
      cells.length === columns.length &&
      Object.fromEntries(
        cells.flatMap((cell, k) => (cell === '' ? [] : [[columns[k], valueOfCell(cell, columns[k])]])),
      );
    return [undefined, ...lines.map((line) => rowOf(cellsOf(line)))];
  },
};

const JSON_LINES: RowFormat = {
  starts: ['{"job"'],
  header: () => '',
  line: (row) => `${JSON.stringify(row)}\n`,
  parse: (lines) => lines.map(parseJson),
};

const FORMATS: Record<string, RowFormat> = { '.csv': CSV, '.jsonl': JSON_LINES, '.ndjson': JSON_LINES };

export function formatOf(file: string): RowFormat {
  const ending = extname(file).toLowerCase();
  if (Object.hasOwn(FORMATS, ending)) return FORMATS[ending];
  throw new InputError(`${file}: results cannot be "${ending}". ${suggest(ending, Object.keys(FORMATS))}`);
}

/** The rows of a results file. A last line without its end was torn by a crash, and is left out. */
export function readRows(file: string): Row[] {
  const [format, bytes] = [formatOf(file), readBytes(file)];
  // The tear may run through a character, so it is cut off before the text is decoded.
  const end = Math.max(bytes.lastIndexOf(0x0a), bytes.lastIndexOf(0x0d)) + 1;
  const text = decodeText(end > 0 ? bytes.subarray(0, end) : bytes, file);
  if (!format.starts.some((start) => start.startsWith(text.trimStart().slice(0, start.length)))) {
    throw new InputError(`${file} is not a results file as a sweep writes it. Name another file.`);
  }
  const lines = [...text.split('\n').slice(0, -1).entries()].filter(([, line]) => /[^\s,;]/.test(line));
  if (lines.length === 0) return [];
  return format.parse(lines.map(([, line]) => line)).flatMap((value, k) => {
    if (value === undefined) return [];
    const { data } = rowSchema.safeParse(value);
    if (data) return [data];
    throw new InputError(
      `${file}:${lines[k][0] + 1}: this row is damaged. Delete it, and its job runs again.`,
    );
  });
}
