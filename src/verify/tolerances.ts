import { InputError, suggest } from '../ir/errors.js';

/** The limit of each check, before any allowance for chance or chaos. docs/verify.md defines the measures. */
const DEFAULT_TOLERANCES = {
  'lockstep.error': 0.025,
  'lockstep.flips': 0.07,
  'lockstep.slips': 0.2,
  'lockstep.bias': 0.02,
  'lockstep.neurons': 0.0001,
  'lockstep.learning': 0.25,
  'free.rate': 0.05,
  'free.counts': 0.15,
  'free.silent': 0.0001,
  'free.runaway': 0.0001,
  'free.windows': 0.3,
  'free.intervals': 0.1,
  'free.correlation': 0.05,
  'free.values': 0.1,
  'free.amplitude': 0.3,
  'free.weights': 0.3,
  'task.accuracy': 0.02,
  'task.agreement': 0.05,
  'task.class': 0.1,
  'task.uncertainty': 0.15,
  'chips.failing': 0.1,
};

export type Tolerances = typeof DEFAULT_TOLERANCES;

/** No allowance raises a limit above these: beyond them an error is gross, whatever chance could explain. */
export const CEILINGS: Tolerances = {
  // Two unrelated signals of the same distribution are about 1.4 apart.
  'lockstep.error': 2,
  // These two are about timing. A gross error in the number of spikes fails lockstep.bias.
  'lockstep.flips': 1,
  'lockstep.slips': 1,
  'lockstep.bias': 0.4,
  'lockstep.neurons': 0.1,
  'lockstep.learning': 0.6,
  'free.rate': 0.4,
  // Chaos can make these three as large as between unrelated runs. free.rate and free.amplitude bound them.
  'free.counts': 1.5,
  'free.values': 2,
  'free.weights': 1.5,
  'free.silent': 0.1,
  'free.runaway': 0.1,
  'free.windows': 0.9,
  'free.intervals': 0.7,
  'free.correlation': 1,
  'free.amplitude': 0.6,
  'task.accuracy': 0.05,
  'task.agreement': 0.25,
  'task.class': 0.6,
  'task.uncertainty': 0,
  'chips.failing': 0,
};

/** A tolerance of 1 or more switches a check off. The finer checks of the same quantity are switched off with it. */
const FINER_CHECKS: Partial<Record<keyof Tolerances, (keyof Tolerances)[]>> = {
  'lockstep.bias': ['lockstep.neurons'],
  'free.rate': ['free.windows'],
  'free.counts': ['free.silent', 'free.runaway', 'task.agreement'],
  'free.values': ['free.amplitude'],
  'free.weights': ['free.amplitude'],
  'task.accuracy': ['task.class'],
};

/** The defaults, with later changes over earlier ones. */
export function tolerancesOf(...changes: Record<string, number>[]): Tolerances {
  const given: Record<string, number> = Object.assign({}, ...changes);
  const implied: Record<string, number> = {};
  for (const [name, limit] of changes.flatMap((change) => Object.entries(change))) {
    if (!Object.hasOwn(DEFAULT_TOLERANCES, name)) {
      throw new InputError(
        `There is no tolerance "${name}". ${suggest(name, Object.keys(DEFAULT_TOLERANCES))}`,
      );
    }
    if (!(limit >= 0 && Number.isFinite(limit))) {
      throw new InputError(`The tolerance ${name} must be a number, 0 or more.`);
    }
    if (given[name] < 1) continue;
    for (const finer of FINER_CHECKS[name as keyof Tolerances] ?? []) implied[finer] = given[name];
  }
  return { ...DEFAULT_TOLERANCES, ...implied, ...given };
}
