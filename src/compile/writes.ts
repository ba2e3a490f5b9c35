import type { BufferId, Program } from './program.js';

/** The buffers that running the program can change. */
export function changedBy({ operations }: Program): Set<BufferId> {
  return new Set(
    operations.flatMap((operation) => {
      if ('kernel' in operation) return operation.kernel.stores.map(({ buffer }) => buffer);
      if (operation.kind === 'delay') return [operation.line, operation.target];
      return [operation.kind === 'sum' ? operation.target : operation.target.buffer];
    }),
  );
}
