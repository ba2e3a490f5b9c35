import { sum } from '../ir/numbers.js';
import type { Plan, Point } from './plan.js';
import type { Row } from './rows.js';

export interface Spread {
  mean: number;
  /** The standard deviation over seeds and chips; 0 for a single job. */
  deviation: number;
}

/** One target with one choice of settings and options, over all its seeds and chips. */
export interface ConditionSummary {
  condition: Point['condition'];
  jobs: number;
  passed: number;
  failed: number;
  errors: number;
  /** Every numeric column, over the jobs that have it. */
  measures: Record<string, Spread>;
}

const NOT_MEASURES = /^(seed|chip)$|^(set|option)\./;

function spreadOf(values: number[]): Spread {
  const mean = sum(values) / values.length;
  const squares = sum(values.map((value) => (value - mean) ** 2));
  return { mean, deviation: Math.sqrt(squares / Math.max(1, values.length - 1)) };
}

function summaryOf(condition: Point['condition'], rows: Row[]): ConditionSummary {
  const count = (wanted: Row['status']): number => rows.filter(({ status }) => status === wanted).length;
  const results = rows.filter(({ status }) => status !== 'error');
  const columns = [...new Set(results.flatMap(Object.keys))].filter((column) => !NOT_MEASURES.test(column));
  const measures = columns.flatMap((column) => {
    const values = results.map((row) => row[column]).filter((value) => typeof value === 'number');
    return values.length > 0 ? [[column, spreadOf(values)]] : [];
  });
  return {
    condition,
    jobs: rows.length,
    passed: count('pass'),
    failed: count('fail'),
    errors: count('error'),
    measures: Object.fromEntries(measures),
  };
}

export function summarise({ points }: Plan, rows: readonly Row[]): ConditionSummary[] {
  const conditions = new Map(points.map(({ id, condition }) => [id, JSON.stringify(condition)]));
  const groups = new Map<string, Row[]>();
  for (const row of rows) {
    const key = conditions.get(row.job) as string;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)?.push(row);
  }
  return [...groups].map(([key, group]) => summaryOf(JSON.parse(key), group));
}
