import type { Examination } from '../../verify/examine.js';
import { changedSamples, type Predictions, type TaskComparison } from '../../verify/task/comparison.js';
import type { Block, TableCell } from '../html/index.js';
import { formatNumber } from '../table.js';

/** With more classes, the confusion matrix is drawn and not printed. */
const MOST_PRINTED = 20;
const MOST_ROWS = 40;

const className = (predicted: number): string => (predicted < 0 ? 'silent' : String(predicted));

function confusionBlocks(float: Predictions, target: Predictions, targetName: string): Block[] {
  const classes = [...new Set([...Array.from(float), ...Array.from(target)])].sort((a, b) => a - b);
  const places = new Map(classes.map((each, k) => [each, k]));
  const size = classes.length;
  const counts = new Float64Array(size * size);
  for (let k = 0; k < float.length; k++)
    counts[(places.get(float[k]) as number) * size + (places.get(target[k]) as number)]++;
  if (size > MOST_PRINTED) {
    const title = `Float's predictions against those on ${targetName}`;
    const [xLabel, yLabel] = [`class on ${targetName}, in order`, 'class in float, in order'];
    return [
      {
        kind: 'matrix',
        title,
        xLabel,
        yLabel,
        valueLabel: 'samples',
        rows: size,
        columns: size,
        values: counts,
      },
    ];
  }
  const cell = (row: number, column: number): TableCell => {
    const count = counts[row * size + column];
    if (count === 0) return '·';
    return row === column ? formatNumber(count) : { text: formatNumber(count), tone: 'fail' };
  };
  return [
    {
      kind: 'text',
      text: `Rows are float's predictions, and columns those on ${targetName}. Changes are in red.`,
    },
    {
      kind: 'table',
      columns: ['float', ...classes.map(className)],
      rows: classes.map((each, row) => [className(each), ...classes.map((_, column) => cell(row, column))]),
    },
  ];
}

function classBlocks({ accuracy, classes }: TaskComparison, targetName: string): Block[] {
  if (!accuracy) return [];
  const worst = classes.toSorted((a, b) => b.lost - b.gained - (a.lost - a.gained)).slice(0, MOST_ROWS);
  const rows = worst.map(({ class: label, samples, float, target, lost, gained }) =>
    [label, samples, float, target, lost, gained].map((value) => formatNumber(value)),
  );
  return [
    { kind: 'text', text: 'Correct predictions by label, the largest loss first.' },
    { kind: 'table', columns: ['label', 'samples', 'float', targetName, 'lost', 'gained'], rows },
  ];
}

/** The confusion between float's predictions and the target's, each class, and the samples that changed. */
export function predictionBlocks({ verdict, verifier, reference, free }: Examination): Block[] {
  const [float, target] = [reference, free.activity].map(({ totals }) => totals.predictions);
  if (!float || !target || !verdict.task) return [];
  const labelled = verdict.task.accuracy !== undefined;
  const changed = changedSamples(float, target);
  const rows = changed.slice(0, MOST_ROWS).map((sample): TableCell[] => {
    const { label } = verifier.trial.samples[sample];
    const cell = (predicted: number): TableCell =>
      predicted === label ? { text: className(predicted), tone: 'pass' } : className(predicted);
    return [
      String(sample),
      ...(labelled ? [String(label ?? '')] : []),
      cell(float[sample]),
      cell(target[sample]),
    ];
  });
  const which =
    changed.length > rows.length ? `The first ${rows.length} of the ${formatNumber(changed.length)}` : 'The';
  const list: Block[] = [
    {
      kind: 'text',
      text: `${which} samples whose prediction changed.${labelled ? ' Correct ones are in green.' : ''}`,
    },
    { kind: 'table', columns: ['sample', ...(labelled ? ['label'] : []), 'float', verdict.target], rows },
  ];
  return [
    ...confusionBlocks(float, target, verdict.target),
    ...classBlocks(verdict.task, verdict.target),
    ...(rows.length > 0 ? list : []),
  ];
}
