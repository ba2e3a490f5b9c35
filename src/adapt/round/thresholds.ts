/** Corrects thresholds until the neurons fire on the target as often as in float. */
import type { Backend } from '../../backends/common/backend.js';
import { openTarget } from '../../backends/open.js';
import type { Network } from '../../ir/network.js';
import { clamp, sum } from '../../ir/numbers.js';
import type { Sample } from '../../ir/trace.js';
import { applyLayers, biasValues, type Layer } from '../layers.js';
import { windowTotals } from '../windows.js';

const ROUNDS = 4;
/** A rate changes faster than its threshold does, so each round takes only this power of the rates' ratio. */
const EXPONENT = 0.35;
const LARGEST_FACTOR = 1.3;
/** Added to both counts, so that a few stray spikes move nothing. */
const SPARE_SPIKES = 20;

const spikesOf = ({ population }: Layer): string => `${population.name}:spike`;

/** The position in `scales` of a neuron's scale. */
const scaleOf = ({ scales, unitOf }: Layer, neuron: number): number =>
  scales.length > 1 ? unitOf[neuron] : 0;

function countsByScale(layer: Layer, samples: Float32Array[]): Float64Array {
  const counts = new Float64Array(layer.scales.length);
  for (const totals of samples)
    for (let n = 0; n < totals.length; n++) counts[scaleOf(layer, n)] += totals[n];
  return counts;
}

/** Scaling all that a neuron receives, its bias too, is the same as dividing its threshold, and suits any equations. */
function scaleInput(layer: Layer, factors: Float64Array): void {
  const { scales, bias, unitOf } = layer;
  for (const [k, factor] of factors.entries()) scales[k] *= factor;
  if (!bias) return;
  const share = bias.shifts.length / unitOf.length;
  for (const [n, value] of biasValues(layer).entries())
    bias.shifts[unitOf[n]] += (factors[scaleOf(layer, n)] - 1) * value * share;
}

export async function correctThresholds(
  network: Network,
  backend: Backend,
  layers: Layer[],
  samples: Sample[],
  { seed, onProgress }: { seed: number; onProgress?(fraction: number): void },
): Promise<void> {
  const spiking = layers.filter(({ population }) => population.events.some(({ name }) => name === 'spike'));
  const count = (on: Backend, run: Network, chosen: Layer[]): Promise<Map<string, Float32Array[]>> =>
    windowTotals(on, { ...run, outputs: {} }, samples, {
      signals: chosen.map(spikesOf),
      windowsOf: () => 1,
      seed,
      calibration: samples,
    });
  if (spiking.length === 0) return;
  const float = await count(await openTarget('float'), network, spiking);
  const runs = spiking.length + ROUNDS - 1;
  for (let run = 0; run < runs; run++) {
    onProgress?.(run / runs);
    // Each layer starts a round after the one before it, so that it does not make up for errors that are about to go.
    const due = spiking.slice(Math.max(0, run - ROUNDS + 1), run + 1);
    const target = await count(backend, applyLayers(network, layers), due);
    for (const layer of due) {
      const [wanted, found] = [float, target].map((totals) =>
        countsByScale(layer, totals.get(spikesOf(layer)) as Float32Array[]),
      );
      // What one sampled device does to single neurons says nothing about the next device.
      const pooled = (counts: Float64Array, k: number): number =>
        (backend.capabilities?.deviceVariation ? sum(counts) : counts[k]) + SPARE_SPIKES;
      const ratios = wanted.map((_, k) => pooled(wanted, k) / pooled(found, k));
      scaleInput(
        layer,
        ratios.map((ratio) => clamp(ratio ** EXPONENT, 1 / LARGEST_FACTOR, LARGEST_FACTOR)),
      );
    }
  }
}
