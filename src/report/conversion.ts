import type { Fidelity } from '../convert/onnx/fidelity.js';
import { formatCount, formatTable } from './table.js';

const percent = (share = 0): string => `${(100 * share).toFixed(1)}%`;

export function formatFidelity({ rows, source, bySteps }: Fidelity): string {
  const targets = Object.keys(bySteps[0].scores);
  const labelled = source.accuracy !== undefined;
  const header = [
    'Steps',
    ...(labelled ? ['source', ...targets] : []),
    ...targets.map((name) => `${name} agrees`),
  ];
  const lines = bySteps.map(({ steps, scores }) => [
    steps,
    ...(labelled ? [source, ...Object.values(scores)].map(({ accuracy }) => percent(accuracy)) : []),
    ...Object.values(scores).map(({ agreement }) => percent(agreement)),
  ]);
  const what = labelled ? 'Accuracy, and agreement with the source' : 'Agreement with the source';
  return `${what} (run by ${source.by}), on ${formatCount(rows, 'row')} of the calibration data\n\n${formatTable(header, lines)}`;
}
