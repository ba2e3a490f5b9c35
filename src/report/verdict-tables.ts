import { percent, severity } from '../verify/checks.js';
import type { Verdict } from '../verify/verdict.js';
import { formatNumber } from './table.js';

export const PASSED = 'ok';

/** A table whose first column says whether the row passes. */
export interface Outcomes {
  columns: string[];
  rows: string[][];
}

const mark = (pass: boolean): string => (pass ? PASSED : 'FAIL');
const figures = (...values: number[]): string[] => values.map((value) => formatNumber(value, 3));

/** The checks, the worst first. Over many chips, each with its range. */
export function checkTable({ checks, chips }: Verdict): Outcomes {
  if (chips) {
    return {
      columns: ['', 'check', 'subject', 'min', 'median', 'max', 'limit', 'chips that pass'],
      rows: chips.checks.map(({ name, subject, least, median, most, limit, passed }) => [
        mark(passed === chips.count),
        name,
        subject,
        ...figures(least, median, most, limit),
        `${passed} of ${chips.count}`,
      ]),
    };
  }
  return {
    columns: ['', 'check', 'subject', 'value', 'limit', 'measured'],
    rows: checks
      .toSorted((a, b) => severity([b]) - severity([a]))
      .map(({ pass, name, subject, value, limit, detail }) => [
        mark(pass),
        name,
        subject,
        ...figures(value, limit),
        detail,
      ]),
  };
}

export function imperfectionTable({ imperfections }: Verdict): Outcomes | undefined {
  if (!imperfections?.length) return undefined;
  const labelled = imperfections[0].accuracy !== undefined;
  return {
    columns: ['', 'switched on alone', 'worst check', 'of its limit', ...(labelled ? ['accuracy'] : [])],
    rows: imperfections.map(({ pass, name, worst, severity, accuracy }) => [
      mark(pass),
      name,
      `${worst.name} ${worst.subject}`,
      percent(severity),
      ...(accuracy === undefined ? [] : [percent(accuracy)]),
    ]),
  };
}
