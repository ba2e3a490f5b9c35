import type { Sample } from '../ir/trace.js';

/** `fraction` runs from 0 to 1 within each stage. The names of the stages are for people to read. */
export type OnProgress = (fraction: number, stage: string) => void;

export const totalSteps = (samples: readonly Sample[]): number =>
  samples.reduce((total, { steps }) => total + steps, 0);

/** Returns a function to call with the number of steps of each chunk. */
export function progressOf(
  { samples, onProgress }: { samples: readonly Sample[]; onProgress?: OnProgress },
  stage: string,
): (steps: number) => void {
  const total = totalSteps(samples);
  let done = 0;
  return (steps) => {
    done += steps;
    onProgress?.(done / total, stage);
  };
}
