import { deriveSeed, Random } from '../../ir/random.js';
import { withWeights } from '../altered.js';
import { NUDGE, nudged } from '../nudges.js';
import type { Trial } from '../trial.js';

/** A free twin's weights differ by up to this share: too little to matter, and enough to set off chaos. */
const PERTURBATION = 1e-3;

/** The trial with other draws and slightly other numbers. Twins show how far float strays from itself. */
export function twinOf(trial: Trial, twin: number): Trial {
  // Samples derive their seeds from the trial's by their number, so twins count down from 0.
  const seed = deriveSeed(trial.seed, -1 - twin);
  const perturbed = withWeights(trial.network, ({ name }) => {
    const random = new Random(seed, `${name} perturbation`);
    return (weight) => weight * (1 + PERTURBATION * (2 * random.uniform() - 1));
  });
  return { ...trial, network: nudged(perturbed, 1 + NUDGE * (-1) ** twin * (1 + twin / 4)), seed };
}
