import type { Bundle } from '../../compile/place/netlist.js';
import type { Partition } from '../../compile/place/partition.js';
import { coresOfNeurons, routingTable } from '../../compile/place/routes.js';
import type { DeliverOperation } from '../../compile/program.js';
import { forEachInRow } from '../../compile/topology.js';
import { mulShift } from '../../engine/integer.js';
import type { Machine } from '../../engine/machine.js';

/** Delivers packet by packet, along the routing tables and through each core's queue. */
export class Router {
  readonly dropped: { packets: Float64Array; synapses: Float64Array };
  private readonly depth: number;
  private readonly queued: Int32Array;

  constructor(
    private readonly partition: Partition,
    private readonly machine: Machine,
  ) {
    const { length } = partition.cores;
    this.dropped = { packets: new Float64Array(length), synapses: new Float64Array(length) };
    this.depth = partition.hardware.core.queue ?? Infinity;
    this.queued = new Int32Array(length);
  }

  /** An axon carries one packet a step at most, so only a core with more axons than places can drop one. */
  canDrop({ to }: Bundle): boolean {
    const { cores, coreOf } = this.partition;
    return coreOf[to.group].some((core) => cores[core].usage.inputAxons > this.depth);
  }

  emptyQueues(): void {
    this.queued.fill(0);
  }

  /** What stands in for the operation. */
  delivery(bundle: Bundle, { topology, weights, source, target, shift }: DeliverOperation): () => void {
    const { machine, queued, dropped, depth } = this;
    const { start, cores } = routingTable(this.partition, bundle);
    const coreOfPost = coresOfNeurons(this.partition, bundle.to.group).subarray(target.offset);
    const [w, from, to] = [weights, source.buffer, target.buffer].map((buffer) => machine.buffers[buffer]);
    const reached = new Uint8Array(queued.length);
    const send = (pre: number, value: number): void => {
      // With a delay for each synapse, the rows of one sender lie a population apart.
      const sender = pre % bundle.from.size;
      const route = cores.subarray(start[sender], start[sender + 1]);
      for (const core of route) {
        if (queued[core]++ < depth) reached[core] = 1;
        else dropped.packets[core]++;
      }
      forEachInRow(topology, machine.buffers, pre, (synapse, post) => {
        if (reached[coreOfPost[post]])
          to[target.offset + post] += mulShift(w[synapse], value, shift, 'nearest');
        else dropped.synapses[coreOfPost[post]]++;
      });
      for (const core of route) reached[core] = 0;
    };
    return () => {
      for (const cell of machine.nonzero(source.buffer)) {
        const pre = cell - source.offset;
        if (pre >= 0 && pre < topology.pre) send(pre, from[cell]);
      }
    };
  }
}
