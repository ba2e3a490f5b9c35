/** The loss: how far the outputs are from float's, and from the labels if there are any. */
import { sum } from '../../ir/numbers.js';
import { predictedClass } from '../../run/accuracy.js';

/** Logits are output totals, scaled so that their standard deviation over the classes is this. */
const LOGIT_SPREAD = 2;
/** The share of the target distribution that the label has. The rest is float's softmax. */
const LABEL_SHARE = 0.5;
/** The weight of the totals' squared error beside the cross entropy. */
const TOTALS_WEIGHT = 0.5;

/** Plain data, since worker threads get a copy. */
export interface Objective {
  /** Outputs are compared as totals over this many equal windows of a sample. */
  windows: number;
  /** For each output: its neurons, and the variance of float's totals. */
  outputs: { size: number; variance: number }[];
  /** For a classifier: what its first output's totals are multiplied by, to be logits. */
  logitScale?: number;
}

/** `reference` has float's totals for some samples, each `[window][output neuron]`. */
export function fitObjective(
  reference: Float32Array[],
  sizes: number[],
  windows: number,
  classifies: boolean,
): Objective {
  const width = sum(sizes);
  const outputs = sizes.map((size, k) => {
    const start = sum(sizes.slice(0, k));
    const cells = reference.flatMap((totals) =>
      [...totals].filter((_, c) => c % width >= start && c % width < start + size),
    );
    const mean = sum(cells) / cells.length;
    return {
      size,
      variance: sum(cells.map((total) => (total - mean) ** 2)) / cells.length || mean ** 2 || 1,
    };
  });
  return {
    windows,
    outputs,
    logitScale: classifies ? LOGIT_SPREAD / Math.sqrt(outputs[0].variance) : undefined,
  };
}

function softmax(totals: Float32Array, scale: number): number[] {
  const top = totals.reduce((a, b) => Math.max(a, b));
  const powers = Array.from(totals, (total) => Math.exp((total - top) * scale));
  const all = sum(powers);
  return powers.map((power) => power / all);
}

/** One sample's loss, and its gradient by each total. */
export function lossOf(
  { windows, outputs, logitScale }: Objective,
  totals: Float32Array,
  reference: Float32Array,
  label?: number,
): { loss: number; squaredError: number; gradient: number[] } {
  const gradient: number[] = [];
  let squaredError = 0;
  for (let window = 0; window < windows; window++) {
    for (const { size, variance } of outputs) {
      const weight = 1 / (variance * size * windows * outputs.length);
      for (let neuron = 0; neuron < size; neuron++) {
        const error = totals[gradient.length] - reference[gradient.length];
        squaredError += weight * error ** 2;
        gradient.push(2 * TOTALS_WEIGHT * weight * error);
      }
    }
  }
  let loss = TOTALS_WEIGHT * squaredError;
  if (logitScale === undefined) return { loss, squaredError, gradient };
  const [own, float] = [totals, reference].map((each) =>
    softmax(each.subarray(0, outputs[0].size), logitScale),
  );
  // Without a label, float's prediction is one. It widens the margin, which rounding and noise would otherwise cross.
  const answer = label ?? predictedClass(reference.subarray(0, outputs[0].size));
  for (const [k, chance] of own.entries()) {
    const wanted = answer < 0 ? float[k] : (1 - LABEL_SHARE) * float[k] + (k === answer ? LABEL_SHARE : 0);
    if (wanted > 0) loss += wanted * Math.log(wanted / Math.max(chance, 1e-30));
    gradient[k] += logitScale * (chance - wanted);
  }
  return { loss, squaredError, gradient };
}
