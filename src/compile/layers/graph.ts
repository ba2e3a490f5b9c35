import { FitError } from '../../ir/errors.js';
import { type Network, type Population, type Projection, sizeOf } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { dependencyOrder } from '../../ir/order.js';
import { isPopulation, spanOf } from '../../ir/signals.js';
import { stepsIn } from '../../ir/units.js';
import { bufferOf, carriedBy, deliveryOf } from '../place/netlist.js';
import { overLimit } from '../place/usage.js';
import type { BufferId, DeliverOperation, Program } from '../program.js';
import { forEachInRow, indicesOf } from '../topology.js';
import { type Abilities, beyondAbilities, steeredReason } from './abilities.js';
import { formOf, type Inlet, type NeuronForm } from './form.js';
import { FormMismatch } from './linear.js';

/** A population on the chip. */
export interface Layer extends NeuronForm {
  name: string;
  shape: number[];
  size: number;
}

/** Whose spikes a link carries: a layer's, or else those of a source or generator on the host. */
export interface Sender {
  name: string;
  size: number;
  buffer: BufferId;
  layer?: number;
}

/** A projection on the chip. */
export interface Link extends Inlet {
  name: string;
  sender: Sender;
  /** The first sending neuron. */
  offset: number;
  layer: number;
  /** The steps from a spike to the step in which it reaches the current. */
  delay: number;
  delivery: DeliverOperation;
}

/** A network as fixed-function chips see it, still in real numbers. Layers stand in the order of one step. */
export interface LayerGraph {
  target: string;
  name: string;
  program: Program;
  layers: Layer[];
  links: Link[];
  /** The populations that only make input spikes, such as Poisson ones. They run on the host. */
  generators: string[];
  /** The projections that give those their rates, which stay on the host too. */
  feeders: string[];
}

/** Recognising a form takes several lists for each population. A network far too large is refused without them. */
const MOST_EXAMINED = 2 ** 17;

export const isSpikeCount = (value: number): boolean =>
  Number.isInteger(value) && value >= 0 && value < 2 ** 16;

export const SPIKES_ONLY = 'the chip takes whole numbers of spikes only';
export const CODE_AS_SPIKES =
  'Code the values as spikes first, or feed them one to one into a poisson population, which runs on the host.';

/** It spikes at random, at most steered one to one by sources. */
function isGenerator({ sources, projections }: Network, program: Program, population: Population): boolean {
  const { name } = population;
  const draws = program.operations.some(
    (operation) =>
      operation.kind === 'map' &&
      operation.owner === name &&
      operation.kernel.instructions.some(({ op }) => op === 'random' || op === 'poisson'),
  );
  const spikes = program.buffers[bufferOf(program, population)].role === 'event';
  const steers = ({ from, connectivity, rule }: Projection): boolean =>
    connectivity.kind === 'oneToOne' && !rule && sources.some((source) => source.name === from.name);
  return draws && spikes && projections.filter(({ to }) => to.name === name).every(steers);
}

/** Those whose weight is not 0. A convolution's are counted at every position of its output. */
function synapseCount({ buffers }: Program, { topology, weights }: DeliverOperation): number {
  const { initial, length } = buffers[weights];
  let count = initial === 0 ? 0 : length;
  for (let k = 0; typeof initial !== 'number' && k < length; k++) if (initial[k] === 0) count--;
  return topology.kind === 'convolution' ? (count * topology.post) / topology.geometry.outChannels : count;
}

/** Throws a `FitError` with everything in the network that the chip cannot express. */
export function layerGraphOf(target: string, network: Network, program: Program, can: Abilities): LayerGraph {
  const generators = network.populations
    .filter((each) => isGenerator(network, program, each))
    .map(({ name }) => name);
  const feeders = network.projections
    .filter(({ to }) => generators.includes(to.name))
    .map(({ name }) => name);
  const onChip = dependencyOrder(network).filter(({ name }) => !generators.includes(name));
  const neurons = sum(onChip.map(({ shape }) => sizeOf(shape)));
  const refusals = overLimit(network.name, 'neurons', [neurons, can.neurons], 'Use fewer neurons.');
  if (refusals.length > 0 && neurons > MOST_EXAMINED) throw new FitError(target, refusals);
  const layers: Layer[] = [];
  for (const population of onChip) {
    const { name, shape } = population;
    try {
      const layer = {
        name,
        shape,
        size: sizeOf(shape),
        ...formOf(program, name, bufferOf(program, population)),
      };
      layers.push(layer);
      refusals.push(...beyondAbilities(name, layer, program, can));
    } catch (error) {
      if (!(error instanceof FormMismatch)) throw error;
      refusals.push({ subject: name, reason: steeredReason(program, population) ?? error.message });
    }
  }

  const indexOf = new Map(layers.map(({ name }, index) => [name, index]));
  const senders = new Map<BufferId, Sender>();
  const links = network.projections.flatMap((projection): Link[] => {
    const { name, from, to, rule } = projection;
    if (feeders.includes(name)) return [];
    const refuse = (reason: string): number => refusals.push({ subject: name, reason });
    const [buffer, { group, start }] = [carriedBy(network, program, projection), spanOf(network, from)];
    const { role, length, name: signal } = program.buffers[buffer];
    if (rule)
      refuse(
        'it has a rule, and this target runs fixed weights only. Learn on float or fixed, then remove the rule.',
      );
    if (role === 'state')
      refuse(
        `it carries the variable ${signal}, and only spikes travel on the chip. Let ${from.name} spike instead.`,
      );
    if (!isPopulation(group) && group.kind === 'array' && !group.values.every(isSpikeCount))
      refuse(`"${from.name}" holds fractions or negative values, and ${SPIKES_ONLY}. ${CODE_AS_SPIKES}`);
    const [layer, delivery] = [indexOf.get(to.name), deliveryOf(program, name)];
    const inlet = layer === undefined ? undefined : layers[layer].inlets.get(delivery.target.buffer);
    if (layer === undefined || !inlet) return [];
    const sender = senders.get(buffer) ?? {
      name: from.name,
      size: length,
      buffer,
      layer: indexOf.get(from.name),
    };
    senders.set(buffer, sender);
    const delay = stepsIn(projection.delay, network.dt) + Number(layers[layer].currents[inlet.current].late);
    return [{ name, sender, offset: start, layer, delay, delivery, ...inlet }];
  });
  const synapses = sum(links.map(({ delivery }) => synapseCount(program, delivery)));
  const fix = 'Use sparser projections; a convolution counts as unrolled.';
  refusals.push(...overLimit(network.name, 'synapses', [synapses, can.synapses ?? Infinity], fix));
  if (refusals.length > 0) throw new FitError(target, refusals);
  return {
    target,
    name: network.name,
    program,
    layers,
    links,
    generators,
    feeders,
  };
}

export function linksInto({ links }: LayerGraph, layer: number): Link[] {
  return links.filter((link) => link.layer === layer);
}

export function hostSenders({ links }: LayerGraph): Sender[] {
  return [...new Set(links.map(({ sender }) => sender))].filter(({ layer }) => layer === undefined);
}

/** `pre` and `post` count from the start of the sender and the layer. `drive` is what a spike adds to the current. */
export type VisitSynapse = (pre: number, post: number, drive: number, synapse: number) => void;

/** Visits a link's synapses in the order of their senders; with `active`, only where a sender's cell is not 0. */
export function forEachSynapse(
  { program }: LayerGraph,
  { delivery, offset, gain }: Link,
  weights: ArrayLike<number>,
  visit: VisitSynapse,
  active?: ArrayLike<number>,
): void {
  const { topology, target } = delivery;
  const indices = indicesOf(program);
  for (let row = 0; row < topology.pre; row++) {
    if (active?.[offset + row] === 0) continue;
    forEachInRow(topology, indices, row, (synapse, column) => {
      const post = target.offset + column;
      visit(offset + row, post, weights[synapse] * gain[post], synapse);
    });
  }
}
