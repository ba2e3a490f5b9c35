import { type Layer, type LayerGraph, linksInto } from '../../../compile/layers/graph.js';
import type { Synapses } from '../../../compile/layers/mapping.js';
import type { Timing } from '../../../compile/layers/timing.js';
import type { Bundle, Netlist, NeuronGroup } from '../../../compile/place/netlist.js';
import type { Partition } from '../../../compile/place/partition.js';
import { coresOfNeurons, routingTable } from '../../../compile/place/routes.js';
import { type Axons, DECAY_STEPS, UNIT } from './core.js';
import type { MappedLayer } from './neurons.js';
import type { WeightGrid } from './weights.js';

/**
 * Neurons that share a decay profile stay together. Among those, all channels of one pixel do, since a convolution
 * sends a spike to all of them.
 */
function groupOf(
  { name, size, shape }: Layer,
  { compartments }: MappedLayer,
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

export function netlistOf(
  graph: LayerGraph,
  mapped: MappedLayer[],
  synapses: Synapses[],
  { delays }: Timing,
  weightBits: number,
): Netlist {
  const { name, layers, links } = graph;
  const formats = links.map(({ layer }, k) =>
    Uint8Array.from(synapses[k].weights, (weight) => mapped[layer].grid.formatOf(weight)),
  );
  const bundles = links.map((link, k): Bundle => {
    const { rowStart, targets } = synapses[k];
    const delay = delays.get(link) as number;
    return {
      name: link.name,
      from: { group: link.sender.layer, offset: 0, size: link.sender.size },
      to: { group: link.layer, offset: 0, size: layers[link.layer].size },
      delay,
      bits: weightBits + Math.ceil(Math.log2(delay + 1)),
      rows: {
        targets: (pre) => targets.subarray(rowStart[pre], rowStart[pre + 1]),
        formats: (pre) => formats[k].subarray(rowStart[pre], rowStart[pre + 1]),
      },
    };
  });
  const groups = layers.map((layer, index) => {
    // A format also says how many bits its delays have.
    const used = linksInto(graph, index).flatMap((link) => {
      const k = links.indexOf(link);
      return [...new Set(formats[k])].map((format) => `${format} ${bundles[k].bits}`);
    });
    return groupOf(layer, mapped[index], new Set(used).size);
  });
  return { name, groups, bundles };
}

/** Deals a link's synapses out to the axons of its routing table. */
export function axonsOf(partition: Partition, bundle: Bundle, rows: Synapses, grid: WeightGrid): Axons {
  const { start, cores } = routingTable(partition, bundle);
  const coreOf = coresOfNeurons(partition, bundle.to.group);
  const { length } = rows.targets;
  const synapses = new Int32Array(cores.length + 1);
  const [targets, mantissas, exponents] = [
    new Int32Array(length),
    new Int16Array(length),
    new Int8Array(length),
  ];
  const next = new Int32Array(partition.cores.length);
  for (let pre = 0; pre < bundle.from.size; pre++) {
    const [first, end] = [rows.rowStart[pre], rows.rowStart[pre + 1]];
    for (let axon = start[pre]; axon < start[pre + 1]; axon++) next[cores[axon]] = 0;
    for (let k = first; k < end; k++) next[coreOf[rows.targets[k]]]++;
    for (let axon = start[pre]; axon < start[pre + 1]; axon++) {
      synapses[axon + 1] = synapses[axon] + next[cores[axon]];
      next[cores[axon]] = synapses[axon];
    }
    for (let k = first; k < end; k++) {
      const place = next[coreOf[rows.targets[k]]]++;
      targets[place] = rows.targets[k];
      exponents[place] = grid.exponentOf(rows.weights[k]);
      mantissas[place] = rows.weights[k] / UNIT / 2 ** exponents[place];
    }
  }
  return { start, cores, synapses, targets, mantissas, exponents };
}
