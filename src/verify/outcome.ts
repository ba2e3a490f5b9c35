import { allPass, type Check, severity } from './checks.js';
import type { Judgement } from './verifier.js';

/** How one trial of a target came out. */
export interface Outcome {
  pass: boolean;
  /** The largest `value / limit` of its checks, and the check that has it. Above 1 fails. */
  severity: number;
  worst: Check;
  /** From 0 to 1, where there are labels. */
  accuracy?: number;
}

export function outcomeOf({ checks, free }: Judgement): Outcome {
  const worst = checks.reduce((a, b) => (severity([b]) > severity([a]) ? b : a));
  return { pass: allPass(checks), severity: severity(checks), worst, accuracy: free?.activity.accuracy };
}
