import {
  type SparseConnectivity,
  selfOffsetOf,
  sourcesOf,
  sparseFromPairs,
  synapseEnds,
} from '../../ir/connect.js';
import { delayRange, synapseDelays } from '../../ir/delays.js';
import { type Network, type Population, type Projection, sizeOf, type Variable } from '../../ir/network.js';
import { type Numbers, numbersOf } from '../../ir/realize.js';
import { isPopulation, outputOf, type Span, spanOf, targetVariableOf } from '../../ir/signals.js';
import { formatTime, stepsIn } from '../../ir/units.js';
import { weightCount } from '../../ir/validate-projection.js';
import type { BufferId, ProgramBuffer, SparseColumns, Topology, View } from '../program.js';
import { toStoredOrder } from '../topology.js';
import type { Draft } from './draft.js';
import { everyNumber } from './graph.js';
import { History } from './history.js';
import type { SynapticInput } from './population.js';

/** Which synapses a projection has, and how their values are stored. */
interface Synapses {
  projection: Projection;
  topology: Topology;
  storage: Pick<ProgramBuffer, 'length' | 'matrix' | 'order'>;
}

/** The buffers of one projection. */
export interface Wiring extends SynapticInput, Synapses {
  pre: Span;
  post: Span;
  weights: BufferId;
  /** The shortest, if its synapses differ. */
  delaySteps: number;
  /** Set if they differ. The presynaptic side of `topology` and `signal` is then its cells. */
  history?: History;
  /** What the presynaptic neurons gave `delaySteps` ago. */
  newest: View;
  /** What arrives in this step, after the delay. */
  signal: View;
}

/** A `deliver` operation's two factors. */
export interface Delivery {
  weights: BufferId;
  source: View;
}

function indexBuffer(draft: Draft, owner: string, label: string, initial: Int32Array): BufferId {
  return draft.internal(owner, label, { role: 'index', length: initial.length, initial });
}

export function sparseTopology(
  draft: Draft,
  owner: string,
  rows: SparseConnectivity,
  post: number,
): Topology {
  const rowStart = indexBuffer(draft, owner, 'rowStart', rows.rowStart);
  const targets = indexBuffer(draft, owner, 'targets', rows.targets);
  return { kind: 'sparse', pre: rows.rowStart.length - 1, post, rowStart, targets };
}

/** The rows of a sparse topology. */
export function rowsOf({ program }: Draft, topology: Topology & { kind: 'sparse' }): SparseConnectivity {
  const [rowStart, targets] = [topology.rowStart, topology.targets].map(
    (buffer) => program.buffers[buffer].initial as Int32Array,
  );
  return { kind: 'sparse', rowStart, targets };
}

/** The topology, made ready to be walked by postsynaptic neuron. Only rules need that, and it doubles the indices. */
export function withColumns(draft: Draft, owner: string, topology: Topology): Topology {
  if (topology.kind !== 'sparse' || topology.columns) return topology;
  const rows = rowsOf(draft, topology);
  const reversed = sparseFromPairs(topology.post, rows.targets, sourcesOf(rows));
  const columns: SparseColumns = {
    start: indexBuffer(draft, owner, 'columnStart', reversed.connectivity.rowStart),
    synapses: indexBuffer(draft, owner, 'columnSynapses', reversed.order),
    sources: indexBuffer(draft, owner, 'columnSources', reversed.connectivity.targets),
  };
  return { ...topology, columns };
}

function synapsesOf(
  draft: Draft,
  projection: Projection,
  pre: number,
  post: number,
  history?: History,
): Synapses {
  const { name, connectivity } = projection;
  if (connectivity.kind === 'random') throw new Error(`The connections of ${name} were not realized.`);
  const storage: Synapses['storage'] = { length: weightCount(connectivity, pre, post) };
  if (connectivity.kind === 'dense') storage.matrix = { pre, post, selfOffset: selfOffsetOf(projection) };
  let topology: Topology;
  if (history) {
    const ends = synapseEnds(connectivity, pre, post);
    const cells = ends.pre.map((neuron, synapse) => history.cellOf(synapse, neuron));
    const { connectivity: rows, order } = sparseFromPairs(history.length, cells, ends.post);
    topology = sparseTopology(draft, name, rows, post);
    storage.order = order;
  } else if (connectivity.kind === 'sparse') {
    topology = sparseTopology(draft, name, connectivity, post);
    if (connectivity.order) storage.order = connectivity.order;
  } else if (connectivity.kind === 'convolution') {
    topology = { kind: 'convolution', pre, post, geometry: connectivity };
  } else {
    topology = { kind: connectivity.kind, pre, post };
  }
  return { projection, topology, storage };
}

/** A buffer with a value for each synapse, from values in the order of the model. */
export function declareSynapses(
  draft: Draft,
  { projection, storage }: Synapses,
  name: string,
  variable: Variable,
): BufferId {
  let initial: Numbers = numbersOf(variable.initial);
  if (typeof initial === 'number' && storage.matrix?.selfOffset !== undefined)
    initial = new Float64Array(storage.length).fill(initial);
  if (typeof initial !== 'number') initial = toStoredOrder(storage, initial);
  return draft.signal(projection.name, name, { role: 'synapse', ...storage, initial, range: variable.range });
}

function noteRounding(draft: Draft, { name, delay, delays }: Projection): void {
  const { dt } = draft;
  const isRounded = (time: number): boolean => Math.abs(stepsIn(time, dt) * dt - time) > 1e-3 * dt;
  if (typeof delays === 'object' && delays.some(isRounded)) {
    draft.note(
      'info',
      name,
      `projection "${name}": its delays are rounded to whole steps of ${formatTime(dt)}.`,
    );
  } else if (isRounded(delay)) {
    const steps = stepsIn(delay, dt);
    draft.note(
      'warning',
      name,
      `projection "${name}": its delay of ${formatTime(delay)} is run as ${steps} step${steps === 1 ? '' : 's'}.`,
    );
  }
}

/** The initial value of a carried variable, which counts as that of step -1. Undefined if it is 0. */
function initialOutput({ group, start, size }: Span, carried: string): Numbers | undefined {
  const initial = numbersOf((isPopulation(group) && group.variables[carried]?.initial) || 0);
  if (everyNumber(initial, (value) => value === 0)) return undefined;
  return typeof initial === 'number' ? initial : initial.subarray(start, start + size);
}

/** Declares a projection's buffers, and writes its delay, which runs before any population does. */
export function wire(draft: Draft, network: Network, projection: Projection): Wiring {
  const { name, from, to, rule } = projection;
  const [pre, post] = [spanOf(network, from), spanOf(network, to)];
  const carried = from.variable ?? outputOf(pre.group);
  const [shortest, longest] = delayRange(network, projection);
  const steps = longest > shortest ? synapseDelays(network, projection) : undefined;
  const earlier = steps && shortest === 0 ? initialOutput(pre, carried) : undefined;
  const history = steps && new History(draft, name, pre.size, { steps, shortest, longest }, earlier);
  const synapses = synapsesOf(draft, projection, pre.size, post.size, history);
  const weights = declareSynapses(draft, synapses, 'w', {
    initial: projection.weights,
    range: rule?.variables.w?.range,
  });
  draft.program.signals.set(name, weights);
  noteRounding(draft, projection);

  let newest: View = { buffer: draft.get(from.name, carried), offset: pre.start };
  // At the start of a step a population still holds its last step, which is one step of delay for free.
  const slots = isPopulation(pre.group) ? shortest - 1 : shortest;
  if (slots > 0 || (shortest > 0 && rule && !history)) {
    const line = draft.internal(name, 'line', { role: 'delayed', length: slots * pre.size });
    const target = draft.internal(name, 'signal', { role: 'delayed', length: pre.size });
    draft.push({ kind: 'delay', owner: name, source: newest, line, target, length: pre.size, slots });
    newest = { buffer: target, offset: 0 };
  }
  const signal = history ? { buffer: history.buffer, offset: 0 } : newest;

  const accumulator = draft.internal(name, 'accumulator', {
    role: 'accumulator',
    length: sizeOf(post.group.shape),
  });
  const landing = targetVariableOf(post.group as Population, to);
  return {
    ...synapses,
    pre,
    post,
    weights,
    delaySteps: shortest,
    history,
    newest,
    signal,
    accumulator,
    landing,
  };
}

/** `factors` writes whatever else a delivery needs, and says what to deliver in place of `weights * signal`. */
export function lowerDelivery(
  draft: Draft,
  wiring: Wiring,
  factors: () => Partial<Delivery> | undefined,
): void {
  const { projection, topology, history, accumulator, post } = wiring;
  history?.advance(wiring.newest);
  const { weights = wiring.weights, source = wiring.signal } = factors() ?? {};
  const target = { buffer: accumulator, offset: post.start };
  draft.push({ kind: 'deliver', owner: projection.name, topology, weights, source, target, shift: 0 });
}
