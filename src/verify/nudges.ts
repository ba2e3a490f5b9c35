import type { Backend } from '../backends/backend.js';
import type { Note } from '../ir/errors.js';
import { altered, withLongerStep, withWeights } from './altered.js';
import { type Check, judged, UNBOUNDED, withOwnSpread } from './checks.js';

/** About the rounding error of a 16-bit number. */
export const NUDGE = 1e-5;
/** Two nudged runs are a small sample of what rounding can do. */
const NUDGE_FACTOR = 2;

/** Float, as if it had rounded up, and as if down. Weights such as 0.5 stay, since no target has to round them. */
export function nudgedFloats(float: Backend): Backend[] {
  return [1 + NUDGE, 1 - NUDGE].map((factor) => {
    const nudge = (weight: number): number => (Math.fround(weight) === weight ? weight : weight * factor);
    return altered(float, (network) =>
      withLongerStep(
        withWeights(network, () => nudge),
        factor,
      ),
    );
  });
}

/**
 * Widens failed lock-step checks by what nudged float gets in them. That matters where a neuron is chaotic by
 * itself, or a comparison is a tie, such as ten steps of 0.1 against 1: there, float's answer is as arbitrary as any.
 */
export function allowingForNudges(checks: Check[], nudged: Check[]): { checks: Check[]; notes: Note[] } {
  const widened = checks.map((check) => {
    const same = nudged.filter(({ name, subject }) => name === check.name && subject === check.subject);
    const own = Math.max(0, ...same.map(({ value }) => (value < UNBOUNDED ? value : 0)));
    if (check.pass || own === 0) return check;
    const detail = withOwnSpread(check.detail, own, check.limit);
    return judged({ ...check, limit: check.limit + NUDGE_FACTOR * own, detail });
  });
  const excused = widened.filter(({ pass }, k) => pass && !checks[k].pass).map(({ subject }) => subject);
  const message =
    'It differs from float, but so does float itself after a change of 0.001%, so lock-step says little about it. ' +
    'A comparison in it may be a tie, or it may be chaotic by itself.';
  return {
    checks: widened,
    notes: [...new Set(excused)].map((subject) => ({ level: 'warning', subject, message })),
  };
}
