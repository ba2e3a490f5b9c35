import { brief, counted, sum } from '../../ir/numbers.js';
import type { Probe } from '../../run/probes.js';
import { percent } from '../checks.js';
import { describeGain } from '../lock-step/checks.js';
import { difference, Gain, norm, SIGMAS, share } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Activity } from './activity.js';
import { intervalDistance, type SpikeStatistics } from './spike-statistics.js';
import type { TimeSeries } from './time-series.js';

/** Below this many spikes, intervals and correlations say nothing. */
const FEWEST_SPIKES = 50;

/** One way in which free runs can differ. `floats` is the reference, followed by the control runs so far. */
export interface Measure {
  name: keyof Tolerances;
  subject: string;
  /** How far the target is from float. */
  measure(floats: Activity[]): { value: number; detail: string };
  /** The same measure among the float runs. */
  amongFloats(floats: Activity[]): number[];
  /** What so few spikes, synapses or samples add to the limit. */
  allowance: number;
}

/** A measure that is a distance from one run to another. */
export interface Distance extends Pick<Measure, 'name' | 'subject' | 'allowance'> {
  distance(from: Activity, to: Activity): number;
  detail: string;
}

export function measureOf(target: Activity, { distance, detail, ...rest }: Distance): Measure {
  return {
    ...rest,
    measure: ([reference]) => ({ value: distance(reference, target), detail }),
    amongFloats: (floats) =>
      floats.flatMap((from) => floats.filter((to) => to !== from).map((to) => distance(from, to))),
  };
}

function countDistances({ signal, subject }: Probe, reference: Activity, target: Activity): Distance[] {
  const of = ({ totals }: Activity) => totals.of(signal);
  const [expected, actual] = [of(reference), of(target)];
  if (expected.total === 0 && actual.total === 0) return [];
  const spikes = Math.max(expected.total, 1);
  const size = Math.max(norm(expected.byGroup), 1);
  const apart = norm(difference(expected.byGroup, actual.byGroup)) ** 2;
  const cosine = share(
    norm(expected.byGroup) ** 2 + norm(actual.byGroup) ** 2 - apart,
    2 * size * norm(actual.byGroup),
  );
  return [
    {
      name: 'free.rate',
      subject,
      distance: (from, to) => Math.abs(of(to).total - of(from).total) / spikes,
      allowance: 1 / Math.sqrt(spikes),
      detail: `${actual.total} spikes for ${expected.total} in float`,
    },
    {
      name: 'free.counts',
      subject,
      distance: (from, to) => norm(difference(of(to).byGroup, of(from).byGroup)) / size,
      allowance: 1 / size,
      detail: `spike counts have a cosine similarity of ${(actual.total > 0 ? cosine : 0).toFixed(3)} to float's`,
    },
  ];
}

function timingDistances({ subject }: Probe, reference: Activity, target: Activity): Distance[] {
  const of = ({ spikes }: Activity) => spikes.get(subject) as SpikeStatistics;
  const [expected, actual] = [of(reference), of(target)];
  const distances: Distance[] = [];
  const intervals = sum(expected.intervals);
  if (intervals >= FEWEST_SPIKES) {
    distances.push({
      name: 'free.intervals',
      subject,
      distance: (from, to) => intervalDistance(of(from), of(to)),
      allowance: 1 / Math.sqrt(intervals),
      detail: `the distribution of ${counted(intervals)} inter-spike intervals`,
    });
  }
  if (expected.total >= FEWEST_SPIKES && expected.correlation() !== 0) {
    distances.push({
      name: 'free.correlation',
      subject,
      distance: (from, to) => Math.abs(of(to).correlation() - of(from).correlation()),
      allowance: 1 / Math.sqrt(expected.total),
      detail: `mean correlation ${brief(actual.correlation())} for ${brief(expected.correlation())} in float`,
    });
  }
  return distances;
}

/** `steps` is the number of steps in the whole trial. */
function valueDistances(subject: string, reference: Activity, target: Activity, steps: number): Distance[] {
  const of = ({ series }: Activity) => series.get(subject) as TimeSeries;
  const [expected, actual] = [of(reference), of(target)];
  // The time series may cover only some samples. The means over time cover all.
  const ofMeans = (from: Activity, to: Activity): number => {
    const [a, b] = [from, to].map(({ totals }) => totals.of(subject));
    const groups = a.byGroup.length / a.byNeuron.length;
    return norm(difference(a.byGroup, b.byGroup)) / Math.sqrt(a.byGroup.length) / (steps / groups);
  };
  const moments = ({ mean, spread }: TimeSeries): string => `${brief(mean)} ± ${brief(spread)}`;
  return [
    {
      name: 'free.values',
      subject,
      distance: (from, to) =>
        share(Math.max(of(from).distanceTo(of(to)), ofMeans(from, to)), expected.spread),
      allowance: 0,
      detail: `RMS error over time, relative to float's standard deviation of ${brief(expected.spread)}`,
    },
    {
      name: 'free.amplitude',
      subject,
      distance(from, to) {
        const gaps = [of(from).mean - of(to).mean, of(from).spread - of(to).spread].map(Math.abs);
        return share(Math.max(...gaps), expected.spread);
      },
      allowance: 0,
      detail: `values of ${moments(actual)} for ${moments(expected)} in float`,
    },
  ];
}

function weightDistances(subject: string, reference: Activity, target: Activity): Distance[] {
  const changes = ({ weights, learned }: Activity): Float64Array =>
    difference(learned.get(subject) as Float64Array, weights.get(subject) as Float64Array);
  const gainOf = (from: Activity, to: Activity): Gain => new Gain().add(changes(from), changes(to));
  const gain = gainOf(reference, target);
  if (!gain.measured) return [];
  const sizeRatio = (from: Activity, to: Activity): number => {
    const size = norm(changes(from));
    return size > 0 ? norm(changes(to)) / size : 1;
  };
  return [
    {
      name: 'free.weights',
      subject,
      distance: (from, to) => Math.abs(1 - gainOf(from, to).factor),
      allowance: SIGMAS * gain.standardError,
      detail: describeGain(gain),
    },
    {
      name: 'free.amplitude',
      subject,
      // Larger changes are no fault here: stochastic rounding adds unbiased noise to them.
      distance: (from, to) => Math.max(1 - sizeRatio(from, to), 0),
      allowance: 0,
      detail: `its weight changes are ${percent(sizeRatio(reference, target))} of float's in size`,
    },
  ];
}

/** The distances that apply to what the target has recorded. */
export function distanceMeasures(reference: Activity, target: Activity, steps: number): Measure[] {
  return [
    ...target.events.flatMap((probe) => [
      ...countDistances(probe, reference, target),
      ...timingDistances(probe, reference, target),
    ]),
    ...[...target.series.keys()].flatMap((subject) => valueDistances(subject, reference, target, steps)),
    ...[...target.learned.keys()].flatMap((subject) => weightDistances(subject, reference, target)),
  ].map((distance) => measureOf(target, distance));
}
