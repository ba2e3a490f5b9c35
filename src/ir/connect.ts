import { InputError } from './errors.js';
import { checkLimit } from './limits.js';
import type { Connectivity, Projection } from './network.js';
import type { Random } from './random.js';

export type SparseConnectivity = Extract<Connectivity, { kind: 'sparse' }>;

/** Lists of the two ends of each synapse as rows. `order[k]` is where synapse `k` stood in the lists. */
export function sparseFromPairs(
  preCount: number,
  sources: ArrayLike<number>,
  targets: ArrayLike<number>,
): { connectivity: SparseConnectivity; order: Int32Array } {
  const rowStart = new Int32Array(preCount + 1);
  for (let k = 0; k < sources.length; k++) rowStart[sources[k] + 1]++;
  for (let row = 0; row < preCount; row++) rowStart[row + 1] += rowStart[row];
  const next = rowStart.slice();
  const order = new Int32Array(sources.length);
  for (let k = 0; k < sources.length; k++) order[next[sources[k]]++] = k;
  return { connectivity: { kind: 'sparse', rowStart, targets: order.map((k) => targets[k]) }, order };
}

/** The presynaptic neuron of each synapse. */
export function sourcesOf({ rowStart, targets }: SparseConnectivity): Int32Array {
  const sources = new Int32Array(targets.length);
  for (let row = 0; row + 1 < rowStart.length; row++) sources.fill(row, rowStart[row], rowStart[row + 1]);
  return sources;
}

/** `result[k] = values[order[k]]`. */
export function gather(values: ArrayLike<number>, order: Int32Array): Float64Array {
  const result = new Float64Array(order.length);
  for (let k = 0; k < order.length; k++) result[k] = values[order[k]];
  return result;
}

/** The inverse of `gather`: `result[order[k]] = values[k]`. */
export function scatter(values: ArrayLike<number>, order: Int32Array): Float64Array {
  const result = new Float64Array(order.length);
  for (let k = 0; k < order.length; k++) result[order[k]] = values[k];
  return result;
}

export const isIdentity = (order: Int32Array): boolean => order.every((position, k) => position === k);

const orderOf = (connectivity: Connectivity): Int32Array | undefined =>
  connectivity.kind === 'sparse' ? connectivity.order : undefined;

/** A projection's values, from the order in which the model lists them to that of `targets`. */
export function inRowOrder<Other extends number | string>(
  values: Float64Array | Other,
  connectivity: Connectivity,
): Float64Array | Other {
  const order = orderOf(connectivity);
  return order && typeof values === 'object' ? gather(values, order) : values;
}

/** The inverse of `inRowOrder`. */
export function inListOrder<Other extends number | string>(
  values: Float64Array | Other,
  connectivity: Connectivity,
): Float64Array | Other {
  const order = orderOf(connectivity);
  return order && typeof values === 'object' ? scatter(values, order) : values;
}

/** The two ends of each synapse of a dense, one-to-one or sparse projection, in the order of its weights. */
export function synapseEnds(
  connectivity: Connectivity,
  pre: number,
  post: number,
): { pre: Int32Array; post: Int32Array } {
  if (connectivity.kind === 'sparse') {
    const { order, targets } = connectivity;
    const listed = (ends: Int32Array): Int32Array => (order ? Int32Array.from(scatter(ends, order)) : ends);
    return { pre: listed(sourcesOf(connectivity)), post: listed(targets) };
  }
  const isDense = connectivity.kind === 'dense';
  const positions = new Int32Array(isDense ? pre * post : pre);
  return {
    pre: positions.map((_, k) => k % pre),
    post: positions.map((_, k) => (isDense ? Math.floor(k / pre) : k)),
  };
}

/** If a projection may not join a neuron to itself, the `j - i` at which it would. */
export function selfOffsetOf({ from, to, connectivity }: Projection): number | undefined {
  const barred = 'autapses' in connectivity && connectivity.autapses === false && from.name === to.name;
  return barred ? (from.slice?.[0] ?? 0) - (to.slice?.[0] ?? 0) : undefined;
}

export interface RandomEnds {
  pre: number;
  post: number;
  /** Where a neuron may not reach itself: `i` and `j` are the same neuron when `j - i` is this. */
  selfOffset?: number;
}

/** Draws the gaps between synapses, so that the cost follows their number and not the number of pairs. */
export function connectByProbability(
  ends: RandomEnds,
  probability: number,
  random: Random,
): SparseConnectivity {
  const { pre, post, selfOffset } = ends;
  const expected = pre * post * probability;
  let targets = new Int32Array(Math.ceil(expected + 6 * Math.sqrt(expected)) + post);
  const rowStart = new Int32Array(pre + 1);
  const perLog = 1 / Math.log1p(-probability);
  const gap = (): number => 1 + Math.floor(Math.log(1 - random.uniform()) * perLog);
  let count = 0;
  for (let i = 0; i < pre && probability > 0; i++) {
    if (count + post > targets.length) targets = doubled(targets);
    for (let j = gap() - 1; j < post; j += gap()) if (j - i !== selfOffset) targets[count++] = j;
    rowStart[i + 1] = count;
  }
  return { kind: 'sparse', rowStart, targets: targets.subarray(0, count) };
}

/** Gives every postsynaptic neuron that many different inputs. */
export function connectByDegree(
  ends: RandomEnds,
  degree: number,
  random: Random,
  place: string,
): SparseConnectivity {
  const { pre, post, selfOffset } = ends;
  const candidates = new Int32Array(pre).map((_, i) => i);
  const sources = new Int32Array(post * degree);
  for (let j = 0, count = 0; j < post; j++) {
    for (let taken = 0; count < (j + 1) * degree; taken++) {
      if (taken === pre)
        throw new InputError(`${place}: without autapses the inDegree is at most ${pre - 1}.`);
      const pick = taken + random.below(pre - taken);
      const i = candidates[pick];
      candidates[pick] = candidates[taken];
      candidates[taken] = i;
      if (j - i !== selfOffset) sources[count++] = i;
    }
  }
  const targets = sources.map((_, k) => Math.floor(k / degree));
  return sparseFromPairs(pre, sources, targets).connectivity;
}

/** Tests every pair of neurons, and stores only the synapses. Pair `i * post + j` joins `i` to `j`. */
export function connectWhere(
  { pre, post, selfOffset }: RandomEnds,
  joins: (pair: number) => boolean,
  place: string,
): SparseConnectivity {
  const rowStart = new Int32Array(pre + 1);
  let targets = new Int32Array(2 * post);
  let count = 0;
  for (let i = 0; i < pre; i++) {
    if (count + post > targets.length) targets = doubled(targets);
    for (let j = 0; j < post; j++) if (j - i !== selfOffset && joins(i * post + j)) targets[count++] = j;
    checkLimit('synapses', count, place);
    rowStart[i + 1] = count;
  }
  return { kind: 'sparse', rowStart, targets: targets.slice(0, count) };
}

function doubled(list: Int32Array): Int32Array<ArrayBuffer> {
  const larger = new Int32Array(2 * list.length);
  larger.set(list);
  return larger;
}
