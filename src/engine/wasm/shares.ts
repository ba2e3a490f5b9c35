import type { DeliverOperation, Operation, Program } from '../../compile/program.js';
import type { RowCut } from './deliver-sparse.js';
import type { Layout } from './layout.js';

/** Fewer neurons than this take less time than it does to hand them to another thread. */
const SMALLEST_SHARE = 4096;
/** Shares meet at the edge of a cache line, and so of a vector. */
const ALIGNMENT = 16;

/** One thread's part of an operation. */
export interface Partition {
  operation: Operation;
  cut?: RowCut;
}

function boundaries(count: number, threads: number): number[] {
  const shares = Math.max(1, Math.min(threads, Math.floor(count / SMALLEST_SHARE)));
  const boundary = (k: number): number =>
    k === shares ? count : ALIGNMENT * Math.round((k * count) / shares / ALIGNMENT);
  return Array.from({ length: shares + 1 }, (_, k) => boundary(k));
}

/** For each boundary, where each row crosses it. Undefined unless every row's targets ascend. */
function crossings(rowStart: Int32Array, targets: Int32Array, edges: number[]): Int32Array[] | undefined {
  const lists = edges.map(() => new Int32Array(rowStart.length - 1));
  for (let row = 0; row + 1 < rowStart.length; row++) {
    let synapse = rowStart[row];
    for (let k = 0; k < edges.length; k++) {
      for (; synapse < rowStart[row + 1] && targets[synapse] < edges[k]; synapse++) {
        if (targets[synapse] < edges[k - 1]) return undefined;
      }
      lists[k][row] = synapse;
    }
  }
  return lists;
}

/** Each thread adds to its own targets only, in the usual order, so sums are the same on any number of them. */
function shareDelivery(program: Program, operation: DeliverOperation, layout: Layout): Partition[] {
  const { topology } = operation;
  const edges = boundaries(topology.post, layout.scratch.length);
  if (topology.kind !== 'sparse' || edges.length === 2) return [{ operation }];
  const [rowStart, targets] = [topology.rowStart, topology.targets].map(
    (id) => program.buffers[id].initial as Int32Array,
  );
  const lists = crossings(rowStart, targets, edges)?.map((list) => layout.place(list));
  return (
    lists?.slice(1).map((ends, k) => ({ operation, cut: { starts: lists[k], ends } })) ?? [{ operation }]
  );
}

/** Splits the updates of large populations, and the sparse deliveries to them, by receiving neuron. */
export function partitionsOf(program: Program, operation: Operation, layout: Layout): Partition[] {
  if (operation.kind === 'deliver') return shareDelivery(program, operation, layout);
  if (operation.kind !== 'map') return [{ operation }];
  const edges = boundaries(operation.end - operation.start, layout.scratch.length).map(
    (edge) => operation.start + edge,
  );
  return edges.slice(1).map((end, k) => ({ operation: { ...operation, start: edges[k], end } }));
}
