import type { Network } from '../ir/network.js';
import type { Sample } from '../ir/trace.js';
import type { OnProgress } from '../run/progress.js';

/** What a target is judged on, and how strictly. */
export interface TrialOptions {
  /** By default one sample without input: the network's protocol, or 1,000 steps. */
  samples?: readonly Sample[];
  /** By default 0. */
  seed?: number;
  /** Limits by the name of a check. They take precedence over the target's own. */
  tolerances?: Record<string, number>;
  onProgress?: OnProgress;
}

/** What is run: a realized network, its samples and the seed of their draws. */
export interface Trial {
  network: Network;
  samples: readonly Sample[];
  seed: number;
  onProgress?: OnProgress;
}
