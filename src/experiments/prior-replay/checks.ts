import { claim } from '../claims.js';
import type { Claim } from '../experiment.js';
import { PEAK_RATE } from './network.js';
import { labelOf, ratioOf, type Trained } from './outcome.js';
import type { Result } from './protocol.js';

export const RATIO = 'replay of assembly 1 / the others';

/** A claim about the mean over the seeds of one condition. */
export function claimOf(
  { condition, runs }: Trained,
  name: string,
  measure: (run: Result) => number,
  low: number,
  high: number,
): Claim {
  return claim(`${labelOf(condition)}: ${name}`, runs.map(measure), low, high);
}

export function ratioClaim(outcome: Trained, low: number, high: number): Claim {
  return claimOf(outcome, RATIO, ratioOf, low, high);
}

export function selectivityClaim(outcome: Trained, least: number): Claim {
  return claimOf(outcome, 'selective neurons', ({ selective }) => selective, least, 1);
}

export function rateClaims(outcome: Trained): Claim[] {
  return [
    claimOf(outcome, 'spontaneous rate (Hz)', ({ spontaneousRate }) => spontaneousRate, 1.5, 5),
    claimOf(outcome, 'evoked rate (Hz)', ({ evokedRate }) => evokedRate, 25, PEAK_RATE),
  ];
}
