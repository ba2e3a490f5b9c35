import { FitError } from '../../ir/errors.js';
import type { LayerGraph, Link } from './graph.js';

export interface HopRules {
  /** The steps that a spike takes on the chip at the least. */
  least(link: Link): number;
  /** How many more a synapse can add. */
  longestDelay: number;
}

export interface Timing {
  /** By layer or sender: the step of the chip that is its step 0 of the model. */
  starts: Map<string, number>;
  /** The steps that each link's synapses add. */
  delays: Map<Link, number>;
  /** How far the last layer is behind the chip's first step. */
  latency: number;
}

/**
 * Lets each layer run behind the model by so many steps that spikes which meet in the model also meet on the chip.
 * These are difference constraints: starts only ever rise, and stop rising unless a cycle makes it impossible.
 */
export function balance({ target, layers, links }: LayerGraph, { least, longestDelay }: HopRules): Timing {
  const starts = new Map([...links.map(({ sender }) => sender), ...layers].map(({ name }) => [name, 0]));
  const added = (link: Link): number =>
    (starts.get(layers[link.layer].name) as number) -
    (starts.get(link.sender.name) as number) +
    link.delay -
    least(link);

  /** Returns the links of a cycle of constraints that cannot all hold. */
  const settle = (longest: number): Link[] => {
    const cause = new Map<string, { link: Link; by: string }>();
    let last: string | undefined;
    for (let round = 0; round <= starts.size; round++) {
      last = undefined;
      for (const link of links) {
        const [delay, ends] = [added(link), [link.sender.name, layers[link.layer].name]];
        if (delay >= 0 && delay <= longest) continue;
        const [by, raised] = delay < 0 ? ends : ends.reverse();
        starts.set(raised, (starts.get(raised) as number) + Math.max(-delay, delay - longest));
        cause.set(raised, { link, by });
        last = raised;
      }
      if (last === undefined) return [];
    }
    const path: Link[] = [];
    for (let step = cause.get(last as string); step; step = cause.get(step.by)) {
      if (path.includes(step.link)) return path.slice(path.indexOf(step.link));
      path.push(step.link);
    }
    return path;
  };
  const refuse = (cycle: Link[], reason: string): never => {
    throw new FitError(target, [{ subject: cycle.map(({ name }) => name).join(', '), reason }]);
  };

  const loop = settle(Infinity);
  if (loop.length > 0) {
    const [has, needs] = [({ delay }: Link) => delay, least].map((of) =>
      loop.reduce((sum, link) => sum + of(link), 0),
    );
    refuse(
      loop,
      `the loop takes ${has} step(s) in the model and at least ${needs} on the chip, where each hop costs one. ` +
        'The nearest is a delay of one step on each of its projections.',
    );
  }
  const uneven = settle(longestDelay);
  if (uneven.length > 0) {
    const needed = Math.max(...uneven.map(added), longestDelay + 1);
    refuse(
      uneven,
      `${uneven.length > 1 ? `keeping these paths in step needs at least ${longestDelay + 1}` : `needs ${needed}`} ` +
        `step(s) of delay on a synapse, beyond the step of a hop, and the limit is ${longestDelay}. The nearest is ` +
        'loops of one step a hop, and paths between two populations that have equally many hops and equal delays.',
    );
  }
  return {
    starts,
    delays: new Map(links.map((link) => [link, added(link)])),
    latency: Math.max(0, ...layers.map(({ name }) => starts.get(name) as number)),
  };
}
