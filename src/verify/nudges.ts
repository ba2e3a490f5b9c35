import type { Backend } from '../backends/common/backend.js';
import type { Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { altered, misrounded, withLongerStep, withOtherStart, withWeights } from './altered.js';
import { type Check, judged, UNBOUNDED, withOwnSpread } from './checks.js';

/** About the rounding error of a 16-bit number. */
export const NUDGE = 1e-5;
/** Two nudged runs are a small sample of what rounding can do. */
const NUDGE_FACTOR = 2;

/** The network as if its time step and its initial values had been rounded by this factor. */
export const nudged = (network: Network, factor: number): Network =>
  withLongerStep(withOtherStart(network, factor), factor);

/** Float, as if it had rounded up, and as if down. */
export function nudgedFloats(float: Backend): Backend[] {
  return [1 + NUDGE, 1 - NUDGE].map((factor) => {
    const round = (weight: number): number => misrounded(weight, factor);
    return altered(float, (network) =>
      nudged(
        withWeights(network, () => round),
        factor,
      ),
    );
  });
}

/**
 * Widens failed lock-step checks by what nudged float gets in them. That matters where a neuron is chaotic by
 * itself, or a comparison is a tie, such as ten steps of 0.1 against 1: there, float's answer is as arbitrary as any.
 */
export function allowingForNudges(checks: Check[], ofNudged: Check[]): { checks: Check[]; notes: Note[] } {
  const widened = checks.map((check) => {
    const same = ofNudged.filter(({ name, subject }) => name === check.name && subject === check.subject);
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
