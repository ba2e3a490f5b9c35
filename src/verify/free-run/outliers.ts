/**
 * Gross errors in a few neurons or in a short stretch of time, which a population's averages hide. Each neuron and
 * each window is compared with the range that it has over all float runs, so chaos in one excuses no other.
 */

import type { Network } from '../../ir/network.js';
import { counted, sum } from '../../ir/numbers.js';
import { outputProbes, type Probe } from '../../run/probes.js';
import { listed } from '../checks.js';
import { activeNeurons, describeWorstNeuron, isGrossDrop, MANY, SIGMAS } from '../statistics.js';
import type { Activity } from './activity.js';
import type { Measure } from './measures.js';
import { PERIODS, type SpikeStatistics } from './spike-statistics.js';

/** Short windows show a brief fault, and longer ones have enough spikes to show a mild one. */
const WINDOW_SPANS = [1, 4];

type Outlier = (floats: Activity[], run: Activity) => { value: number; detail: string };

function outlierMeasure(name: Measure['name'], subject: string, target: Activity, of: Outlier): Measure {
  const leftOut = (floats: Activity[], run: Activity): number =>
    of(
      floats.filter((other) => other !== run),
      run,
    ).value;
  return {
    name,
    subject,
    allowance: 0,
    measure: (floats) => of(floats, target),
    amongFloats: (floats) => (floats.length > 1 ? floats.map((run) => leftOut(floats, run)) : []),
  };
}

/** The periods in which a neuron fires grossly less in `low` than in `high`, and not just a little earlier or later. */
function droppedPeriods(high: Float32Array, low: Float32Array, neuron: number, floor: number): number[] {
  const [more, fewer] = [high, low].map((all) => all.subarray(neuron * PERIODS, (neuron + 1) * PERIODS));
  const gap = (period: number): number => (more[period] ?? 0) - (fewer[period] ?? 0);
  return [...more.keys()].filter(
    (k) =>
      isGrossDrop(more[k], fewer[k], floor) &&
      Math.min(gap(k - 1), 0) + Math.min(gap(k + 1), 0) > -gap(k) / 2,
  );
}

/** The neurons that do so in one and the same period, against every float run. A few of them would be chance. */
function changedInOnePeriod(subject: string, floats: Activity[], run: Activity, isDrop: boolean) {
  const [actual, ...expected] = [run, ...floats].map(({ spikes }) => spikes.get(subject) as SpikeStatistics);
  const { active, typical } = activeNeurons(expected[0].counts);
  const byPeriod = Array.from({ length: PERIODS }, (): number[] => []);
  for (const neuron of actual.counts.keys()) {
    const against = ({ periods }: SpikeStatistics): number[] =>
      droppedPeriods(
        isDrop ? periods : actual.periods,
        isDrop ? actual.periods : periods,
        neuron,
        typical / PERIODS,
      );
    for (const period of against(expected[0]))
      if (expected.every((other) => against(other).includes(period))) byPeriod[period].push(neuron);
  }
  const neurons = byPeriod.reduce((a, b) => (b.length > a.length ? b : a));
  if (neurons.length < Math.max(MANY.neurons, MANY.share * active)) return undefined;
  const [from, to] = [0, 1].map((edge) =>
    Math.ceil(((byPeriod.indexOf(neurons) + edge) * actual.longest) / PERIODS),
  );
  return { neurons, steps: `steps ${from} to ${to - 1}` };
}

/** The neurons that fire grossly less, or grossly more, than in every float run. Every output neuron counts. */
function changedNeurons(
  { signal, subject }: Probe,
  isOutput: boolean,
  change: 'fall silent' | 'run away',
): Outlier {
  return (floats, run) => {
    const [actual, ...expected] = [run, ...floats].map(({ totals }) => totals.of(signal).byNeuron);
    const { active, typical } = activeNeurons(expected[0]);
    const floor = isOutput ? 0 : typical;
    const changed = [...actual.keys()].filter((k) =>
      expected.every((counts) =>
        change === 'fall silent'
          ? isGrossDrop(counts[k], actual[k], floor)
          : isGrossDrop(actual[k], counts[k], floor),
      ),
    );
    const brief = changed.length === 0 && changedInOnePeriod(subject, floats, run, change === 'fall silent');
    if (brief) {
      const { neurons, steps } = brief;
      const detail = `${counted(neurons.length)} of ${counted(actual.length)} neurons ${change} in ${steps} (${listed(neurons)})`;
      return { value: neurons.length / active, detail };
    }
    const detail =
      changed.length === 0
        ? `none of ${counted(active)} active neurons ${change}`
        : `${counted(changed.length)} of ${counted(actual.length)} ${isOutput ? 'output ' : ''}neurons ${change} ` +
          `(${listed(changed)}); ${describeWorstNeuron(changed, expected[0], actual)}`;
    return { value: changed.length / active, detail };
  };
}

/** How far a count lies outside the counts of these windows. */
const outside = (count: number, others: number[]): number =>
  Math.max(count - Math.max(...others), Math.min(...others) - count, 0);

/** Sums of `span` neighbouring windows, counted from the end so that only the first sum can cover fewer. */
function merged(windows: Float64Array, span: number): Float64Array {
  const sums = new Float64Array(Math.ceil(windows.length / span));
  const padding = sums.length * span - windows.length;
  for (let k = 0; k < windows.length; k++) sums[Math.floor((k + padding) / span)] += windows[k];
  return sums;
}

/** For each window, how far the count lies outside float's, relative to the larger of the two. */
function windowErrors(actual: Float64Array, expected: Float64Array[], volley: number): Float64Array {
  const [reference] = expected;
  const mean = sum(reference) / reference.length;
  return actual.map((count, k) => {
    // A neighbouring window may hold the spikes, so that a small shift in time is no error.
    const around = (windows: Float64Array): number[] => [...windows.subarray(Math.max(k - 1, 0), k + 2)];
    const gap = Math.max(
      outside(count, expected.flatMap(around)),
      Math.min(...expected.map((windows) => outside(windows[k], around(actual)))),
    );
    const larger = Math.max(count, reference[k], mean, 1);
    // Neurons that fire together move a whole volley from one window to another.
    return (gap - SIGMAS * Math.sqrt(larger) - volley) / larger;
  });
}

/** The window of time in which the population's spike count is furthest from float's. */
function worstWindow({ subject }: Probe): Outlier {
  return (floats, run) => {
    const all = [run, ...floats].map(({ spikes }) => spikes.get(subject) as SpikeStatistics);
    const { windows, longest, volley } = all[1];
    let worst = { value: 0, detail: `spike counts agree in each of ${windows.length} windows of time` };
    for (const span of WINDOW_SPANS) {
      const [actual, ...expected] = all.map((each) => merged(each.windows, span));
      for (const [k, value] of windowErrors(actual, expected, volley).entries()) {
        if (value <= worst.value) continue;
        const [from, to] = [k, k + 1].map((edge) => {
          const window = Math.max(windows.length - (actual.length - edge) * span, 0);
          return Math.ceil((window * longest) / windows.length);
        });
        const counts = `${counted(actual[k])} spikes for ${counted(expected[0][k])} in float`;
        worst = { value, detail: `${counts}, in steps ${from} to ${to - 1}` };
      }
    }
    return worst;
  };
}

export function outlierMeasures(network: Network, reference: Activity, target: Activity): Measure[] {
  const outputs = new Set(outputProbes(network).map(({ signal }) => signal));
  return target.events.flatMap((probe) => {
    const { signal, subject } = probe;
    if ([reference, target].every(({ totals }) => totals.of(signal).total === 0)) return [];
    const isOutput = outputs.has(signal);
    return [
      outlierMeasure('free.silent', subject, target, changedNeurons(probe, isOutput, 'fall silent')),
      outlierMeasure('free.runaway', subject, target, changedNeurons(probe, isOutput, 'run away')),
      outlierMeasure('free.windows', subject, target, worstWindow(probe)),
    ];
  });
}
