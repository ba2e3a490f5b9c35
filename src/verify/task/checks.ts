import { counted, roundTo } from '../../ir/numbers.js';
import { type Check, judged, judgedWithCeiling, percent, worstOf } from '../checks.js';
import type { Activity } from '../free-run/activity.js';
import { type Measure, measureOf } from '../free-run/measures.js';
import { wilsonInterval, Z95 } from '../statistics.js';
import { CEILINGS, type Tolerances } from '../tolerances.js';
import type { Level } from '../trial.js';
import {
  type AccuracyComparison,
  type ClassComparison,
  changedSamples,
  type Predictions,
  type TaskComparison,
} from './comparison.js';

/** The worst of many classes is judged, so its allowance is wider than a single comparison's. */
const CLASS_SIGMAS = 2.5;
/** One or two changed predictions say nothing about a class, unless its output is dead. */
const FEWEST_LOST = 3;
/** A class that loses every one of so many samples is lost. With fewer, from two on, it cannot be told. */
const FEWEST_FOR_CERTAINTY = 5;
/** Float that changes this share of its own predictions under a tiny perturbation predicts nothing. */
const UNSTABLE_SHARE = 0.2;
/** An output is dead if it never fires on the target, and has at least this many spikes in float. */
const FEWEST_SPIKES = 5;
/** With fewer samples, one changed prediction would outweigh every other check. */
const FEWEST_SAMPLES = 10;
/** Chance may excuse this many times the tolerance of accuracy, so that a tolerance of 0 allows nothing. */
const MOST_TOLERANCES = 2.5;

const points = (share: number): string => `${share > 0 ? '+' : ''}${roundTo(100 * share, 2) + 0}`;

/** `-1.2 points (95% interval -3 to +0.6)`. */
export const describeChange = ({ loss, interval: [low, high] }: AccuracyComparison): string =>
  `${points(-loss)} points (95% interval ${points(-high)} to ${points(-low)})`;

function accuracyCheck(
  subject: string,
  accuracy: AccuracyComparison,
  tolerances: Tolerances,
  level: Level,
): Check {
  const { float, target, samples, lost, gained, loss } = accuracy;
  const name = 'task.accuracy';
  const tolerance = tolerances[name];
  const chance = (Z95 * Math.sqrt(lost + gained)) / samples;
  // Where accuracy alone decides, a loss that could be chance is inconclusive, and never passes.
  const ceiling = level === 'task' ? 0 : Math.min(MOST_TOLERANCES * tolerance, CEILINGS[name]);
  const detail = `${percent(target)} correct for ${percent(float)} in float: ${lost} samples lost, ${gained} gained`;
  const limit = Math.max(tolerance, chance);
  return judgedWithCeiling({ name, subject, value: Math.max(loss, 0), limit, detail }, tolerances, ceiling);
}

function classCheck(
  subject: string,
  each: ClassComparison,
  { labelled, dead }: { labelled: boolean; dead: boolean },
  tolerances: Tolerances,
): Check {
  const { samples, float, target, lost, gained } = each;
  const name = 'task.class';
  const isAllLost = labelled && target === 0 && float >= 2;
  const counts = dead || isAllLost || lost - gained >= FEWEST_LOST;
  const allowance =
    dead || (isAllLost && float >= FEWEST_FOR_CERTAINTY)
      ? 0
      : (CLASS_SIGMAS * Math.sqrt(lost + gained)) / Math.max(float, 1);
  const result = labelled
    ? `${target} of ${samples} correct for ${float} in float`
    : `${target} of float's ${float} predictions are kept`;
  const detail = `class ${each.class}: ${result}${dead ? `; output ${each.class} never fires` : ''}`;
  const value = counts && float > 0 ? (lost - gained) / float : 0;
  return judgedWithCeiling({ name, subject, value, limit: tolerances[name] + allowance, detail }, tolerances);
}

/** Whether there are enough samples to say that the task is kept. It is inconclusive where it does not pass. */
export function uncertaintyCheck(subject: string, comparison: TaskComparison, tolerances: Tolerances): Check {
  const { samples, changed, accuracy } = comparison;
  const value = Math.max(accuracy ? accuracy.interval[1] : wilsonInterval(changed, samples)[1], 0);
  const risk = accuracy
    ? `a loss of ${percent(value)} in accuracy`
    : `a change in ${percent(value)} of predictions`;
  const detail = `${counted(accuracy?.samples ?? samples)} samples cannot rule out ${risk}`;
  const name = 'task.uncertainty';
  const check = judged({ name, subject, value, limit: tolerances[name], detail });
  return check.pass ? check : { ...check, inconclusive: true };
}

/** The classifier's output neurons that are active in float and give nothing on the target. */
export function deadOutputs(reference: Activity, target: Activity): number[] {
  const { signal } = reference.totals.classifier ?? {};
  if (signal === undefined) return [];
  const [expected, actual] = [reference, target].map(({ totals }) => totals.of(signal).byNeuron);
  const least = reference.series.has(signal) ? Number.MIN_VALUE : FEWEST_SPIKES;
  return [...expected.keys()].filter((k) => actual[k] === 0 && Math.abs(expected[k]) >= least);
}

/** Accuracy, the class that does worst, and at the task level the number of samples. Agreement is a `Measure`. */
export function taskChecks(
  comparison: TaskComparison,
  subject: string,
  tolerances: Tolerances,
  { level = 'task', dead = [] }: { level?: Level; dead?: number[] } = {},
): Check[] {
  const { accuracy, classes } = comparison;
  const labelled = accuracy !== undefined;
  const byClass = classes.map((each) =>
    classCheck(subject, each, { labelled, dead: dead.includes(each.class) }, tolerances),
  );
  return [
    ...(accuracy ? [accuracyCheck(subject, accuracy, tolerances, level)] : []),
    ...(byClass.length > 0 ? [worstOf(byClass)] : []),
    ...(level === 'task' ? [uncertaintyCheck(subject, comparison, tolerances)] : []),
  ];
}

/** Without labels, a network whose own control run changes many predictions is no classifier: a reservoir, say. */
export async function isUnstable(
  { accuracy, changed, samples }: TaskComparison,
  reference: Activity,
  control: () => Promise<Activity>,
): Promise<boolean> {
  if (accuracy || changed < FEWEST_LOST || changed / samples < UNSTABLE_SHARE / 2) return false;
  const [first, second] = [reference, await control()].map(({ totals }) => totals.predictions as Predictions);
  const own = changedSamples(first, second).length;
  return own / samples > UNSTABLE_SHARE && 2 * own >= changed;
}

/** The share of predictions that change. A chaotic network changes some by itself, so control runs apply. */
export function agreementMeasures(
  comparison: TaskComparison,
  subject: string,
  target: Activity,
  level: Level,
): Measure[] {
  const { samples, changed, accuracy } = comparison;
  if (level === 'task' ? accuracy !== undefined : samples < FEWEST_SAMPLES) return [];
  const of = ({ totals }: Activity) => totals.predictions as Predictions;
  return [
    measureOf(target, {
      name: 'task.agreement',
      subject,
      distance: (from, to) => changedSamples(of(from), of(to)).length / samples,
      allowance: 1 / samples,
      detail: `${counted(changed)} of ${counted(samples)} predictions differ from float's`,
    }),
  ];
}
