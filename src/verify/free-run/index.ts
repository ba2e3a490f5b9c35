import { sum } from '../../ir/numbers.js';
import { allPass, type Check, judged, severity, withOwnSpread } from '../checks.js';
import { norm } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Activity } from './activity.js';
import { type Measure, measuresOf } from './measures.js';

const FEWEST_TWINS = 3;
const MOST_TWINS = 8;
/** Further twins would not bring a check that is this far over its limit back under it. */
const HOPELESS = 2;
/** The chance that some measure of a faultless target lies outside the twins' range. */
const FALSE_ALARMS = 0.01;

/** The mean distance between float runs, and the most that chance explains when `measures` are judged at once. */
function ownRange(measure: Measure, runs: Activity[], measures: number): { mean: number; most: number } {
  const distances = runs
    .flatMap((from) => runs.filter((to) => to !== from).map((to) => measure.distance(from, to)))
    .filter(Number.isFinite);
  if (distances.length === 0) return { mean: 0, most: 0 };
  const mean = sum(distances) / distances.length;
  const deviation = norm(distances, mean) / Math.sqrt(distances.length);
  return { mean, most: mean + deviation * Math.sqrt(2 * Math.log(measures / FALSE_ALARMS)) };
}

/**
 * Judges a target's free run. A limit is the tolerance, an allowance for small numbers, and what float's twins
 * differ by. Twins can only raise a limit, so they are run only while some check is failing.
 */
export async function judgeFreeRun(
  networkName: string,
  { reference, target }: { reference: Activity; target: Activity },
  twin: (twin: number) => Promise<Activity>,
  tolerances: Tolerances,
): Promise<Check[]> {
  const measures = measuresOf(networkName, reference, target);
  const runs = [reference];
  for (;;) {
    const checks = measures.map((measure) => {
      const { name, subject, allowance, detail } = measure;
      const { mean, most } = ownRange(measure, runs, measures.length);
      return judged({
        name,
        subject,
        value: measure.distance(reference, target),
        limit: tolerances[name] + allowance + most,
        detail: withOwnSpread(detail, mean, tolerances[name]),
      });
    });
    const twins = runs.length - 1;
    if (allPass(checks) || twins === MOST_TWINS) return checks;
    if (twins >= FEWEST_TWINS && severity(checks) > HOPELESS) return checks;
    runs.push(await twin(twins));
  }
}
