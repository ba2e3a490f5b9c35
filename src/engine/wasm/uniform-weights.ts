/** Sparse weights that are all the same take no memory, and no time to fetch, until the host asks for their cells. */
import type { BufferId, Program } from '../../compile/program.js';
import type { Layout } from './layout.js';

/** For each buffer that only sparse deliveries read and that starts as one number: a word that is 1 once it is filled. */
export function planUniformWeights({ buffers, operations }: Program, layout: Layout): Map<BufferId, number> {
  const uniform = new Set<BufferId>();
  const needed = new Set<BufferId>();
  for (const operation of operations) {
    if (operation.kind === 'deliver') {
      const { topology, weights } = operation;
      (topology.kind === 'sparse' && typeof buffers[weights].initial === 'number' ? uniform : needed).add(
        weights,
      );
    } else if (operation.kind === 'sum') needed.add(operation.values);
    else if (operation.kind !== 'delay') {
      for (const part of [...operation.kernel.instructions, ...operation.kernel.stores])
        if ('buffer' in part) needed.add(part.buffer);
    }
  }
  return new Map([...uniform].filter((id) => !needed.has(id)).map((id) => [id, layout.reserve(4)]));
}

/** Runs `fill` when `items[index]` is first read. */
export function fillOnFirstUse<Item>(items: Item[], index: number, fill: (item: Item) => void): void {
  const value = items[index];
  Object.defineProperty(items, index, {
    get() {
      fill(value);
      Object.defineProperty(items, index, { value, writable: true });
      return value;
    },
  });
}
