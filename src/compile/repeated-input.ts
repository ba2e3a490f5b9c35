import type { BufferId, BufferRole, DeliverOperation, Operation, Program } from './program.js';

function writes(operation: Operation, buffer: BufferId): boolean {
  if ('kernel' in operation) return operation.kernel.stores.some((store) => store.buffer === buffer);
  if (operation.kind === 'delay') return operation.target === buffer || operation.line === buffer;
  return (operation.kind === 'deliver' ? operation.target.buffer : operation.target) === buffer;
}

/** Whether `writers` are maps that set all `length` cells of a buffer to 0 on every step, and nothing else. */
function onlyClear(writers: Operation[], buffer: BufferId, length: number): boolean {
  let cleared = 0;
  for (const writer of writers) {
    if (writer.kind !== 'map' || writer.when !== undefined) return false;
    const { instructions, stores } = writer.kernel;
    const stored = stores.filter((store) => store.buffer === buffer).map(({ value }) => instructions[value]);
    if (writer.start !== cleared || !stored.every((part) => part.op === 'const' && part.value === 0))
      return false;
    cleared = writer.end;
  }
  return cleared === length;
}

/** The role of the buffer that a delivery's input comes from, through any delay. */
export function inputRole({ buffers, operations }: Program, { source }: DeliverOperation): BufferRole {
  const delay = operations.find((each) => each.kind === 'delay' && each.target === source.buffer);
  return buffers[delay?.kind === 'delay' ? delay.source.buffer : source.buffer].role;
}

/** Whether a delivery's input can stay the same from step to step, and delivering costs far more than comparing. */
export function mayRepeat(program: Program, delivery: DeliverOperation): boolean {
  const { topology, weights, when } = delivery;
  const role = inputRole(program, delivery);
  const costly = topology.kind === 'sparse' ? role === 'source' : topology.kind !== 'oneToOne';
  const learns = program.operations.some((operation) => writes(operation, weights));
  return costly && role !== 'event' && when === undefined && !learns;
}

/**
 * The deliveries whose result depends on their input alone: the weights do not learn, and the accumulator is 0
 * beforehand. While such an input stays the same, as a held image does, an executor may copy the last step's sums
 * into the accumulator instead of delivering again. That changes no bit, in any arithmetic.
 */
export function reusableDeliveries(program: Program): DeliverOperation[] {
  const { buffers, operations } = program;
  return operations.filter((operation, index): operation is DeliverOperation => {
    if (operation.kind !== 'deliver' || !mayRepeat(program, operation)) return false;
    const { buffer } = operation.target;
    const { role, length, initial } = buffers[buffer];
    const others = [...operations.slice(index + 1), ...operations.slice(0, index)];
    const writers = others.filter((other) => writes(other, buffer));
    return role === 'accumulator' && initial === 0 && onlyClear(writers, buffer, length);
  });
}
