/** Data-aware rounding. It needs no gradients and no labels, and so works for any network. */
import { type Network, sizeOf } from '../../ir/network.js';
import { clamp, largest, sum } from '../../ir/numbers.js';
import type { Sample } from '../../ir/trace.js';
import { applyLayers, type Layer, levelOf, type Weights } from '../layers.js';
import { type Activity, carriedSignal, measureActivity } from './activity.js';
import { Block } from './least-squares.js';

/** Each clipping range that is tried is this much smaller than the one before. */
const CLIPPING_STRIDE = 0.88;
/** These bound the time: the neuron updates of one measuring run, and the multiplications for one projection. */
const [MOST_UPDATES, MOST_PRODUCTS] = [3e8, 1e9];
const MOST_SAMPLES = 2000;
const BLOCK_COLUMNS = { least: 64, most: 1024 };

/** An evenly spaced choice of as many samples as are worth running. `share` makes the budget smaller. */
export function measuringSamples(network: Network, samples: Sample[], share: number): Sample[] {
  const neurons = sum([...network.sources, ...network.populations].map(({ shape }) => sizeOf(shape)));
  const updates = neurons * sum(samples.map(({ steps }) => steps));
  const affordable = share * Math.min((samples.length * MOST_UPDATES) / updates, MOST_SAMPLES);
  const count = clamp(Math.floor(affordable), 1, samples.length);
  return Array.from({ length: count }, (_, k) => samples[Math.floor((k * samples.length) / count)]);
}

/** The fewer the levels, the more is worth clipping. */
function clippingShares(weights: Weights[]): number[] {
  const levels = Math.min(...weights.map(({ low, high, discrete }) => (discrete ? Math.max(high, -low) : 1)));
  const count = levels <= 1 ? 17 : levels <= 7 ? 11 : 4;
  return Array.from({ length: count }, (_, k) => CLIPPING_STRIDE ** k);
}

/** The smallest step at which a weight is not clipped. */
const stepFor = ({ low, high }: Weights, weight: number): number =>
  weight / ((weight < 0 ? low : high) || Infinity);

/** The step that is best for a whole projection under plain rounding. */
function plainStep(weights: Weights): number {
  const { original } = weights;
  const widest = largest(original, (weight) => stepFor(weights, weight));
  if (widest === 0) return largest(original);
  const steps = clippingShares([weights]).map((share) => share * widest);
  const errors = steps.map((step) =>
    sum(original.map((weight) => (levelOf(weights, weight / step) * step - weight) ** 2)),
  );
  return steps[errors.indexOf(Math.min(...errors))];
}

/** One row of one block. */
interface Row {
  weights: Weights;
  block: Block;
  index: number;
  /** Its unit in the layer, and the position of its scale. */
  unit: number;
  scale: number;
}

function rowsOf(layer: Layer, weights: Weights, float: Activity, rounded: Activity): Row[] {
  const { projection, matrices, original, scaleOf } = weights;
  const signal = carriedSignal(projection);
  const [before, after] = [float, rounded].map((activity) =>
    activity.get(signal)?.map((row) => row.subarray(projection.from.slice?.[0] ?? 0)),
  ) as [Float32Array[], Float32Array[] | undefined];
  const width = clamp(Math.floor(MOST_PRODUCTS / original.length), BLOCK_COLUMNS.least, BLOCK_COLUMNS.most);
  const products = sum(
    matrices.map(({ columns, neurons }) => columns * (Math.min(columns, width) / 2 + neurons.length)),
  );
  const mostPatches = Math.ceil(MOST_PRODUCTS / products);
  const inputs = { float: before, rounded: after ?? before, mostPatches, centred: layer.bias !== undefined };
  return matrices.flatMap((matrix) => {
    const blocks = Math.ceil(matrix.columns / width);
    const all = new Int32Array(matrix.columns).map((_, column) => column);
    return Array.from({ length: blocks }, (_, k) => {
      const columns = all.filter((column) => Math.floor((column * blocks) / all.length) === k);
      const block = new Block(matrix, columns, original, inputs);
      return Array.from(matrix.neurons, (neuron, index) => {
        const unit = layer.unitOf[(projection.to.slice?.[0] ?? 0) + neuron];
        return { weights, block, index, unit, scale: scaleOf[block.cells[index][0]] };
      });
    }).flat();
  });
}

/** The squared output error of a row at some scale: from rounding and clipping, and from the devices' noise. */
function errorAt({ weights, block, index }: Row, scale: number): number {
  const step = scale * weights.ratio;
  const { levels, error } = block.round(index, step, (wanted) => levelOf(weights, wanted));
  const { perturb } = weights.storage;
  if (!perturb) return error;
  const top = largest(levels) || 1;
  const fractions = Float32Array.from(levels, (level) => level / top);
  perturb(fractions, index);
  return error + block.noise(levels.map((level, k) => (fractions[k] * top - level) * step));
}

function chooseScales(layer: Layer, rows: Row[]): void {
  const { scales } = layer;
  const widest = new Float64Array(scales.length);
  for (const { weights, block, index, scale } of rows)
    widest[scale] = Math.max(
      widest[scale],
      largest(block.targets[index], (target) => stepFor(weights, target)) / weights.ratio,
    );
  const least = new Float64Array(scales.length).fill(Infinity);
  scales.fill(largest(widest) || 1);
  for (const share of clippingShares(layer.weights)) {
    const errors = new Float64Array(scales.length);
    for (const row of rows)
      if (widest[row.scale] > 0) errors[row.scale] += errorAt(row, share * widest[row.scale]);
    for (const [k, error] of errors.entries())
      if (widest[k] > 0 && error < least[k]) [least[k], scales[k]] = [error, share * widest[k]];
  }
}

function roundLayer(layer: Layer, float: Activity, rounded: Activity): void {
  const { scales, bias } = layer;
  for (const weights of layer.weights) {
    const { scale, perturb } = weights.storage;
    if (scale === 'projection' || perturb) weights.ratio = plainStep(weights);
  }
  const rows = layer.weights.flatMap((weights) => rowsOf(layer, weights, float, rounded));
  chooseScales(layer, rows);
  const neuronsInUnit = layer.unitOf.length / (largest(layer.unitOf) + 1);
  for (const { weights, block, index, unit, scale } of rows) {
    const step = scales[scale] * weights.ratio;
    const quantize = (wanted: number): number => levelOf(weights, wanted);
    const { levels } = block.round(index, step, quantize);
    const best = block.refine(index, levels, step, quantize);
    // Fine-tuning starts from here, and so moves first the levels that were a close call.
    const slack = weights.discrete ? 0.45 : 0;
    for (const [k, cell] of block.cells[index].entries())
      weights.latent[cell] = clamp(best[k], levels[k] - slack, levels[k] + slack);
    const neurons = weights.matrices[0].patches.length;
    if (bias) bias.shifts[unit] += (block.meanError(index, levels, step) * neurons) / neuronsInUnit;
  }
  for (const { latent, originals } of layer.weights)
    for (const [k, first] of originals.entries()) latent[k] = latent[first];
}

/** Rounds one layer after another, each on what the rounded layers before it give. */
export async function roundLayers(
  network: Network,
  layers: Layer[],
  samples: Sample[],
  { seed, onProgress }: { seed: number; onProgress?(fraction: number): void },
): Promise<void> {
  const signalsOf = ({ weights }: Layer): Weights['projection'][] =>
    weights.map(({ projection }) => projection);
  const float = await measureActivity(network, samples, layers.flatMap(signalsOf).map(carriedSignal), seed);
  const isSource = new Set(network.sources.map(({ name }) => name));
  for (const [k, layer] of layers.entries()) {
    onProgress?.((k + 1) / (layers.length + 1));
    const changed = signalsOf(layer)
      .filter(({ from }) => k > 0 && !isSource.has(from.name))
      .map(carriedSignal);
    const rounded: Activity =
      changed.length > 0
        ? await measureActivity(applyLayers(network, layers.slice(0, k)), samples, changed, seed)
        : new Map();
    roundLayer(layer, float, rounded);
  }
}
