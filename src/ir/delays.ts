import { gather, selfOffsetOf, sparseFromPairs, synapseEnds } from './connect.js';
import type { Network, Projection } from './network.js';
import { largest } from './numbers.js';
import { spanOf } from './signals.js';
import { stepsIn } from './units.js';

/** The positions in a dense projection's lists that `autapses: false` leaves without a synapse. */
function missingAutapses(network: Network, projection: Projection): number[] {
  const offset = projection.connectivity.kind === 'dense' ? selfOffsetOf(projection) : undefined;
  if (offset === undefined) return [];
  const [pre, post] = [projection.from, projection.to].map((end) => spanOf(network, end).size);
  const positions: number[] = [];
  for (let i = Math.max(0, -offset); i < Math.min(pre, post - offset); i++)
    positions.push((i + offset) * pre + i);
  return positions;
}

/**
 * The delay of each synapse in whole steps, listed like the weights. Undefined if the projection has one delay, or
 * a formula that has not been realized.
 */
export function synapseDelays(network: Network, projection: Projection): Int32Array | undefined {
  const { delays } = projection;
  if (typeof delays !== 'object') return undefined;
  const steps = new Int32Array(delays.length).map((_, k) => stepsIn(delays[k], network.dt));
  // A formula of distance gives 0 on the diagonal, which must not count as a cycle without delay.
  const missing = missingAutapses(network, projection);
  for (const position of missing) steps[position] = 0;
  const longest = missing.length < steps.length ? largest(steps) : 1;
  for (const position of missing) steps[position] = longest;
  return steps;
}

/** A projection's shortest and longest delay, in steps. A formula counts as one step until it is realized. */
export function delayRange(network: Network, projection: Projection): [shortest: number, longest: number] {
  const steps = synapseDelays(network, projection);
  if (steps?.length) return [steps.reduce((a, b) => Math.min(a, b)), largest(steps)];
  const common = projection.delays === undefined ? stepsIn(projection.delay, network.dt) : 1;
  return [common, common];
}

/** The synapses of a projection that share one delay. */
export interface DelayGroup {
  /** It has one `delay`, the name of the whole projection, and no rule. */
  projection: Projection;
  steps: number;
  /** Where each of its weights stands in the list of the whole projection. */
  positions: Int32Array;
}

/** A realized projection with `delays` as one sparse projection for each distinct delay, the shortest first. */
export function splitByDelay(network: Network, projection: Projection): DelayGroup[] {
  const { name, from, to, connectivity, weights } = projection;
  const [pre, post] = [from, to].map((end) => spanOf(network, end).size);
  const ends = synapseEnds(connectivity, pre, post);
  const missing = new Set(missingAutapses(network, projection));
  const members = new Map<number, number[]>();
  for (const [position, steps] of synapseDelays(network, projection)?.entries() ?? []) {
    if (missing.has(position)) continue;
    if (!members.has(steps)) members.set(steps, []);
    members.get(steps)?.push(position);
  }
  return [...members]
    .sort(([a], [b]) => a - b)
    .map(([steps, list]) => {
      const rows = sparseFromPairs(
        pre,
        list.map((k) => ends.pre[k]),
        list.map((k) => ends.post[k]),
      );
      const positions = rows.order.map((k) => list[k]);
      const part = {
        connectivity: rows.connectivity,
        weights: typeof weights === 'object' ? gather(weights, positions) : weights,
        delay: steps * network.dt,
      };
      return { projection: { name, from, to, ...part }, steps, positions };
    });
}
