import type { Network } from '../ir/network.js';
import { sum } from '../ir/numbers.js';
import type { Sample } from '../ir/trace.js';
import { formatTime } from '../ir/units.js';
import { totalSteps } from '../run/progress.js';
import type { RunReport } from '../run/report.js';
import { formatFigures } from './diagnostics.js';
import { type Cell, formatCount, formatNumber, formatTable } from './table.js';

/** Up to this many neurons, each one's total is shown. */
const MOST_LISTED = 12;

function signalRows({ counts, events }: RunReport, steps: number, dt: number): Cell[][] {
  return Object.entries(counts).map(([signal, perSample]) => {
    const sums = perSample.reduce((all, one) => all.map((total, neuron) => total + one[neuron]));
    const total = sum(sums);
    const mean = total / sums.length / steps;
    const each =
      sums.length > 1 && sums.length <= MOST_LISTED ? [...sums].map((one) => formatNumber(one)) : [];
    const rate = events.includes(signal) ? `${formatNumber(mean / dt)} Hz` : formatNumber(mean);
    return [signal, sums.length, total, rate, each.join(' ')];
  });
}

/** The text of `run`. */
export function formatRun(
  report: RunReport,
  network: Network,
  target: string,
  samples: readonly Sample[],
): string {
  const { accuracy, seconds, diagnostics } = report;
  const steps = totalSteps(samples);
  const length = `${formatCount(steps, 'step')} of ${formatTime(network.dt)}`;
  const rows = signalRows(report, steps, network.dt);
  const correct = Math.round((accuracy ?? 0) * samples.length);
  return [
    `${network.name} on ${target}: ${samples.length > 1 ? `${formatCount(samples.length, 'sample')}, ${length} in total` : length}`,
    formatTable(['Signal', 'Neurons', 'Total', 'Mean', rows.some((row) => row[4]) ? 'By neuron' : ''], rows),
    accuracy !== undefined && `Accuracy: ${formatNumber(100 * accuracy)}% (${correct} of ${samples.length})`,
    diagnostics.figures.length > 0 && formatFigures(diagnostics.figures),
    `Compiled in ${formatNumber(seconds.compile, 2)} s, simulated in ${formatNumber(seconds.simulate, 2)} s.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}
