import type { Network } from '../../ir/network.js';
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
import { earlierFirst, type Place } from '../checks.js';
import { Gain } from '../statistics.js';
import type { Tolerances } from '../tolerances.js';
import type { Trial } from '../trial.js';
import { lockStepMeasurements, type StepMeasurement } from './checks.js';
import { Divergences, type EventTally } from './divergence.js';
import { type Excerpt, excerptOf } from './excerpt.js';
import { type Runners, type Stretch, sideBySide } from './side-by-side.js';
import { VariableError } from './variable-error.js';

/** Lock-step compares about this many values. More would sharpen no estimate enough to be worth the time. */
const BUDGET = 3e7;
/** Updating this many plastic synapses costs about as much as comparing one value. */
const SYNAPSES_PER_VALUE = 64;
const FEWEST_STEPS = 256;
const MOST_SAMPLES = 256;

/** A trial cut to the budget, and for each of its samples the number that it has in the whole trial. */
export interface Portion extends Trial {
  numbers: number[];
}

export interface LockStep {
  measurements: StepMeasurement[];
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
  const stride = Math.ceil(Math.max(totalSteps(samples) / steps, samples.length / MOST_SAMPLES));
  const numbers = [...samples.keys()].filter((k) => k % stride === 0);
  const chosen = numbers.map((k) => ({ ...samples[k], steps: Math.min(samples[k].steps, steps) }));
  return { ...trial, samples: chosen, numbers };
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
  for await (const stretch of sideBySide(portion, runners, record)) {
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
  const learning = new Set(learners.filter(({ gain }) => gain.measured).map(({ post }) => post));
  const measurements = lockStepMeasurements(
    { events: divergences.tallies, variables, gains, learning },
    tolerances,
  );
  const hidden = wanted.filter((probe) => !shown(probe));
  return {
    measurements,
    events: divergences.tallies,
    variables,
    gains,
    excerpts: [...excerpts.values()],
    hidden,
  };
}
