import type { Network } from '../ir/network.js';
import type { Sample } from '../ir/trace.js';

/** `fraction` runs from 0 to 1 within each stage. The names of the stages are for people to read. */
export type OnProgress = (fraction: number, stage: string) => void;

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

export const totalSteps = (samples: readonly Sample[]): number =>
  samples.reduce((total, { steps }) => total + steps, 0);

/** Returns a function that is to be told of every stretch of steps. */
export function progressOf({ samples, onProgress }: Trial, stage: string): (steps: number) => void {
  const total = totalSteps(samples);
  let done = 0;
  return (steps) => {
    done += steps;
    onProgress?.(done / total, stage);
  };
}
