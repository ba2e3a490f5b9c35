import { brief } from '../../ir/numbers.js';
import { populationOf } from '../../run/probes.js';
import { percent } from '../checks.js';
import type { Cause } from '../verdict.js';
import type { Case } from './case.js';

/** Divergences count as one-sided where at least this share go the same way. */
const ONE_SIDED = 0.9;

function failingPopulations({ verifier, failed }: Case): Set<string> {
  return new Set(failed.map(({ subject }) => populationOf(verifier.trial.network, subject)));
}

/** Projections that learn too little, where rounding can be the reason. */
export function vanishingUpdates(facts: Case): Cause[] {
  const { backend, failed, lockStep, free } = facts;
  const rounding = backend.profile.settings.rounding?.value;
  if (rounding === 'auto' || rounding === 'stochastic') return [];
  const subjects = failed
    .filter(({ name }) => name === 'lockstep.learning' || name === 'free.weights')
    .map(({ subject }) => subject);
  return [...new Set(subjects)].flatMap((subject): Cause[] => {
    const factor = lockStep.gains.get(subject)?.factor ?? 1;
    const format = free.diagnostics.formats[subject] ?? free.diagnostics.formats[`${subject}:w`];
    if (!format || factor >= 1) return [];
    const message =
      `Vanishing updates: "${subject}" makes ${percent(Math.max(factor, 0))} of the changes that float makes, ` +
      `because changes under the step of its ${format.bits} bits (${brief(format.scale)}) are rounded away. ` +
      'Stochastic rounding keeps them on average.';
    return [{ kind: 'vanishing-updates', subject, message }];
  });
}

export function overflows(facts: Case): Cause[] {
  const { verifier, backend, free, failed } = facts;
  const failing = failingPopulations(facts);
  const wraps = failed.some(({ name }) => name.endsWith('.wraps'));
  const all = Object.entries(free.diagnostics.overflows).sort(([, a], [, b]) => b - a);
  const near = all.filter(([signal]) => failing.has(populationOf(verifier.trial.network, signal)));
  return (near.length > 0 ? near : all).map(([subject, count]) => {
    const format = free.diagnostics.formats[subject];
    const range = format
      ? `, which ends at ${brief(format.limit * format.scale)}${format.origin ? ` from ${brief(format.origin)}` : ''}`
      : '';
    const followsModel = format && backend.profile.settings.stateBits;
    const advice = followsModel ? ' If the model declares its range, widen that.' : '';
    const message = `${subject} ${wraps ? 'wrapped around' : 'overflowed'} ${count} times in its format${range}.${advice}`;
    return { kind: 'overflow', subject, message };
  });
}

/** The variable whose steps are coarsest for how far it moves. */
export function coarseState(facts: Case): Cause[] {
  const { lockStep, free, verifier } = facts;
  const failing = failingPopulations(facts);
  const [coarsest] = lockStep.variables
    .flatMap(({ probe, spread }) => {
      const format = free.diagnostics.formats[probe.signal];
      const fails = Number(failing.has(probe.population));
      return format && spread > 0 ? [{ signal: probe.signal, spread, fails, ...format }] : [];
    })
    .sort((a, b) => b.fails - a.fails || b.scale / b.spread - a.scale / a.spread);
  if (!coarsest)
    return [{ kind: 'state-bits', subject: verifier.trial.network.name, message: 'State has too few bits.' }];
  const { signal, bits, scale, spread } = coarsest;
  const message =
    `Too few state bits: the ${bits} of ${signal} go in steps of ${brief(scale)}, on a spread of ${brief(spread)}. ` +
    'Changes smaller than a step, such as a slow leak, are lost.';
  return [{ kind: 'state-bits', subject: signal, message }];
}

/** Variables that move so little beside their size that their format is coarse at any length. */
export function offsetState(facts: Case): Cause[] {
  const { lockStep, free, verifier, backend } = facts;
  const failing = failingPopulations(facts);
  const tolerance = verifier.tolerancesOf(backend)['lockstep.error'];
  return lockStep.variables.flatMap(({ probe, deviation, spread, peak, meanError }): Cause[] => {
    const format = free.diagnostics.formats[probe.signal];
    const hidden = deviation > 0 && meanError > tolerance * deviation && meanError <= tolerance * spread;
    if (!format || !hidden || !failing.has(probe.population)) return [];
    const message =
      `${probe.signal} moves by only ${brief(deviation)} around ${brief(peak)}, so its format goes in steps of ` +
      `${brief(format.scale)}. Count it from its resting value in the model.`;
    return [{ kind: 'state-bits', subject: probe.signal, message }];
  });
}

/** What the target itself said that it approximates, in the populations that fail. */
export function approximations(facts: Case): Cause[] {
  const failing = failingPopulations(facts);
  return facts.free.diagnostics.notes
    .filter(
      ({ level, subject }) =>
        level === 'warning' && failing.has(populationOf(facts.verifier.trial.network, subject)),
    )
    .map(({ subject, message }) => ({ kind: 'approximation', subject, message }));
}

/** What the first failure looks like, for when neither weights nor settings explain it. */
export function appearance({ verifier, failed, lockStep, lockStepFailed }: Case): Cause {
  const { network } = verifier.trial;
  const [{ subject, name, detail }] = failed;
  const population = populationOf(network, subject);
  const incoming = network.projections
    .filter(({ to }) => to.name === population)
    .map((each) => `"${each.name}"`);
  const among = incoming.length > 0 ? ` (${incoming.join(', ')})` : '';
  if (!lockStepFailed) {
    const message = `Each step is close to float, but the errors build up in a free run: ${name} of ${subject} fails (${detail}).`;
    return { kind: 'unknown', subject, message };
  }
  const tally = lockStep.events.find(({ probe, first }) => probe.population === population && first);
  const { early = 0, late = 0, missed = 0, extra = 0 } = tally ?? {};
  const all = early + late + missed + extra;
  const drifts = failed.some(
    (check) => check.name === 'lockstep.error' && populationOf(network, check.subject) === population,
  );
  const oneSided = (a: number, b: number): boolean => all > 0 && Math.max(a, b) >= ONE_SIDED * all;
  if (!drifts && oneSided(early + extra, late + missed)) {
    const reason =
      late + missed > early + extra ? 'too high, or spikes are lost or held up on their way out' : 'too low';
    const message = `The variables of "${population}" follow float, but its spikes do not: its threshold is ${reason}.`;
    return { kind: 'firing', subject: population, message };
  }
  if (oneSided(early, late)) {
    const message = `"${population}" fires one step ${late > early ? 'late' : 'early'}. Check the delays into it${among}.`;
    return { kind: 'timing', subject: population, message };
  }
  const message =
    `${subject} departs from float although it is fed the same spikes, and no weights or setting explain it. ` +
    `Check the delays and the delivery of what reaches it${among}, and its constants.`;
  return { kind: 'unknown', subject, message };
}
