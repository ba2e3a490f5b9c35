import type { Sample } from '../ir/trace.js';

/** The neuron with the largest total, and of equals the first. A silent output names no class: -1. */
export function predictedClass(totals: ArrayLike<number>): number {
  let [best, silent] = [0, true];
  for (let neuron = 0; neuron < totals.length; neuron++) {
    if (totals[neuron] > totals[best]) best = neuron;
    silent &&= !totals[neuron];
  }
  return silent ? -1 : best;
}

/** The share of labelled samples whose class is predicted, from 0 to 1; undefined without labels. */
export function accuracy(
  totals: readonly ArrayLike<number>[],
  samples: readonly Sample[],
): number | undefined {
  const labelled = samples.flatMap(({ label }, k) =>
    label === undefined ? [] : [predictedClass(totals[k]) === label],
  );
  return labelled.length > 0 ? labelled.filter(Boolean).length / labelled.length : undefined;
}
