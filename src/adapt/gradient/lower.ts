import { lower } from '../../compile/lower/index.js';
import type { BufferId, Program } from '../../compile/program.js';
import { sparseFromPairs, synapseEnds } from '../../ir/connect.js';
import { synapseDelays } from '../../ir/delays.js';
import type { Network, Projection } from '../../ir/network.js';
import { spanOf } from '../../ir/signals.js';
import { weightsOf } from '../synapses.js';

/** Some weights of a projection. `synapses` has the place of each in the model's list, where that is not its own. */
export interface Part {
  buffer: BufferId;
  synapses?: Int32Array;
}

/** One projection for each delay that the synapses have, since plain delays have a backward pass. */
function splitByDelay(
  network: Network,
  projection: Projection,
): { part: Projection; synapses?: Int32Array }[] {
  const { name, from, to, connectivity, rule } = projection;
  const steps = rule ? undefined : synapseDelays(network, projection);
  if (!steps?.length)
    return [{ part: projection, synapses: connectivity.kind === 'sparse' ? connectivity.order : undefined }];
  const [pre, post] = [from, to].map((end) => spanOf(network, end).size);
  const [ends, weights] = [synapseEnds(connectivity, pre, post), weightsOf(network, projection)];
  const all = Int32Array.from(steps.keys());
  return [...new Set(steps)].map((delay) => {
    const chosen = all.filter((k) => steps[k] === delay);
    const rows = sparseFromPairs(
      pre,
      chosen.map((k) => ends.pre[k]),
      chosen.map((k) => ends.post[k]),
    );
    const synapses = rows.order.map((k) => chosen[k]);
    const own = { connectivity: rows.connectivity, weights: Float64Array.from(synapses, (k) => weights[k]) };
    return { part: { name: `${name}.delay${delay}`, from, to, delay: delay * network.dt, ...own }, synapses };
  });
}

/** A realized network's program, with `parameters` in buffers of their own, and where each projection's weights are. */
export function lowerForTraining(
  network: Network,
  parameters: string[] = [],
): { program: Program; parts: Map<string, Part[]> } {
  const split = network.projections.map((projection) => splitByDelay(network, projection));
  // Lowering keeps a parameter in memory if the protocol sets it.
  const set = Object.fromEntries(parameters.map((signal) => [signal, 0]));
  const protocol = [{ name: 'training', duration: network.dt, set }];
  const program = lower({ ...network, projections: split.flat().map(({ part }) => part), protocol });
  const partsOf = (k: number): Part[] =>
    split[k].map(({ part, synapses }) => ({
      buffer: program.signals.get(`${part.name}:w`) as BufferId,
      synapses,
    }));
  return { program, parts: new Map(network.projections.map(({ name }, k) => [name, partsOf(k)])) };
}
