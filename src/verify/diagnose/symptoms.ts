/** Causes that are read from the failed run itself. */

import type { Network } from '../../ir/network.js';
import { brief, counted } from '../../ir/numbers.js';
import { populationOf } from '../../run/probes.js';
import { allPass, percent } from '../checks.js';
import { altered } from '../controls.js';
import { unlessUnfit } from '../variants.js';
import type { Cause } from '../verdict.js';
import { type Failure, failingPopulations } from './failure.js';

/** Divergences count as one-sided where at least this share go the same way. */
const ONE_SIDED = 0.9;
const MOST_DELAYS_TRIED = 4;

/** Projections that learn too little, where rounding can be the reason. */
export function vanishingUpdates({ verifier, backend, failed, lockStep, free }: Failure): Cause[] {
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
      `Vanishing updates: projection "${subject}" into "${populationOf(verifier.trial.network, subject)}" learns ` +
      `${percent(Math.max(factor, 0))} of what float learns: its updates are smaller than one step of its ` +
      `${format.bits} bits (${brief(format.scale)}), and are rounded away. ` +
      'Stochastic rounding (rounding=stochastic) keeps them, and so do more weight bits.';
    return [{ kind: 'vanishing-updates', subject, message }];
  });
}

/** One cause for each population, on the value that overflows most often in it. */
export function overflows(failure: Failure): Cause[] {
  const { verifier, backend, free, failed } = failure;
  const owner = (signal: string): string => populationOf(verifier.trial.network, signal);
  const failing = failingPopulations(failure);
  const wraps = failed.some(({ name }) => name.endsWith('.wraps'));
  const all = Object.entries(free.diagnostics.overflows).sort(([, a], [, b]) => b - a);
  const near = all.filter(([signal]) => failing.has(owner(signal)));
  const worst = (near.length > 0 ? near : all).filter(
    ([signal], k, list) => list.findIndex(([other]) => owner(other) === owner(signal)) === k,
  );
  return worst.map(([subject, count]) => {
    const format = free.diagnostics.formats[subject];
    const origin = format?.origin ? ` from ${brief(format.origin)}` : '';
    const range = format ? `: its format holds at most ${brief(format.limit * format.scale)}${origin}` : '';
    const { stateBits, headroomBits } = backend.profile.settings;
    const advice = wraps
      ? 'Use overflow=saturate, or give it a wider range.'
      : stateBits
        ? 'Widen its range if the model declares one, or else raise headroomBits.'
        : headroomBits
          ? 'Raise headroomBits.'
          : 'Choose a target with wider state variables.';
    const message = `${subject} ${wraps ? 'wrapped around' : 'overflowed'} ${counted(count)} times${range}. ${advice}`;
    return { kind: 'overflow', subject, message };
  });
}

/** The variable whose resolution is coarsest for how far it moves. */
export function coarseState(failure: Failure): Cause[] {
  const { lockStep, free } = failure;
  const failing = failingPopulations(failure);
  const [coarsest] = lockStep.variables
    .flatMap(({ probe, spread }) => {
      const format = free.diagnostics.formats[probe.signal];
      const fails = Number(failing.has(probe.population));
      return format && spread > 0 ? [{ signal: probe.signal, spread, fails, ...format }] : [];
    })
    .sort((a, b) => b.fails - a.fails || b.scale / b.spread - a.scale / a.spread);
  if (!coarsest) {
    const [subject] = failing;
    return [{ kind: 'state-bits', subject, message: `Too few state bits in "${subject}". Raise stateBits.` }];
  }
  const { signal, bits, scale, spread } = coarsest;
  const message =
    `Too few state bits: ${signal} has a resolution of ${brief(scale)} in ${bits} bits, and varies by about ` +
    `${brief(spread)}. Smaller changes, such as a slow leak, are lost. Raise stateBits.`;
  return [{ kind: 'state-bits', subject: signal, message }];
}

/** Variables that move so little beside their size that their format is coarse at any bit width. */
export function offsetState(failure: Failure): Cause[] {
  const { lockStep, free, verifier, backend } = failure;
  const failing = failingPopulations(failure);
  const tolerance = verifier.tolerancesOf(backend)['lockstep.error'];
  return lockStep.variables.flatMap(({ probe, deviation, spread, peak, meanError }): Cause[] => {
    const format = free.diagnostics.formats[probe.signal];
    const hidden = deviation > 0 && meanError > tolerance * deviation && meanError <= tolerance * spread;
    if (!format || !hidden || !failing.has(probe.population)) return [];
    const message =
      `${probe.signal} varies by only ${brief(deviation)} around ${brief(peak)}, and its format has a resolution of ` +
      `${brief(format.scale)}. Write the variable as an offset from its resting value.`;
    return [{ kind: 'state-bits', subject: probe.signal, message }];
  });
}

/** What the target itself has warned of, in the populations that fail. */
export function targetWarnings(failure: Failure): Cause[] {
  const failing = failingPopulations(failure);
  const { network } = failure.verifier.trial;
  return failure.free.diagnostics.notes
    .filter(({ level, subject }) => level === 'warning' && failing.has(populationOf(network, subject)))
    .map(({ subject, message }) => ({
      kind: 'approximation',
      subject,
      message: message.includes(subject) ? message : `In "${subject}": ${message}`,
    }));
}

const withDelay =
  (name: string, steps: number) =>
  (network: Network): Network => ({
    ...network,
    projections: network.projections.map((each) =>
      each.name === name ? { ...each, delay: Math.max(each.delay + steps * network.dt, 0) } : each,
    ),
  });

/** Looks for a projection whose delay, changed by one step in float, makes float match the target. */
async function wrongDelay({ verifier, backend }: Failure, population: string): Promise<Cause | undefined> {
  const { network } = verifier.trial;
  const incoming = network.projections
    .filter(({ to, delays }) => to.name === population && delays === undefined)
    .slice(0, MOST_DELAYS_TRIED);
  for (const { name, from, delay } of incoming) {
    // A delay of 0 is illegal on a cycle.
    const shortest = network.sources.some((source) => source.name === from.name) ? 0 : 1;
    for (const steps of Math.round(delay / network.dt) > shortest ? [1, -1] : [1]) {
      const shifted = verifier.with({ level: 'dynamics' }, withDelay(name, steps)(network));
      const target = altered(backend.built?.base ?? backend, withDelay(name, -steps));
      const compared = await unlessUnfit(() => shifted.lockStep(target));
      if (!compared || !allPass(compared.checks)) continue;
      const message =
        `"${population}" receives its input one step ${steps > 0 ? 'late' : 'early'}: float matches the target when ` +
        `it has that error too. Check how the target delays projection "${name}".`;
      return { kind: 'timing', subject: population, message };
    }
  }
  return undefined;
}

/** What the first failure looks like, for when neither weights nor settings explain it. */
export async function symptom(failure: Failure): Promise<Cause> {
  const { verifier, failed, lockStep, lockStepFailed } = failure;
  const { network } = verifier.trial;
  const [{ subject, name, detail }] = failed;
  const [population] = failingPopulations(failure);
  const unknown = (finding: string): Cause => ({
    kind: 'unknown',
    subject,
    message:
      `${finding} The cause was not found: neither the weights nor any setting explains it. ` +
      `Compare the two runs of "${population}" with --report FILE.html.`,
  });
  if (!lockStepFailed) return unknown(`${name} of "${subject}" fails in the free run (${detail}).`);
  const delay = await wrongDelay(failure, population);
  if (delay) return delay;

  const tally = lockStep.events.find(({ probe, first }) => probe.population === population && first);
  const { early = 0, late = 0, missed = 0, extra = 0 } = tally ?? {};
  const [more, fewer] = [early + extra, late + missed];
  const drifts = failed.some(
    (check) => check.name === 'lockstep.error' && populationOf(network, check.subject) === population,
  );
  if (drifts || more + fewer === 0 || Math.max(more, fewer) < ONE_SIDED * (more + fewer))
    return unknown(`${subject} differs from float even when both get the same input (${detail}).`);
  const reason = fewer > more ? 'too high, or spikes are lost on their way out' : 'too low';
  const message =
    `The variables of "${population}" match float, but its spikes do not: its threshold is ${reason}. ` +
    'Check how the target stores the threshold and reads out spikes.';
  return { kind: 'firing', subject: population, message };
}
