import type { Confirmation, TradeOff, Tuning } from '../adapt/tune/index.js';
import { isBuildFile } from '../formats/files.js';
import { percent } from '../verify/checks.js';
import { formatSettings, shellWord } from './command-line.js';
import { formatCount, formatNumber, formatTable } from './table.js';

function labelOf(offset?: number): string {
  if (offset === undefined) return 'as given';
  return offset === 0 ? 'tuned' : `tuned ${offset > 0 ? '+' : '-'} ${formatCount(Math.abs(offset), 'bit')}`;
}

function tradeOffTable(rows: TradeOff[]): string {
  const labelled = rows[0].accuracy !== undefined;
  return formatTable(
    [
      'bit widths',
      'weight bytes',
      'state bytes',
      'verdict',
      'worst check',
      'of its limit',
      ...(labelled ? ['accuracy'] : []),
    ],
    rows.map(({ offset, memory, pass, worst, severity, accuracy }) => [
      labelOf(offset),
      memory.weights,
      memory.state,
      pass ? 'pass' : 'fail',
      `${worst.name} ${worst.subject}`,
      percent(severity),
      accuracy === undefined ? undefined : percent(accuracy),
    ]),
  );
}

function saving(what: string, before: number, after: number): string[] {
  if (before === after) return [];
  const change = `${percent(Math.abs(1 - after / before))} ${after > before ? 'more' : 'less'}`;
  return [`${what} take ${formatNumber(after)} bytes instead of ${formatNumber(before)}, ${change}.`];
}

function confirmed({ input, samples, seeds, added }: Confirmation): string {
  const inputs = {
    samples: ` and on ${formatCount(samples, 'sample')} that the search did not use`,
    jittered: ` and on ${samples} copies of the input, jittered in time`,
    none: '; there was no other input to try',
  };
  const raised =
    added > 0 ? ` That took up to ${formatCount(added, 'bit')} more than the search had found.` : '';
  return `Confirmed on ${formatCount(seeds.length, 'new seed')}${inputs[input]}.${raised}`;
}

/** `file` is where the profile or the build went. */
export function formatTuning(
  { words, tradeOff, before, after, settings, confirmation }: Tuning,
  file: string,
): string {
  if (!confirmation) {
    return `${tradeOffTable(tradeOff)}\n\nFAIL: no bit widths verify. "spikewright verify" with the same flags tells why.`;
  }
  return [
    formatTable(
      ['signal', 'values', 'bits'],
      words.map(({ signal, count, bits }) => [signal, count, bits]),
    ),
    '',
    tradeOffTable(tradeOff),
    '',
    ...saving('Weights', before.weights, after.weights),
    ...saving('Variables', before.state, after.state),
    confirmed(confirmation),
    isBuildFile(file)
      ? `Use ${shellWord(file)} in place of the model. Its settings: ${formatSettings(settings)}`
      : `Use --target ${shellWord(file)}, or: ${formatSettings(settings)}`,
  ].join('\n');
}
