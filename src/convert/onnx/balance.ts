import { openTarget } from '../../backends/open.js';
import type { Layer } from '../../formats/onnx/layers.js';
import type { Network } from '../../ir/network.js';

/** A few outliers may saturate, so that the rest fire fast enough to be counted (Rueckauer et al. 2017). */
const PERCENTILE = 0.999;
/** Enough activations of a layer to find that percentile among. */
const MOST_KEPT = 2 ** 22;

/** The activations of the named layers for each row, from a network that computes them in one step. */
export async function* activations(
  analog: Network,
  rows: ArrayLike<number>[],
  record: string[],
): AsyncGenerator<Record<string, Float64Array>> {
  const instance = await (await openTarget('float')).load(analog);
  try {
    for (const input of rows) {
      const recording = await instance.run(1, { inputs: { input }, record });
      yield Object.fromEntries(record.map((name) => [name, recording[name].values]));
    }
  } finally {
    await instance.close();
  }
}

const highest = (values: ArrayLike<number>): number =>
  Array.from(values).reduce((a, b) => Math.max(a, b), -Infinity);

/** For each rectifying layer, the activation that its fastest firing should stand for. */
export async function balanceLayers(
  analog: Network,
  layers: Layer[],
  rows: ArrayLike<number>[],
): Promise<Map<Layer, number>> {
  const rectifiers = layers.filter(({ kind }) => kind === 'relu');
  const seen = rectifiers.map((): number[] => []);
  for await (const row of activations(
    analog,
    rows,
    rectifiers.map(({ name }) => name),
  )) {
    for (const [k, { name }] of rectifiers.entries()) {
      if (seen[k].length < MOST_KEPT) for (const value of row[name]) if (value > 0) seen[k].push(value);
    }
  }
  return new Map(
    rectifiers.map((layer, k) => {
      const sorted = Float64Array.from(seen[k]).sort();
      return [layer, sorted[Math.ceil(PERCENTILE * sorted.length) - 1] ?? Math.min(layer.cap, 1)];
    }),
  );
}

/**
 * A neuron cannot fire for a negative score, and one offset on all of them keeps their order. This is the offset
 * that lifts even the weakest winner to a tenth of full scale, and that scale.
 */
export function balanceScores(scores: Float64Array[]): { offset: number; fullScale: number } {
  const winners = scores.map(highest);
  const [weakest, strongest] = [-highest(winners.map((score) => -score)), highest(winners)];
  const offset = Math.max(0, (strongest - 10 * weakest) / 9);
  return { offset, fullScale: strongest + offset || 1 };
}
