import { brief, sum } from '../../ir/numbers.js';
import { percent } from '../checks.js';
import { difference, Gain, norm, SIGMAS, share } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Activity } from './activity.js';
import { intervalDistance, type SpikeStatistics } from './spike-statistics.js';
import type { TimeSeries } from './time-series.js';

/** Below this many spikes, intervals and correlations say nothing. */
const FEWEST_SPIKES = 50;

/** One way in which free runs can differ. */
export interface Measure {
  name: keyof Tolerances;
  subject: string;
  /** How far the second run is from the first. */
  distance(from: Activity, to: Activity): number;
  /** What so few spikes, synapses or samples add to the limit. */
  allowance: number;
  detail: string;
}

function spikeMeasures(subject: string, reference: Activity, target: Activity): Measure[] {
  const of = ({ spikes }: Activity) => spikes.get(subject) as SpikeStatistics;
  const [expected, actual] = [of(reference), of(target)];
  if (expected.total === 0 && actual.total === 0) return [];
  const spikes = Math.max(expected.total, 1);
  const size = Math.max(norm(expected.counts), 1);
  const apart = norm(difference(expected.counts, actual.counts)) ** 2;
  const cosine = share(
    norm(expected.counts) ** 2 + norm(actual.counts) ** 2 - apart,
    2 * size * norm(actual.counts),
  );
  const measures: Measure[] = [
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
      distance: (from, to) => norm(difference(of(to).counts, of(from).counts)) / size,
      allowance: 1 / size,
      detail: `counts by neuron and sample have a cosine of ${(actual.total > 0 ? cosine : 0).toFixed(3)}`,
    },
  ];
  const intervals = sum(expected.intervals);
  if (intervals >= FEWEST_SPIKES) {
    measures.push({
      name: 'free.intervals',
      subject,
      distance: (from, to) => intervalDistance(of(from), of(to)),
      allowance: 1 / Math.sqrt(intervals),
      detail: `over ${intervals} intervals between spikes`,
    });
  }
  if (spikes >= FEWEST_SPIKES && expected.correlation() !== 0) {
    measures.push({
      name: 'free.correlation',
      subject,
      distance: (from, to) => Math.abs(of(to).correlation() - of(from).correlation()),
      allowance: 1 / Math.sqrt(spikes),
      detail: `mean correlation ${brief(actual.correlation())} for ${brief(expected.correlation())} in float`,
    });
  }
  return measures;
}

function courseMeasure(subject: string, reference: Activity): Measure {
  const of = ({ courses }: Activity) => courses.get(subject) as TimeSeries;
  return {
    name: 'free.values',
    subject,
    distance: (from, to) => share(of(from).distanceTo(of(to)), of(reference).spread),
    allowance: 0,
    detail: 'its course over time, against its spread',
  };
}

function weightMeasures(subject: string, reference: Activity, target: Activity): Measure[] {
  const changes = ({ weights, learned }: Activity): Float64Array =>
    difference(learned.get(subject) as Float64Array, weights.get(subject) as Float64Array);
  const gainOf = (from: Activity, to: Activity): Gain => new Gain().add(changes(from), changes(to));
  const { measured, factor, standardError } = gainOf(reference, target);
  if (!measured) return [];
  return [
    {
      name: 'free.weights',
      subject,
      distance: (from, to) => Math.abs(1 - gainOf(from, to).factor),
      allowance: SIGMAS * standardError,
      detail: Number.isFinite(factor)
        ? `learns ${percent(factor)} of what float learns`
        : 'learns where float does not',
    },
  ];
}

function taskMeasures(subject: string, reference: Activity, target: Activity): Measure[] {
  if (reference.accuracy === undefined || target.accuracy === undefined) return [];
  return [
    {
      name: 'task.accuracy',
      subject,
      // Without the rounding, one sample of 50 is a little more than 0.02.
      distance: (from, to) => Math.max(Number(((from.accuracy ?? 0) - (to.accuracy ?? 0)).toFixed(12)), 0),
      allowance: 0,
      detail: `${percent(target.accuracy)} correct for ${percent(reference.accuracy)} in float`,
    },
  ];
}

/** Every measure that applies to what the target has recorded. */
export function measuresOf(networkName: string, reference: Activity, target: Activity): Measure[] {
  return [
    ...[...target.spikes.keys()].flatMap((subject) => spikeMeasures(subject, reference, target)),
    ...[...target.courses.keys()].map((subject) => courseMeasure(subject, reference)),
    ...[...target.learned.keys()].flatMap((subject) => weightMeasures(subject, reference, target)),
    ...taskMeasures(networkName, reference, target),
  ];
}
