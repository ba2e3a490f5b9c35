import type { Backend } from '../backends/common/backend.js';
import type { Network } from '../ir/network.js';
import { examine, type VerifyOptions } from './examine.js';
import type { Verdict } from './verdict.js';

export type { Check } from './checks.js';
export type { Cause, Verdict } from './verdict.js';
export type { VerifyOptions };

/**
 * Runs a network on a target and in float, and says whether the target does the same, and if not, why.
 * Throws an `InputError` if the float run is NaN, or if the run gives too little evidence to tell.
 */
export async function verify(network: Network, backend: Backend, options?: VerifyOptions): Promise<Verdict> {
  return (await examine(network, backend, options)).verdict;
}
