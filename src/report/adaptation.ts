import type { Adaptation, AdaptScore } from '../adapt/index.js';
import { percent } from '../verify/checks.js';
import { formatCount, formatTable } from './table.js';
import { formatFindings, headline } from './verdict.js';

type Result = Omit<Adaptation, 'build'>;

const COLUMNS: [title: string, key: keyof AdaptScore][] = [
  ['accuracy', 'accuracy'],
  ['agreement with float', 'agreement'],
  ['output error', 'outputError'],
];

export function scoreTable({ float, before, after, samples }: Result): string {
  const columns = COLUMNS.filter(([, key]) => float[key] !== undefined);
  const data =
    samples.heldOut > 0
      ? formatCount(samples.heldOut, 'held-out sample')
      : formatCount(samples.training, 'training sample');
  return formatTable(
    [`on ${data}`, ...columns.map(([title]) => title)],
    Object.entries({ float, before, after }).map(([name, score]) => [
      name,
      ...columns.map(([, key]) => percent(score[key] as number)),
    ]),
  );
}

function origin({ kept, epochs, keptEpoch, samples }: Result): string {
  const data = formatCount(samples.training, 'sample');
  if (kept === 'plain')
    return 'Adapting did not improve on plain rounding, so the build has the original weights.';
  if (kept === 'fine-tuned')
    return `The weights are from epoch ${keptEpoch} of ${epochs} of fine-tuning on ${data}.`;
  return `The weights are from data-aware rounding${epochs > 0 ? '; fine-tuning did not improve on it' : ''}.`;
}

export function formatAdaptation(result: Result): string {
  const { verification } = result;
  const verdict = verification
    ? [headline(verification), ...formatFindings(verification)]
    : ['INCONCLUSIVE: verify the build on test data.'];
  return [scoreTable(result), '', origin(result), ...verdict].join('\n');
}
