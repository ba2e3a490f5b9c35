import type { Backend } from '../../backends/common/backend.js';
import type { Network } from '../../ir/network.js';
import { roundTo } from '../../ir/numbers.js';
import { populationOf } from '../../run/probes.js';
import { type Check, severity, UNBOUNDED } from '../checks.js';
import { altered } from '../controls.js';
import type { Activity } from '../free-run/activity.js';
import type { LockStep } from '../lock-step/index.js';
import type { FreeRun, Verifier } from '../verifier.js';

/** What is known about a failure. */
export interface Failure {
  verifier: Verifier;
  /** For a device, its simulator. */
  backend: Backend;
  reference: Activity;
  lockStep: LockStep;
  free: FreeRun;
  /** The checks against float that failed, the earliest divergence first. */
  failed: Check[];
  lockStepFailed: boolean;
  /** Runs lock-step on another backend if that failed, and else the free run. */
  retest(backend: Backend): Promise<Check[]>;
}

/** The populations with a failed check. A check of the task is about the network, and so about its outputs. */
export function failingPopulations({ verifier, failed, reference }: Failure): Set<string> {
  const { network } = verifier.trial;
  const classifier = reference.totals.classifier?.population ?? network.name;
  return new Set(
    failed.map(({ name, subject }) =>
      name.startsWith('task.') ? classifier : populationOf(network, subject),
    ),
  );
}

/** `other`, with the target's tolerances. */
export const heldTo = (target: Backend, other: Backend): Backend => ({
  ...other,
  profile: { ...other.profile, tolerances: target.profile.tolerances },
});

/** Float with a change to the network, held to the target's tolerances. */
export const floatWith = (float: Backend, target: Backend, change: (network: Network) => Network): Backend =>
  heldTo(target, altered(float, change));

/** `lockstep.error of lif:v (6.7 times its limit)`. */
export function overLimit(check: Check): string {
  const { name, subject, detail } = check;
  const ratio = severity([check]);
  // These are shares of a population with a limit near 0, so their ratio says little.
  const byCount = ratio >= UNBOUNDED || /silent|runaway|neurons/.test(name);
  return `${name} of "${subject}" (${byCount ? detail : `${roundTo(ratio, 2)} times its limit`})`;
}
