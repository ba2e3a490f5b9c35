import { InputError, suggest } from '../ir/errors.js';

/** The limit of each check, before any allowance for chance. docs/verify.md defines the measures. */
const DEFAULT_TOLERANCES = {
  'lockstep.error': 0.025,
  'lockstep.flips': 0.07,
  'lockstep.slips': 0.2,
  'lockstep.bias': 0.02,
  'lockstep.learning': 0.25,
  'free.rate': 0.05,
  'free.counts': 0.15,
  'free.intervals': 0.1,
  'free.correlation': 0.05,
  'free.values': 0.1,
  'free.weights': 0.3,
  'task.accuracy': 0.02,
  'chips.failing': 0.1,
};

export type Tolerances = typeof DEFAULT_TOLERANCES;

/** The defaults, with later changes over earlier ones. */
export function tolerancesOf(...changes: Record<string, number>[]): Tolerances {
  for (const [name, limit] of changes.flatMap((change) => Object.entries(change))) {
    if (!Object.hasOwn(DEFAULT_TOLERANCES, name)) {
      throw new InputError(
        `There is no tolerance "${name}". ${suggest(name, Object.keys(DEFAULT_TOLERANCES))}`,
      );
    }
    if (!(limit >= 0 && Number.isFinite(limit))) {
      throw new InputError(`The tolerance ${name} must be a number, 0 or more.`);
    }
  }
  return Object.assign({}, DEFAULT_TOLERANCES, ...changes);
}
