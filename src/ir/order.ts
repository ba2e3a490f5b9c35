import { delayRange } from './delays.js';
import { InputError } from './errors.js';
import type { Network, Population } from './network.js';

/** The populations, each after all that reach it without delay; otherwise in the order of the model. */
export function dependencyOrder(network: Network): Population[] {
  const waiting = new Map(network.populations.map((population) => [population.name, population]));
  const immediate = network.projections.filter((projection) => delayRange(network, projection)[0] === 0);
  const incoming = new Map(network.populations.map(({ name }) => [name, [] as typeof immediate]));
  for (const projection of immediate) incoming.get(projection.to.name)?.push(projection);
  const blocker = (name: string) => incoming.get(name)?.find(({ from }) => waiting.has(from.name));

  const order: Population[] = [];
  while (waiting.size > 0) {
    const before = order.length;
    for (const [name, population] of waiting) {
      if (blocker(name)) continue;
      order.push(population);
      waiting.delete(name);
    }
    if (order.length > before) continue;
    // Walking back from any blocked population ends up on a cycle.
    let closing = blocker([...waiting.keys()][0]);
    for (let k = 0; closing && k < waiting.size; k++) closing = blocker(closing.from.name);
    throw new InputError(
      `projection "${closing?.name}" closes a cycle that has no delay. ` +
        `Give ${closing?.delays ? 'each of its synapses' : 'it'} a delay of at least one step (${network.dt} s).`,
    );
  }
  return order;
}
