import type { MatrixChart } from '../../experiments/chart.js';
import type { Sample } from '../../ir/trace.js';
import type { Examination } from '../../verify/examine.js';
import { changedSamples, type Predictions, type TaskComparison } from '../../verify/task/comparison.js';
import type { Block, CaptionedTable, TableCell } from '../html/index.js';
import { formatNumber } from '../table.js';

/** With more classes, the confusion matrix is drawn and not printed. */
const MOST_PRINTED = 20;
const MOST_ROWS = 1000;

interface Compared {
  float: Predictions;
  target: Predictions;
  /** The target's. */
  name: string;
}

const className = (predicted: number): string => (predicted < 0 ? 'silent' : String(predicted));

function confusion({ float, target, name }: Compared): CaptionedTable | MatrixChart {
  const classes = [...new Set([...Array.from(float), ...Array.from(target)])].sort((a, b) => a - b);
  const places = new Map(classes.map((each, k) => [each, k]));
  const size = classes.length;
  const counts = new Float64Array(size * size);
  for (let k = 0; k < float.length; k++)
    counts[(places.get(float[k]) as number) * size + (places.get(target[k]) as number)]++;
  const title = 'Confusion';
  const caption = `Rows are float's predictions, and columns those on ${name}.`;
  if (size > MOST_PRINTED)
    return {
      kind: 'matrix',
      title,
      caption,
      valueLabel: 'samples',
      rows: size,
      columns: size,
      values: counts,
    };
  const cell = (row: number, column: number): TableCell => {
    const count = counts[row * size + column];
    if (count === 0) return '·';
    return row === column ? formatNumber(count) : { text: formatNumber(count), tone: 'fail' };
  };
  return {
    title,
    caption,
    columns: ['', ...classes.map(className)],
    rows: classes.map((each, row) => [className(each), ...classes.map((_, column) => cell(row, column))]),
  };
}

function classTable({ classes }: TaskComparison, name: string): CaptionedTable {
  const worst = classes.toSorted((a, b) => b.lost - b.gained - (a.lost - a.gained)).slice(0, MOST_ROWS);
  return {
    title: 'By class',
    caption: 'Correct predictions, the largest loss first.',
    columns: ['label', 'samples', 'float', name, 'lost', 'gained'],
    rows: worst.map(({ class: label, samples, float, target, lost, gained }) =>
      [label, samples, float, target, lost, gained].map((value) => formatNumber(value)),
    ),
  };
}

function changedTable(
  { float, target, name }: Compared,
  samples: readonly Sample[],
  labelled: boolean,
): CaptionedTable {
  const changed = changedSamples(float, target);
  const rows = changed.slice(0, MOST_ROWS).map((sample): TableCell[] => {
    const { label } = samples[sample];
    const cell = (predicted: number): TableCell =>
      predicted === label ? { text: className(predicted), tone: 'pass' } : className(predicted);
    return [
      String(sample),
      ...(labelled ? [String(label ?? '')] : []),
      cell(float[sample]),
      cell(target[sample]),
    ];
  });
  const first = changed.length > rows.length ? `The first ${formatNumber(rows.length)} of ` : '';
  return {
    title: 'Samples that changed',
    caption: `${first}${formatNumber(changed.length)} in all.${labelled ? ' Correct ones are green.' : ''}`,
    columns: ['sample', ...(labelled ? ['label'] : []), 'float', name],
    rows,
  };
}

/** The confusion between float's predictions and the target's, each class, and the samples that changed. */
export function predictionBlocks({ verdict, verifier, reference, free }: Examination): Block[] {
  const [float, target] = [reference, free.activity].map(({ totals }) => totals.predictions);
  const { task, target: name } = verdict;
  if (!float || !target || !task) return [];
  const labelled = task.accuracy !== undefined;
  const matrix = confusion({ float, target, name });
  const tables = [
    ...('kind' in matrix ? [] : [matrix]),
    ...(labelled ? [classTable(task, name)] : []),
    ...(task.changed > 0 ? [changedTable({ float, target, name }, verifier.trial.samples, labelled)] : []),
  ];
  return [...('kind' in matrix ? [matrix] : []), { kind: 'tables', tables }];
}
