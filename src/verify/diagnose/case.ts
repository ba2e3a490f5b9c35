import type { Backend } from '../../backends/common/backend.js';
import type { Check } from '../checks.js';
import type { Activity } from '../free-run/activity.js';
import type { LockStep } from '../lock-step/index.js';
import type { FreeRun, Verifier } from '../verifier.js';

/** What is known about a failure. */
export interface Case {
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
