import type { Note } from '../../ir/errors.js';
import { brief, counted } from '../../ir/numbers.js';
import { type Check, judged, judgedWithCeiling, listed, percent, withControlSpread } from '../checks.js';
import {
  activeNeurons,
  describeWorstNeuron,
  type Gain,
  isGrossDrop,
  MANY,
  plausibleShare,
  SIGMAS,
} from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { EventTally } from './divergence.js';
import type { VariableError } from './variable-error.js';

/** Weights that learn give up bits for room to grow, and gather unbiased noise that further learning corrects. */
const LEARNING_LEEWAY = 3;
/** Two control runs are a small sample of what rounding can do. */
const CONTROL_FACTOR = 2;
/** Fewer spikes than this show no bias. The free run still compares their number. */
const FEWEST_SPIKES = 10;
/** A twofold change counts where the square roots of the counts are this far apart: five standard deviations. */
const HALVED_ROOT_GAP = 2.5;

/** A check before it is judged. Its limit allows for chance, and not yet for chaos. */
export interface StepMeasurement extends Pick<Check, 'subject' | 'value' | 'limit' | 'detail' | 'first'> {
  name: Extract<Check['name'], `lockstep.${string}`>;
}

function neuronMeasurement(tally: EventTally, tolerances: Tolerances): StepMeasurement {
  const { probe, floatCounts, targetCounts } = tally;
  const { active, typical } = activeNeurons(floatCounts);
  const where = (test: (high: number, low: number) => boolean): number[] =>
    [...floatCounts.keys()].filter(
      (k) => test(floatCounts[k], targetCounts[k]) || test(targetCounts[k], floatCounts[k]),
    );
  const isGross = (high: number, low: number): boolean => isGrossDrop(high, low, typical);
  const isHalved = (high: number, low: number): boolean =>
    high >= Math.max(2 * low, typical / 2) && Math.sqrt(high) - Math.sqrt(low) >= HALVED_ROOT_GAP;
  // A few lost spikes say little about one neuron. In many neurons at once, and without chaos, they are no accident.
  const suspects = where(
    (high, low) =>
      isGross(high, low) || isHalved(high, low) || (low === 0 && high >= Math.max(MANY.spikes, typical / 2)),
  );
  const changed = suspects.length >= Math.max(MANY.neurons, MANY.share * active) ? suspects : where(isGross);
  const detail =
    changed.length === 0
      ? 'no neuron falls silent or runs away'
      : `${counted(changed.length)} of ${counted(floatCounts.length)} neurons fall silent or run away (${listed(changed)}); ` +
        describeWorstNeuron(changed, floatCounts, targetCounts);
  const name = 'lockstep.neurons';
  return { name, subject: probe.subject, value: changed.length / active, limit: tolerances[name], detail };
}

function eventMeasurements(tally: EventTally, tolerances: Tolerances): StepMeasurement[] {
  const { probe, observed, early, late, missed, extra, expected, surplus, absoluteSurplus, first } = tally;
  if (observed === 0) return [];
  const { subject } = probe;
  const rate = (name: 'lockstep.flips' | 'lockstep.slips', count: number, what: string): StepMeasurement => ({
    name,
    subject,
    value: count / observed,
    limit: plausibleShare(tolerances[name], observed),
    detail: `${what}, of ${counted(observed)} spikes compared`,
    ...(count > 0 && { first }),
  });
  const spikes = Math.max(expected, 1);
  const bias: StepMeasurement = {
    name: 'lockstep.bias',
    subject,
    value: Math.abs(surplus) / spikes,
    limit: Math.hypot(tolerances['lockstep.bias'], (SIGMAS * Math.sqrt(absoluteSurplus)) / spikes),
    detail: `${expected + surplus} spikes for ${expected} in float`,
    first,
  };
  return [
    rate('lockstep.flips', missed + extra, `${missed} missed and ${extra} extra`),
    rate('lockstep.slips', early + late, `${early} a step early and ${late} a step late`),
    ...(Math.max(expected, expected + surplus) >= FEWEST_SPIKES ? [bias] : []),
    neuronMeasurement(tally, tolerances),
  ];
}

function variableMeasurements(variable: VariableError, limit: number): StepMeasurement[] {
  const { probe, meanError, spread, relativeError, first, wraps, firstWrap } = variable;
  const { subject } = probe;
  if (spread === 0 && meanError === 0) return [];
  const detail = `mean error ${brief(meanError)}, where float varies by ${brief(spread)}`;
  const error: StepMeasurement = {
    name: 'lockstep.error',
    subject,
    value: relativeError,
    limit,
    detail,
    first,
  };
  if (wraps === 0) return [error];
  const wrapped = `${wraps} values overflowed and came out with the opposite sign`;
  return [
    error,
    { name: 'lockstep.wraps', subject, value: wraps, limit: 0, detail: wrapped, first: firstWrap },
  ];
}

/** How much of float's weight change a projection makes, in words. */
export const describeGain = ({ factor }: Gain): string =>
  Number.isFinite(factor)
    ? `learns ${percent(factor)} of what float learns`
    : 'its weights change, and do not in float';

function learningMeasurements([subject, gain]: [string, Gain], tolerances: Tolerances): StepMeasurement[] {
  if (!gain.measured) return [];
  const name = 'lockstep.learning';
  const limit = tolerances[name] + SIGMAS * gain.standardError;
  return [{ name, subject, value: Math.abs(1 - gain.factor), limit, detail: describeGain(gain) }];
}

/** `learning` names the populations whose incoming weights have changed. */
export function lockStepMeasurements(
  run: { events: EventTally[]; variables: VariableError[]; gains: Map<string, Gain>; learning: Set<string> },
  tolerances: Tolerances,
): StepMeasurement[] {
  const errorLimit = ({ probe }: VariableError): number =>
    tolerances['lockstep.error'] * (run.learning.has(probe.population) ? LEARNING_LEEWAY : 1);
  return [
    ...run.variables.flatMap((variable) => variableMeasurements(variable, errorLimit(variable))),
    ...run.events.flatMap((tally) => eventMeasurements(tally, tolerances)),
    ...[...run.gains].flatMap((entry) => learningMeasurements(entry, tolerances)),
  ];
}

/**
 * Judges the measurements. If one fails, its limit grows by what the control runs get in it. That matters where a
 * neuron is chaotic by itself, or exactly at threshold, such as ten steps of 0.1 against 1.
 */
export async function judgeLockStep(
  measurements: StepMeasurement[],
  controls: () => Promise<StepMeasurement[]>,
  tolerances: Tolerances,
): Promise<{ checks: Check[]; notes: Note[] }> {
  const judge = ({ name, ...rest }: StepMeasurement): Check =>
    name === 'lockstep.wraps' ? judged({ name, ...rest }) : judgedWithCeiling({ name, ...rest }, tolerances);
  const checks: Check[] = [];
  const excused = new Set<string>();
  for (const measurement of measurements) {
    const { name, subject, limit, detail } = measurement;
    let check = judge(measurement);
    if (!check.pass) {
      const same = (await controls()).filter((each) => each.name === name && each.subject === subject);
      const spread = Math.max(0, ...same.map(({ value }) => value).filter(Number.isFinite));
      const widened = {
        limit: limit + CONTROL_FACTOR * spread,
        detail: withControlSpread(detail, spread, limit),
      };
      check = judge({ ...measurement, ...widened });
      if (check.pass) excused.add(subject);
    }
    checks.push(check);
  }
  const message =
    'It differs from float, but float changes as much when its own numbers change by 0.001%, so lock-step says ' +
    'little about it. It may land exactly on a threshold (a tie), or be chaotic by itself.';
  return { checks, notes: [...excused].map((subject) => ({ level: 'warning', subject, message })) };
}
