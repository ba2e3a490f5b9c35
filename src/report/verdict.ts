import { allPass, percent } from '../verify/checks.js';
import type { Verdict } from '../verify/verdict.js';
import { formatSettings } from './command-line.js';
import { junitXml } from './junit.js';
import { formatCount, formatNumber, formatTable } from './table.js';
import { checkTable, imperfectionTable } from './verdict-tables.js';

/** The table lists this many checks at most, unless all are asked for. */
const MOST_ROWS = 12;
const MOST_CAUSES = 4;

export function score({ checks, chips, samples, steps }: Verdict): string {
  const failed = checks.filter(({ pass }) => !pass).length;
  const tally = `${failed || checks.length} of ${checks.length} checks ${failed > 0 ? 'fail' : 'pass'}`;
  return `${chips ? checks[0].detail : tally} (${formatCount(samples, 'sample')}, ${formatCount(steps, 'step')})`;
}

export const headline = (verdict: Verdict): string =>
  `${verdict.verdict.toUpperCase()}: ${verdict.network} on ${verdict.target}, ${score(verdict)}`;

/** The accuracy, where a failure starts, its causes and its remedy, each with a label. */
export function findings({
  accuracy,
  chips,
  checks,
  start,
  causes,
  remedy,
}: Verdict): [label: string, text: string][] {
  const lines: [string, string][] = [];
  if (chips) {
    const [low, high] = chips.yieldInterval.map(percent);
    lines.push([
      'Yield',
      `${percent(chips.yield)} (95% interval ${low} to ${high}); ${percent(1 - checks[0].limit)} is needed`,
    ]);
  }
  if (accuracy) {
    const { least, median, most } = chips?.accuracy ?? { median: accuracy.target };
    const range =
      least === undefined || most === undefined ? '' : ` (median; ${percent(least)} to ${percent(most)})`;
    lines.push(['Accuracy', `${percent(median)}${range}, and ${percent(accuracy.float)} in float`]);
  }
  const exact = checks.filter(({ name }) => name.startsWith('exact.'));
  if (exact.length > 0 && allPass(exact)) lines.push(['Device', 'equals its simulator bit for bit']);
  if (start) {
    lines.push([
      'Starts',
      `in ${start.subject}, at neuron ${start.neuron}, step ${start.step} of sample ${start.sample}`,
    ]);
  }
  for (const { message } of causes.slice(0, MOST_CAUSES)) lines.push(['Cause', message]);
  const others = causes.slice(MOST_CAUSES).map(({ subject }) => subject);
  if (others.length > 0) lines.push(['Cause', `Also: ${others.join(', ')}.`]);
  if (remedy) lines.push(['Fix', `It passes with ${formatSettings(remedy)}`]);
  return lines;
}

export const formatFindings = (verdict: Verdict): string[] =>
  findings(verdict).map(([label, text]) => `${`${label}:`.padEnd(10)}${text}`);

export function formatVerdict(verdict: Verdict, { all = false } = {}): string {
  const { columns, rows } = checkTable(verdict);
  const shown = all ? rows : rows.slice(0, MOST_ROWS);
  const ranking = imperfectionTable(verdict);
  // The verdict comes last, where a terminal shows it.
  return [
    formatTable(columns, shown),
    ...(shown.length < rows.length
      ? [`These are the ${shown.length} worst of ${rows.length} checks. --all lists every one.`]
      : []),
    ...(ranking ? ['', formatTable(ranking.columns, ranking.rows)] : []),
    '',
    headline(verdict),
    ...formatFindings(verdict),
  ].join('\n');
}

/** One test case for each check. A failed one carries the diagnosis. */
export function verdictXml(verdict: Verdict): string {
  const cases = verdict.checks.map(({ name, subject, value, limit, pass, detail }) => {
    const measured = `${formatNumber(value)} against a limit of ${formatNumber(limit)}: ${detail}`;
    const failure = pass ? undefined : [measured, ...formatFindings(verdict)].join('\n');
    return { group: name, name: subject, failure, output: measured };
  });
  return junitXml(`${verdict.network} on ${verdict.target}`, cases);
}
