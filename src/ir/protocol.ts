import type { Network } from './network.js';
import type { Sample } from './trace.js';
import { stepsIn } from './units.js';

/** The length of the network's protocol; 0 if it has none. */
export function protocolSteps({ protocol = [], dt }: Network): number {
  return stepsIn(
    protocol.reduce((sum, { duration }) => sum + duration, 0),
    dt,
  );
}

/** The length of a run that nothing else gives one. */
export const DEFAULT_STEPS = 1000;

/** What is run where no samples are given: the network's protocol, without input. */
export function idleSample(network: Network): Sample {
  return { steps: protocolSteps(network) || DEFAULT_STEPS };
}
