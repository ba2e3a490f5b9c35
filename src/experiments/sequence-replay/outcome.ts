import type { Outcome } from '../experiment.js';
import { type Noise, sameNoise } from './noise.js';
import type { Condition, Replays, Result } from './simulation.js';

export type Trained = Outcome<Condition, Result>;

/** What each network did under one noise. */
export function replaysUnder({ condition, runs }: Trained, noise: Noise): Replays[] {
  const position = condition.noises.findIndex((other) => sameNoise(other, noise));
  return runs.map(({ replays }) => replays[position]);
}
