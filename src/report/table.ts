import { roundTo } from '../ir/numbers.js';

export type Cell = string | number | undefined;

/** Whole numbers in full, with commas; others to `digits` significant digits. */
export function formatNumber(value: number, digits = 4): string {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return roundTo(value, digits).toExponential();
  if (Number.isInteger(value) || size >= 10 ** digits) return (Math.round(value) + 0).toLocaleString('en-US');
  return value.toLocaleString('en-US', { maximumSignificantDigits: digits });
}

/** `1 step`, `2,000 steps`. */
export function formatCount(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Aligned columns for a terminal, with no final newline. Columns that hold numbers align right. */
export function formatTable(header: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const lines = [header, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? formatNumber(cell) : (cell ?? ''))),
  );
  const columns = header.map((_, column) => ({
    width: lines.reduce((widest, line) => Math.max(widest, line[column]?.length ?? 0), 0),
    numeric: rows.some((row) => typeof row[column] === 'number'),
  }));
  const align = (line: string[]): string[] =>
    columns.map(({ width, numeric }, column) => {
      const text = line[column] ?? '';
      return numeric ? text.padStart(width) : text.padEnd(width);
    });
  return lines.map((line) => align(line).join('  ').trimEnd()).join('\n');
}
