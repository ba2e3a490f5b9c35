import type { Network, Population, Projection, Source } from '../../ir/network.js';
import { outputOf, spanOf } from '../../ir/signals.js';
import type { BufferId, DeliverOperation, Program, Topology } from '../program.js';
import { forEachInRow, indicesOf, largestFan } from '../topology.js';
import type { Usage } from './usage.js';

/** What placement needs to know of a network. */
export interface Netlist {
  name: string;
  groups: NeuronGroup[];
  bundles: Bundle[];
}

export interface NeuronGroup {
  name: string;
  size: number;
  /** The neurons in the order in which they fill cores. By default as they are numbered. */
  order?: Int32Array;
  /** What the neurons from `start` up to `end` in that order take of a core's tables of parameters. */
  tables?(start: number, end: number): Partial<Usage>;
}

/** The synapses of one projection. */
export interface Bundle {
  name: string;
  /** Without a group, the host sends. */
  from: { group?: number; offset: number; size: number };
  to: { group: number; offset: number; size: number };
  /** In steps. */
  delay: number;
  /** Of one synapse, without its index. */
  bits: number;
  /** Absent where every sender reaches every receiver. */
  rows?: Rows;
}

export interface Rows {
  /** The receivers of one sender, valid until the next call. */
  targets(pre: number): Int32Array;
  /** The format of each of those synapses, below `MOST_FORMATS`. Only synapses of one format share a run. */
  formats?(pre: number): Uint8Array;
}

export const MOST_FORMATS = 16;

export function deliveryOf({ operations }: Program, projection: string): DeliverOperation {
  return operations.find(({ kind, owner }) => kind === 'deliver' && owner === projection) as DeliverOperation;
}

/** A group's variable, by default its output. Its bare name will not do: one of the network's outputs may take that. */
export function bufferOf(
  { signals }: Program,
  group: Source | Population,
  variable = outputOf(group),
): BufferId {
  return signals.get(`${group.name}:${variable}`) as BufferId;
}

/** The buffer whose values a projection carries, before any delay. */
export function carriedBy(network: Network, program: Program, { from }: Projection): BufferId {
  return bufferOf(program, spanOf(network, from).group, from.variable);
}

export function rowsOf(program: Program, topology: Topology): Rows | undefined {
  if (topology.kind === 'dense') return undefined;
  const indices = indicesOf(program);
  if (topology.kind === 'sparse') {
    const [rowStart, targets] = [indices[topology.rowStart], indices[topology.targets] as Int32Array];
    return { targets: (pre) => targets.subarray(rowStart[pre], rowStart[pre + 1]) };
  }
  const row = new Int32Array(largestFan(topology, indices, 'pre'));
  return {
    targets(pre) {
      let length = 0;
      forEachInRow(topology, indices, pre, (_synapse, post) => {
        row[length++] = post;
      });
      return row.subarray(0, length);
    },
  };
}
