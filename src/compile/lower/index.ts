import { type Network, sizeOf } from '../../ir/network.js';
import { dependencyOrder } from '../../ir/order.js';
import { realize } from '../../ir/realize.js';
import { outputOf, SOURCE_VARIABLE } from '../../ir/signals.js';
import type { BufferId, Program } from '../program.js';
import { Draft } from './draft.js';
import { declarePopulation, lowerPopulation } from './population.js';
import { lowerDelivery, type Wiring, wire } from './projection.js';
import { RuleLowering } from './rule.js';

/**
 * A network as a Program in real numbers. Its operations stand in the order of one step: delays and delayed
 * deliveries; each population, after the deliveries that reach it without delay; rules.
 */
export function lower(model: Network, seed = 0): Program {
  const network = realize(model, seed);
  const draft = new Draft(network.dt);
  const { signals } = draft.program;
  const changing = new Set(network.protocol?.flatMap(({ set }) => Object.keys(set ?? {})));

  for (const { name, shape } of network.sources) {
    draft.signal(name, SOURCE_VARIABLE, { role: 'source', length: sizeOf(shape) });
  }
  for (const population of network.populations) declarePopulation(draft, population, changing);
  for (const group of [...network.sources, ...network.populations]) {
    signals.set(group.name, draft.get(group.name, outputOf(group)));
  }

  for (const [k, { name, connectivity }] of network.projections.entries()) {
    const given = model.projections[k].connectivity;
    if (
      given.kind === 'random' &&
      given.condition &&
      connectivity.kind === 'sparse' &&
      connectivity.targets.length === 0
    )
      draft.note(
        'warning',
        name,
        `projection "${name}" has no synapses. Check its condition "${given.condition}".`,
      );
  }

  const wirings = network.projections.map((projection) => wire(draft, network, projection));
  const rules = new Map<Wiring, RuleLowering>();
  for (const wiring of wirings) {
    const { rule } = wiring.projection;
    if (rule) rules.set(wiring, new RuleLowering(draft, network, wiring, rule, changing));
  }
  const deliver = (wiring: Wiring): void => lowerDelivery(draft, wiring, () => rules.get(wiring)?.delivery());

  for (const rule of rules.values()) rule.refreshSums();
  wirings.filter(({ delaySteps }) => delaySteps > 0).forEach(deliver);
  for (const population of dependencyOrder(network)) {
    const arrivals = wirings.filter(({ projection }) => projection.to.name === population.name);
    arrivals.filter(({ delaySteps }) => delaySteps === 0).forEach(deliver);
    lowerPopulation(draft, population, arrivals);
  }
  for (const rule of rules.values()) rule.learn();

  // An output may take its population's name, which other outputs still use in its old meaning.
  const original = new Map(signals);
  for (const [name, signal] of Object.entries(network.outputs))
    signals.set(name, original.get(signal) as BufferId);
  return draft.program;
}
