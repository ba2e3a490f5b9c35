/** A map lists the events that it stores, so that deliveries, rules and recordings need not search for them. */
import type { BufferId, MapOperation, Program } from '../../compile/program.js';
import type { Cells } from '../machine.js';
import type { Layout } from './layout.js';

/** The events among the cells that one map, or one thread's share of it, writes: their number, then their positions. */
export interface EventList {
  start: number;
  end: number;
  address: number;
}

/** For each event buffer whose every cell is written by exactly one of `maps`, its lists in ascending order. */
export function planEventLists(
  program: Program,
  maps: MapOperation[],
  layout: Layout,
): Map<BufferId, EventList[]> {
  const writers = new Map<BufferId, MapOperation[]>();
  for (const map of maps.toSorted((a, b) => a.start - b.start)) {
    for (const { buffer } of map.kernel.stores) {
      if (program.buffers[buffer].role === 'event')
        writers.set(buffer, [...(writers.get(buffer) ?? []), map]);
    }
  }
  const lists = new Map<BufferId, EventList[]>();
  for (const [buffer, pieces] of writers) {
    const edges = [...pieces.map(({ start }) => start), program.buffers[buffer].length];
    if (edges[0] > 0 || pieces.some(({ end }, k) => end !== edges[k + 1])) continue;
    lists.set(
      buffer,
      pieces.map(({ start, end }) => ({ start, end, address: layout.reserve(4 * (1 + end - start)) })),
    );
  }
  return lists;
}

/** Makes a list again from the cells, after the host has written them. */
export function refill(memory: Int32Array, { start, end, address }: EventList, cells: Cells): void {
  const first = address / 4;
  let count = 0;
  for (let k = start; k < end; k++) if (cells[k] !== 0) memory[first + ++count] = k;
  memory[first] = count;
}
