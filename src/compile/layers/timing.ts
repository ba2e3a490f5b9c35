import { FitError } from '../../ir/errors.js';
import type { Connection, LayerGraph } from './graph.js';

export interface HopRules {
  /** The fewest steps that a spike takes on the chip. */
  least(connection: Connection): number;
  /** How many more a synapse can add. */
  longestDelay: number;
}

/** By layer or sender: the chip's step that stands for its step 0 of the model. */
export type Starts = Map<string, number>;

/**
 * Chooses how many steps each layer runs behind the model, so that spikes which arrive together in the model also do
 * on the chip. These are difference constraints, solved by Bellman-Ford relaxation.
 */
export function balancePaths(
  { target, layers, connections }: LayerGraph,
  { least, longestDelay }: HopRules,
): Starts {
  const starts = new Map(
    [...connections.map(({ sender }) => sender), ...layers].map(({ name }) => [name, 0]),
  );
  const added = (connection: Connection): number =>
    (starts.get(layers[connection.layer].name) as number) -
    (starts.get(connection.sender.name) as number) +
    connection.delay -
    least(connection);

  /** Returns the connections of a cycle of constraints that cannot all hold. */
  const settle = (longest: number): Connection[] => {
    const cause = new Map<string, { connection: Connection; by: string }>();
    let last: string | undefined;
    for (let round = 0; round <= starts.size; round++) {
      last = undefined;
      for (const connection of connections) {
        const [delay, ends] = [added(connection), [connection.sender.name, layers[connection.layer].name]];
        // A learning engine sees a spike when it is sent, so a plastic synapse can add no delay.
        const most = connection.rule && longest < Infinity ? 0 : longest;
        if (delay >= 0 && delay <= most) continue;
        const [by, raised] = delay < 0 ? ends : ends.reverse();
        starts.set(raised, (starts.get(raised) as number) + Math.max(-delay, delay - most));
        cause.set(raised, { connection, by });
        last = raised;
      }
      if (last === undefined) return [];
    }
    const path: Connection[] = [];
    for (let step = cause.get(last as string); step; step = cause.get(step.by)) {
      if (path.includes(step.connection)) return path.slice(path.indexOf(step.connection));
      path.push(step.connection);
    }
    return path;
  };
  const refuse = (cycle: Connection[], reason: string): never => {
    throw new FitError(target, [{ subject: [...new Set(cycle.map(({ name }) => name))].join(', '), reason }]);
  };

  const loop = settle(Infinity);
  if (loop.length > 0) {
    const [has, needs] = [({ delay }: Connection) => delay, least].map((of) =>
      loop.reduce((sum, connection) => sum + of(connection), 0),
    );
    refuse(
      loop,
      `this loop takes ${has} step(s) in the model but at least ${needs} on the chip, where each projection costs one. ` +
        'Give each of its projections a delay of one step.',
    );
  }
  const uneven = settle(longestDelay);
  if (uneven.some(({ rule }) => rule)) {
    refuse(
      uneven,
      'aligning these paths needs a synaptic delay on a projection with a rule, which the chip does not have. Make ' +
        'that projection part of the longest path, and give it a delay of one step if it is recurrent.',
    );
  }
  if (uneven.length > 0) {
    const needed = Math.max(...uneven.map(added), longestDelay + 1);
    const need =
      uneven.length > 1 && uneven.every(({ name }) => name === uneven[0].name)
        ? `its synapses differ in delay by ${Math.abs(uneven[0].delay - uneven[1].delay)} step(s), which needs at least that many`
        : uneven.length > 1
          ? `these paths differ in length, and aligning them needs at least ${longestDelay + 1}`
          : `it needs ${needed}`;
    refuse(
      uneven,
      `${need} step(s) of synaptic delay, but the limit is ${longestDelay}. Shorten the delays, and give all paths ` +
        'between two populations the same number of projections and the same total delay.',
    );
  }
  return starts;
}
