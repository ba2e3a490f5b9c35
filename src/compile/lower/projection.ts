import { sourcesOf, sparseFromPairs } from '../../ir/connect.js';
import { type Network, type Population, type Projection, sizeOf, type Variable } from '../../ir/network.js';
import { type Numbers, numbersOf, selfOffsetOf } from '../../ir/realize.js';
import { isPopulation, landingOf, outputOf, type Span, spanOf } from '../../ir/signals.js';
import { formatTime, stepsIn } from '../../ir/units.js';
import { weightCount } from '../../ir/validate-projection.js';
import type { BufferId, SparseColumns, Topology, View } from '../program.js';
import { clearAutapses, transpose } from '../topology.js';
import type { Draft } from './draft.js';
import type { Arrival } from './population.js';

/** The buffers of one projection. */
export interface Wiring extends Arrival {
  projection: Projection;
  pre: Span;
  post: Span;
  topology: Topology;
  weights: BufferId;
  delaySteps: number;
  /** What arrives in this step, after the delay. */
  signal: View;
}

function indexBuffer(draft: Draft, owner: string, label: string, initial: Int32Array): BufferId {
  return draft.internal(owner, label, { role: 'index', length: initial.length, initial });
}

function topologyOf(draft: Draft, { name, connectivity }: Projection, pre: number, post: number): Topology {
  switch (connectivity.kind) {
    case 'dense':
    case 'oneToOne':
      return { kind: connectivity.kind, pre, post };
    case 'convolution':
      return { kind: 'convolution', pre, post, geometry: connectivity };
    case 'sparse': {
      const rowStart = indexBuffer(draft, name, 'rowStart', connectivity.rowStart);
      return {
        kind: 'sparse',
        pre,
        post,
        rowStart,
        targets: indexBuffer(draft, name, 'targets', connectivity.targets),
      };
    }
    case 'random':
      throw new Error(`The connections of ${name} were not realized.`);
  }
}

/** The topology, made ready to be walked by postsynaptic neuron. Only rules need that, and it doubles the indices. */
export function withColumns(draft: Draft, wiring: Wiring): Topology {
  const { topology, projection } = wiring;
  const { name, connectivity } = projection;
  if (topology.kind !== 'sparse' || connectivity.kind !== 'sparse' || topology.columns) return topology;
  const reversed = sparseFromPairs(topology.post, connectivity.targets, sourcesOf(connectivity));
  const columns: SparseColumns = {
    start: indexBuffer(draft, name, 'columnStart', reversed.connectivity.rowStart),
    synapses: indexBuffer(draft, name, 'columnSynapses', reversed.order),
    sources: indexBuffer(draft, name, 'columnSources', reversed.connectivity.targets),
  };
  wiring.topology = { ...topology, columns };
  return wiring.topology;
}

/** A buffer with a value for each synapse, from values in the order of the connectivity. */
export function declareSynapses(
  draft: Draft,
  { projection, topology }: Pick<Wiring, 'projection' | 'topology'>,
  name: string,
  variable: Variable,
): BufferId {
  const { pre, post } = topology;
  const length = weightCount(projection.connectivity, pre, post);
  let initial: Numbers = numbersOf(variable.initial);
  if (topology.kind !== 'dense') {
    return draft.signal(projection.name, name, { role: 'synapse', length, initial, range: variable.range });
  }
  if (typeof initial !== 'number') initial = transpose(initial, post, pre);
  const selfOffset = selfOffsetOf(projection);
  if (selfOffset !== undefined) {
    if (typeof initial === 'number') initial = new Float64Array(length).fill(initial);
    clearAutapses(initial, { pre, post, selfOffset });
  }
  const fields = { length, initial, range: variable.range, matrix: { pre, post, selfOffset } };
  return draft.signal(projection.name, name, { role: 'synapse', ...fields });
}

/** Declares a projection's buffers, and writes its delay, which runs before any population does. */
export function wire(draft: Draft, network: Network, projection: Projection): Wiring {
  const { name, from, to, rule, delay } = projection;
  const [pre, post] = [spanOf(network, from), spanOf(network, to)];
  const topology = topologyOf(draft, projection, pre.size, post.size);
  const variable = { initial: projection.weights, range: rule?.variables.w?.range };
  const weights = declareSynapses(draft, { projection, topology }, 'w', variable);
  draft.program.signals.set(name, weights);

  const delaySteps = stepsIn(delay, network.dt);
  if (Math.abs(delaySteps * network.dt - delay) > 1e-3 * network.dt) {
    draft.note(
      'warning',
      name,
      `projection "${name}": its delay of ${formatTime(delay)} is run as ${delaySteps} step${delaySteps === 1 ? '' : 's'}.`,
    );
  }
  let signal: View = {
    buffer: draft.get(from.name, from.variable ?? outputOf(pre.group)),
    offset: pre.start,
  };
  // At the start of a step a population still holds its last step, which is one step of delay for free.
  const slots = isPopulation(pre.group) ? delaySteps - 1 : delaySteps;
  if (slots > 0 || (delaySteps > 0 && rule)) {
    const line = draft.internal(name, 'line', { role: 'delayed', length: slots * pre.size });
    const target = draft.internal(name, 'signal', { role: 'delayed', length: pre.size });
    draft.push({ kind: 'delay', owner: name, source: signal, line, target, length: pre.size, slots });
    signal = { buffer: target, offset: 0 };
  }

  const accumulator = draft.internal(name, 'accumulator', {
    role: 'accumulator',
    length: sizeOf(post.group.shape),
  });
  const landing = landingOf(post.group as Population, to);
  return { projection, pre, post, topology, weights, delaySteps, signal, accumulator, landing };
}

export function lowerDelivery(draft: Draft, wiring: Wiring, source: View): void {
  const { projection, topology, weights, accumulator, post } = wiring;
  const target = { buffer: accumulator, offset: post.start };
  draft.push({ kind: 'deliver', owner: projection.name, topology, weights, source, target, shift: 0 });
}
