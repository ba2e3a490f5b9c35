import { sum } from '../../ir/numbers.js';
import { allPass, type Check, judgedWithCeiling, withControlSpread } from '../checks.js';
import { norm } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Activity } from './activity.js';
import type { Measure } from './measures.js';

const FEWEST_CONTROLS = 3;
const MOST_CONTROLS = 8;
/** Further control runs would not bring a check that is this far over its limit back under it. */
const HOPELESS = 2;
/** These count rare events, which a few control runs can miss. They are never hopeless. */
const RARE_EVENTS = ['free.silent', 'free.runaway', 'free.windows'];
/** The chance that some measure of a faultless target lies outside the range of the control runs. */
const FALSE_ALARMS = 0.01;

/** The mean distance between float runs, and the most that chance explains when `measures` are judged at once. */
function controlRange(all: number[], measures: number): { mean: number; most: number } {
  const distances = all.filter(Number.isFinite);
  if (distances.length === 0) return { mean: 0, most: 0 };
  const mean = sum(distances) / distances.length;
  const deviation = norm(distances, mean) / Math.sqrt(distances.length);
  return { mean, most: mean + deviation * Math.sqrt(2 * Math.log(measures / FALSE_ALARMS)) };
}

/**
 * Judges a target's free run. A limit is the tolerance, an allowance for small numbers, and what the control runs
 * differ by, up to a ceiling. Control runs can only raise a limit, so they are run only while a check is failing.
 */
export async function judgeFreeRun(
  measures: Measure[],
  reference: Activity,
  control: (index: number) => Promise<Activity>,
  tolerances: Tolerances,
): Promise<Check[]> {
  const floats = [reference];
  for (;;) {
    const checks = measures.map(({ name, subject, allowance, measure, amongFloats }) => {
      const { value, detail } = measure(floats);
      const { mean, most } = controlRange(amongFloats(floats), measures.length);
      const limit = tolerances[name] + allowance + most;
      const described = withControlSpread(detail, mean, tolerances[name]);
      return judgedWithCeiling({ name, subject, value, limit, detail: described }, tolerances);
    });
    const controls = floats.length - 1;
    if (allPass(checks) || controls === MOST_CONTROLS) return checks;
    const hopeless = checks.some(
      ({ name, value, limit }) => !RARE_EVENTS.includes(name) && value > HOPELESS * limit,
    );
    if (controls >= FEWEST_CONTROLS && hopeless) return checks;
    floats.push(await control(controls));
  }
}
