/**
 * Gross errors in a few neurons or in a short stretch of time, which a population's averages hide. Each neuron and
 * each window is compared with the range that it has over all float runs, so chaos in one excuses no other.
 */

import type { Network } from '../../ir/network.js';
import { counted, sum } from '../../ir/numbers.js';
import { outputProbes, type Probe } from '../../run/probes.js';
import { listed } from '../checks.js';
import { activeNeurons, isGrossDrop, SIGMAS } from '../statistics.js';
import type { Activity } from './activity.js';
import type { Measure } from './measures.js';
import type { SpikeStatistics } from './spike-statistics.js';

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

/** The neurons that fire grossly less, or grossly more, than in every float run. Every output neuron counts. */
function changedNeurons({ signal }: Probe, isOutput: boolean, change: 'fall silent' | 'run away'): Outlier {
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
    const [first] = changed;
    const detail =
      changed.length === 0
        ? `none of ${counted(active)} active neurons ${change}`
        : `${counted(changed.length)} of ${counted(actual.length)} ${isOutput ? 'output ' : ''}neurons ${change} ` +
          `(${listed(changed)}); neuron ${first} has ${counted(actual[first])} spikes for ` +
          `${counted(expected[0][first])} in float`;
    return { value: changed.length / active, detail };
  };
}

/** How far a count lies outside the counts of these windows. */
const outside = (count: number, others: number[]): number =>
  Math.max(count - Math.max(...others), Math.min(...others) - count, 0);

/** The window of time in which the population's spike count is furthest from float's. */
function worstWindow({ subject }: Probe): Outlier {
  return (floats, run) => {
    const [actual, ...expected] = [run, ...floats].map(
      ({ spikes }) => spikes.get(subject) as SpikeStatistics,
    );
    const { windows, longest, volley } = expected[0];
    const mean = sum(windows) / windows.length;
    let [value, worst] = [0, 0];
    for (let k = 0; k < windows.length; k++) {
      // A neighbouring window may hold the spikes, so that a small shift in time is no error.
      const around = (each: SpikeStatistics): number[] => [
        ...each.windows.subarray(Math.max(k - 1, 0), k + 2),
      ];
      const gap = Math.max(
        outside(actual.windows[k], expected.flatMap(around)),
        Math.min(...expected.map((each) => outside(each.windows[k], around(actual)))),
      );
      const larger = Math.max(actual.windows[k], windows[k], mean, 1);
      // Neurons that fire together move a whole volley from one window to another.
      const relative = (gap - SIGMAS * Math.sqrt(larger) - volley) / larger;
      if (relative > value) [value, worst] = [relative, k];
    }
    const [from, to] = [worst, worst + 1].map((k) => Math.ceil((k * longest) / windows.length));
    const detail =
      value > 0
        ? `${counted(actual.windows[worst])} spikes for ${counted(windows[worst])} in float, in steps ${from} to ${to - 1}`
        : `spike counts agree in each of ${windows.length} windows of time`;
    return { value, detail };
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
