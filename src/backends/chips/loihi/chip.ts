// Places a mapped network on Loihi's cores, and runs it.

import type { Connection, Layer, LayerGraph } from '../../../compile/layers/graph.js';
import type { Synapses } from '../../../compile/layers/mapping.js';
import type { MeshHardware } from '../../../compile/place/hardware.js';
import type { Bundle, Netlist, NeuronGroup } from '../../../compile/place/netlist.js';
import { type Partition, partition } from '../../../compile/place/partition.js';
import { coresOfNeurons, routingTable } from '../../../compile/place/routes.js';
import { sourcesOf, sparseFromPairs } from '../../../ir/connect.js';
import { largest } from '../../../ir/numbers.js';
import { MeshReport } from '../../common/usage-report.js';
import type { Chip, ChipHost } from '../common/chip.js';
import { type Compartments, DECAY_STEPS, NeuronBlock, UNIT } from './core.js';
import { PlasticSynapses } from './learning.js';
import type { LoihiMapping } from './mapping.js';
import { formulaOf, type RuleMapping, WIDTHS } from './rules.js';
import { MANTISSA_BITS, WeightGrid } from './weights.js';

export interface Plan {
  graph: LayerGraph;
  mapping: LoihiMapping;
  hardware: MeshHardware;
  weightBits: number;
}

/** Synapses from one sender onto one layer: those of a projection, or those that reset the layer. */
export interface SynapseGroup extends Synapses {
  name: string;
  sender: Connection['sender'];
  layer: number;
  /** For each synapse, the steps that it adds to the one that every spike takes. */
  delays: Int32Array;
  bits: number;
  grid: WeightGrid;
  rule?: RuleMapping;
}

/** Sender `i` has the axons `start[i]` up to `start[i + 1]`; axon `k` has the synapses from `synapses[k]` on. */
interface Axons {
  start: Int32Array;
  cores: Int32Array;
  synapses: Int32Array;
  targets: Int32Array;
  mantissas: Int16Array;
  exponents: Int8Array;
  /** The shortest delay, and where they differ what each synapse adds to it. */
  delay: number;
  extraDelays?: Int32Array;
}

function joined(parts: Int32Array[]): Int32Array {
  const all = new Int32Array(parts.reduce((length, part) => length + part.length, 0));
  let end = 0;
  for (const part of parts) {
    all.set(part, end);
    end += part.length;
  }
  return all;
}

/** One axon serves all of a sender's synapses on a core, whatever their delays. */
function mergeDelays(parts: (Synapses & { delay: number })[]): Synapses & { delays: Int32Array } {
  const delays = joined(parts.map(({ targets, delay }) => targets.map(() => delay)));
  if (parts.length === 1) return { ...parts[0], delays };
  const senders = joined(parts.map((part) => sourcesOf({ kind: 'sparse', ...part })));
  const [targets, weights] = [
    joined(parts.map((part) => part.targets)),
    joined(parts.map((part) => part.weights)),
  ];
  const { connectivity, order } = sparseFromPairs(parts[0].rowStart.length - 1, senders, targets);
  return { ...connectivity, weights: order.map((k) => weights[k]), delays: order.map((k) => delays[k]) };
}

/** Two synapses for each neuron, a coarse and a fine one, so that together they subtract the exact amount. */
function resetSynapses(wanted: Int32Array): Pick<SynapseGroup, keyof Synapses | 'delays' | 'grid'> {
  const [coarse] = WeightGrid.holding(largest(wanted), MANTISSA_BITS, 1).steps;
  const targets = Int32Array.from({ length: 2 * wanted.length }, (_, k) => k >> 1);
  return {
    rowStart: Int32Array.from({ length: wanted.length + 1 }, (_, n) => 2 * n),
    targets,
    weights: targets.map((n, k) => (k % 2 ? wanted[n] % coarse : wanted[n] - (wanted[n] % coarse))),
    delays: new Int32Array(targets.length),
    grid: new WeightGrid([UNIT, coarse], MANTISSA_BITS),
  };
}

export function synapseGroups(
  { graph, mapping, weightBits }: Omit<Plan, 'hardware'>,
  synapses: Synapses[],
): SynapseGroup[] {
  const { connections } = graph;
  const starts = new Map(mapping.starts);
  const firsts = connections.filter(({ name }, k) => connections[k - 1]?.name !== name);
  const projections = firsts.map(({ name, sender, layer }): SynapseGroup => {
    const own = connections.filter((connection) => connection.name === name);
    const [from, to] = [starts.get(sender.name), starts.get(graph.layers[layer].name) as number];
    // A source that lock-step has added may send whenever it suits.
    const shift = from === undefined ? -(own.at(-1) as Connection).delay : to - from - 1;
    const parts = own.map((each) => ({ ...synapses[connections.indexOf(each)], delay: each.delay + shift }));
    const rule = mapping.shared?.rules.find((each) => each.name === name);
    const grid = rule
      ? new WeightGrid([rule.weightStep], MANTISSA_BITS)
      : new WeightGrid(mapping.layers[layer].neurons.weightSteps, weightBits);
    const bits = rule ? WIDTHS.w + (rule.tagScale === undefined ? 0 : WIDTHS.t) : weightBits;
    return { ...mergeDelays(parts), name, sender, layer, bits, grid, rule };
  });
  const resets = graph.layers.flatMap(({ name, size, firing }, layer): SynapseGroup[] => {
    const weights = mapping.layers[layer].neurons.resetWeights;
    if (!weights || !firing) return [];
    const sender = { name, size, buffer: firing.buffer, layer };
    return [{ name: `${name}:reset`, sender, layer, ...resetSynapses(weights), bits: MANTISSA_BITS }];
  });
  return [...projections, ...resets];
}

/**
 * Neurons that share a decay profile stay together. Among those, all channels of one pixel do, since a convolution
 * sends a spike to all of them.
 */
function neuronGroup(
  { name, size, shape }: Layer,
  compartments: Compartments,
  synapseFormats: number,
): NeuronGroup {
  const { du, dv, refractory } = compartments;
  const profile = du.map((_, n) => (refractory[n] * DECAY_STEPS + du[n]) * DECAY_STEPS + dv[n]);
  const pixels = shape.length > 1 ? size / shape[0] : size;
  const order = Int32Array.from(profile.keys()).sort(
    (a, b) => profile[a] - profile[b] || (a % pixels) - (b % pixels) || a - b,
  );
  const tables = (start: number, end: number) => ({
    decayProfiles: new Set(order.subarray(start, end).map((n) => profile[n])).size,
    thresholdProfiles: 1,
    synapseFormats,
  });
  return { name, size, order, tables };
}

function netlistOf({ graph: { name, layers }, mapping }: Plan, groups: SynapseGroup[]): Netlist {
  const formats = groups.map(({ weights, grid }) =>
    Uint8Array.from(weights, (weight) => grid.formatOf(weight)),
  );
  const bundles = groups.map(
    ({ name, sender, layer, delays, bits, rowStart, targets }, k): Bundle => ({
      name,
      from: { group: sender.layer, offset: 0, size: sender.size },
      to: { group: layer, offset: 0, size: layers[layer].size },
      delay: largest(delays),
      bits: bits + Math.ceil(Math.log2(largest(delays) + 1)),
      rows: {
        targets: (pre) => targets.subarray(rowStart[pre], rowStart[pre + 1]),
        formats: (pre) => formats[k].subarray(rowStart[pre], rowStart[pre + 1]),
      },
    }),
  );
  const neurons = layers.map((layer, index) => {
    // A format also says how many bits its delays have.
    const used = groups.flatMap(({ layer: to, grid }, k) =>
      to === index
        ? [...new Set(formats[k])].map((format) => `${format} ${grid.steps} ${bundles[k].bits}`)
        : [],
    );
    return neuronGroup(layer, mapping.layers[index].neurons.compartments, new Set(used).size);
  });
  return { name, groups: neurons, bundles };
}

/** Sorts a group's synapses by the axons of its routing table. */
function axonsOf(cores: Partition, bundle: Bundle, group: SynapseGroup): Axons {
  const table = routingTable(cores, bundle);
  const coreOf = coresOfNeurons(cores, bundle.to.group);
  const { length } = group.targets;
  const synapses = new Int32Array(table.cores.length + 1);
  const [targets, mantissas, exponents] = [
    new Int32Array(length),
    new Int16Array(length),
    new Int8Array(length),
  ];
  const delay = group.delays.reduce((least, each) => Math.min(least, each), bundle.delay);
  const extraDelays = new Int32Array(length);
  const next = new Int32Array(cores.cores.length);
  for (let pre = 0; pre < bundle.from.size; pre++) {
    const [first, end] = [group.rowStart[pre], group.rowStart[pre + 1]];
    for (let axon = table.start[pre]; axon < table.start[pre + 1]; axon++) next[table.cores[axon]] = 0;
    for (let k = first; k < end; k++) next[coreOf[group.targets[k]]]++;
    for (let axon = table.start[pre]; axon < table.start[pre + 1]; axon++) {
      synapses[axon + 1] = synapses[axon] + next[table.cores[axon]];
      next[table.cores[axon]] = synapses[axon];
    }
    for (let k = first; k < end; k++) {
      const place = next[coreOf[group.targets[k]]]++;
      targets[place] = group.targets[k];
      extraDelays[place] = group.delays[k] - delay;
      exponents[place] = group.grid.exponentOf(group.weights[k]);
      mantissas[place] = group.weights[k] / UNIT / 2 ** exponents[place];
    }
  }
  return {
    delay,
    ...table,
    synapses,
    targets,
    mantissas,
    exponents,
    ...(bundle.delay > delay && { extraDelays }),
  };
}

/** A rule as images and exports list it. */
export function describeRule(rule: RuleMapping): Record<string, unknown> {
  const { traces, modulators, weightRange, weightUnit, tagScale, period } = rule;
  return {
    dw: formulaOf(rule, 'w'),
    dt: formulaOf(rule, 't'),
    period,
    traces,
    modulators,
    weightRange,
    weightUnit,
    tagScale,
  };
}

export function configure(plan: Plan, synapses: Synapses[], host: ChipHost): Chip {
  const { state, clock, arriving } = host;
  const { graph, mapping, hardware } = plan;
  const groups = synapseGroups(plan, synapses);
  const netlist = netlistOf(plan, groups);
  const cores = partition(graph.target, netlist, hardware);
  const { connections } = graph;
  const resets = groups.filter(({ name }) => connections.every((connection) => connection.name !== name));
  const blocks = mapping.layers.map(
    ({ neurons }, index) => new NeuronBlock(neurons.compartments, state[index]),
  );
  const starts = new Map(mapping.starts);
  const plastic = new Map(
    groups.flatMap(({ name, rule }) => {
      const connection = connections.find((each) => each.name === name) as Connection;
      return rule ? [[connection, new PlasticSynapses(graph, connection, rule, host)] as const] : [];
    }),
  );
  const receive = (connection: Connection, stored: Synapses): void => {
    const { layer } = connection;
    const [spikes, learner] = [arriving(connection), plastic.get(connection)];
    if (!learner) {
      blocks[layer].receive(stored, spikes);
      return;
    }
    // These spikes left in the chip's last step, so its learning follows their delivery and precedes this update.
    learner.deliver(spikes, blocks[layer].arrived);
    const time = clock.step + (starts.get(graph.layers[layer].name) as number);
    if (time > 0) learner.learn(time, spikes, state[layer].spikes);
  };
  const mesh = new MeshReport(cores);
  return {
    rules: [...plastic.values()],
    step(layers) {
      for (const index of layers) {
        for (const [k, connection] of connections.entries())
          if (connection.layer === index) receive(connection, synapses[k]);
        // Until a layer is updated, it holds the spikes of its last step.
        for (const reset of resets)
          if (reset.layer === index) blocks[index].receive(reset, state[index].spikes);
        blocks[index].update();
      }
    },
    report(activity) {
      const sent = groups.map(
        ({ name, layer }) =>
          activity.sent[connections.findIndex((each) => each.name === name)] ?? activity.fired[layer],
      );
      return mesh.of({ ...activity, sent });
    },
    needsVersion2:
      plastic.size > 0 || resets.length > 0 || groups.length - resets.length < connections.length,
    image: () => ({
      cores: mesh.tiles,
      neurons: mapping.layers.map(({ name, neurons, initial, potentialOffset }, index) => ({
        population: name,
        core: coresOfNeurons(cores, index),
        ...neurons.compartments,
        u: initial.currents[0],
        v: initial.potential,
        potentialOffset,
      })),
      projections: groups.map((group, k) => ({
        name: group.name,
        from: group.sender.name,
        to: graph.layers[group.layer].name,
        ...axonsOf(cores, netlist.bundles[k], group),
        rule: group.rule && describeRule(group.rule),
      })),
    }),
  };
}
