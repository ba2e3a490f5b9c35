import type { Network } from '../../ir/network.js';
import { brief } from '../../ir/numbers.js';
import { toDense } from '../../ir/trace.js';
import {
  eventProbes,
  type Probe,
  recordable,
  synapseCount,
  synapseSignals,
  variableProbes,
} from '../../run/probes.js';
import { progressOf, totalSteps } from '../../run/progress.js';
import { type Check, earlierFirst, judged, type Place, percent } from '../checks.js';
import { Gain, plausibleShare, SIGMAS } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Trial } from '../trial.js';
import { Divergences, type EventTally } from './divergence.js';
import { type Excerpt, excerptOf } from './excerpt.js';
import { inStep, type Runners, type Stretch } from './in-step.js';
import { VariableError } from './variable-error.js';

/** Lock-step compares about this many values. More would sharpen no estimate enough to be worth the time. */
const BUDGET = 3e7;
/** Updating this many plastic synapses costs about as much as comparing one value. */
const SYNAPSES_PER_VALUE = 64;
const FEWEST_STEPS = 256;
/** Weights that learn give up bits for room to grow, and gather unbiased noise that further learning corrects. */
const LEARNING_LEEWAY = 3;

/** A trial cut to the budget, and for each of its samples the number that it has in the whole trial. */
export interface Portion extends Trial {
  numbers: number[];
}

export interface LockStep {
  checks: Check[];
  events: EventTally[];
  variables: VariableError[];
  /** By synapse signal. */
  gains: Map<string, Gain>;
  excerpts: Excerpt[];
  /** What the target cannot record. */
  hidden: Probe[];
}

/** Evenly spaced samples, or the beginning of one that is too long by itself. */
export function portionOf(trial: Trial): Portion {
  const { network, samples } = trial;
  const values = variableProbes(network).reduce((total, { size }) => total + size, 1);
  const synapses = network.projections
    .filter(({ rule }) => rule)
    .reduce((total, projection) => total + synapseCount(network, projection), 0);
  const steps = Math.max(Math.floor(BUDGET / (values + synapses / SYNAPSES_PER_VALUE)), FEWEST_STEPS);
  const stride = Math.ceil(totalSteps(samples) / steps);
  const numbers = [...samples.keys()].filter((k) => k % stride === 0);
  const chosen = numbers.map((k) => ({ ...samples[k], steps: Math.min(samples[k].steps, steps) }));
  return { ...trial, samples: chosen, numbers };
}

function eventChecks(tally: EventTally, tolerances: Tolerances): Check[] {
  const { probe, observed, early, late, missed, extra, expected, surplus, discord, first } = tally;
  if (observed === 0) return [];
  const { subject } = probe;
  const hazard = (name: 'lockstep.flips' | 'lockstep.slips', count: number, what: string): Check =>
    judged({
      name,
      subject,
      value: count / observed,
      limit: plausibleShare(tolerances[name], observed),
      detail: `${what} in ${observed} spikes`,
      ...(count > 0 && { first }),
    });
  const spikes = Math.max(expected, 1);
  return [
    hazard('lockstep.flips', missed + extra, `${missed} missed and ${extra} extra`),
    hazard('lockstep.slips', early + late, `${early} a step early and ${late} a step late`),
    judged({
      name: 'lockstep.bias',
      subject,
      value: Math.abs(surplus) / spikes,
      limit: Math.hypot(tolerances['lockstep.bias'], (SIGMAS * Math.sqrt(discord)) / spikes),
      detail: `${expected + surplus} spikes for ${expected} in float`,
      first,
    }),
  ];
}

function variableChecks(variable: VariableError, limit: number): Check[] {
  const { probe, meanError, spread, relativeError, first, wraps, firstWrap } = variable;
  const { subject } = probe;
  if (spread === 0 && meanError === 0) return [];
  const detail = `mean error ${brief(meanError)} on a spread of ${brief(spread)}`;
  const error = judged({ name: 'lockstep.error', subject, value: relativeError, limit, detail, first });
  if (wraps === 0) return [error];
  const wrapped = `${wraps} values beyond the format came out with the other sign`;
  return [
    error,
    judged({ name: 'lockstep.wraps', subject, value: wraps, limit: 0, detail: wrapped, first: firstWrap }),
  ];
}

function learningChecks([subject, gain]: [string, Gain], tolerances: Tolerances): Check[] {
  if (!gain.measured) return [];
  const name = 'lockstep.learning';
  const limit = tolerances[name] + SIGMAS * gain.standardError;
  const detail = Number.isFinite(gain.factor)
    ? `makes ${percent(gain.factor)} of the changes that float makes`
    : 'changes where float does not';
  return [judged({ name, subject, value: Math.abs(1 - gain.factor), limit, detail })];
}

/** Keeps, for each variable, the stretch around its population's first divergence, or else around a large error. */
function keepExcerpts(
  excerpts: Map<Probe, Excerpt>,
  stretch: Stretch,
  variables: VariableError[],
  tallies: EventTally[],
): void {
  const inside = (at?: Place): at is Place => at?.sample === stretch.sample && at.step >= stretch.start;
  for (const { probe, first, worst } of variables) {
    if (excerpts.get(probe)?.diverges) continue;
    const own = probe.signal.startsWith(`${probe.population}:`);
    const spikes = tallies.filter((tally) => own && tally.probe.population === probe.population);
    const at = [first, ...spikes.map((tally) => tally.first)].filter(inside).sort(earlierFirst)[0];
    if (at) excerpts.set(probe, excerptOf(stretch, probe, at, true));
    else if (inside(worst)) excerpts.set(probe, excerptOf(stretch, probe, worst, false));
  }
}

/** Compares a target with float step by step. `isolated` is the network that the target holds. */
export async function lockStep(
  portion: Portion,
  isolated: Network,
  runners: Runners,
  tolerances: Tolerances,
): Promise<LockStep> {
  const { network, samples, numbers } = portion;
  const [allEvents, allVariables] = [eventProbes(network), variableProbes(network)];
  const wanted = [...allEvents, ...allVariables];
  const probes = await recordable(runners.target, wanted);
  const shown = (probe: Probe): boolean => probes.includes(probe);

  const divergences = new Divergences(isolated, allEvents.filter(shown));
  const { formats } = await runners.target.diagnostics();
  const variables = allVariables.filter(shown).map((probe) => {
    const format = formats[probe.signal];
    const reach = format && Math.abs(format.origin ?? 0) + format.limit * format.scale;
    return new VariableError(probe, divergences.of(probe.population), tolerances['lockstep.error'], reach);
  });
  const learners = network.projections.flatMap((projection) =>
    synapseSignals(projection).map((signal) => ({ signal, post: projection.to.name, gain: new Gain() })),
  );
  const excerpts = new Map<Probe, Excerpt>();
  const advance = progressOf(portion, 'lock-step');

  const record = probes.map(({ signal }) => signal);
  for await (const stretch of inStep(portion, runners, record)) {
    const { reference, recording, learned, start, steps } = stretch;
    const sample = numbers[stretch.sample];
    divergences.compare(reference, recording, sample, start, steps);
    for (const variable of variables) {
      const { signal } = variable.probe;
      variable.compare(toDense(reference[signal]), toDense(recording[signal]), sample, start);
    }
    for (const { signal, post, gain } of learners) {
      const changes = learned.get(signal);
      if (changes && !divergences.of(post).disturbed) gain.add(changes.expected, changes.actual);
    }
    keepExcerpts(excerpts, { ...stretch, sample }, variables, divergences.tallies);
    if (start + steps === samples[stretch.sample].steps) divergences.endSample();
    advance(steps);
  }

  const gains = new Map(learners.map(({ signal, gain }) => [signal, gain]));
  const errorLimit = ({ probe }: VariableError): number => {
    const learns = learners.some(({ post, gain }) => post === probe.population && gain.measured);
    return tolerances['lockstep.error'] * (learns ? LEARNING_LEEWAY : 1);
  };
  const checks = [
    ...variables.flatMap((variable) => variableChecks(variable, errorLimit(variable))),
    ...divergences.tallies.flatMap((tally) => eventChecks(tally, tolerances)),
    ...[...gains].flatMap((entry) => learningChecks(entry, tolerances)),
  ];
  const hidden = wanted.filter((probe) => !shown(probe));
  return { checks, events: divergences.tallies, variables, gains, excerpts: [...excerpts.values()], hidden };
}
