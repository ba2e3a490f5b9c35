import { readerCounts, withoutDeadCode } from './kernel.js';
import type { BufferId, DeliverOperation, Kernel, Operation, Program } from './program.js';
import { inputRole, mayRepeat } from './repeated-input.js';

function reads(operation: Operation, buffer: BufferId): boolean {
  if ('kernel' in operation)
    return operation.kernel.instructions.some((part) => part.op === 'load' && part.buffer === buffer);
  return operation.kind !== 'sum' && operation.source.buffer === buffer;
}

/** If all that a kernel does with an accumulator is to add it to a variable first: the variable, and the rest. */
function withoutJump(
  program: Program,
  kernel: Kernel,
  accumulator: BufferId,
): { variable: BufferId; rest: Kernel } | undefined {
  const { instructions, stores } = kernel;
  const readers = readerCounts(kernel);
  const arrived = instructions.findIndex((part) => part.op === 'load' && part.buffer === accumulator);
  const jump = instructions.findIndex(({ op, args }) => op === 'add' && args.includes(arrived));
  if (jump < 0 || instructions[jump].args.some((arg) => readers[arg] > 1)) return undefined;
  const before = instructions[instructions[jump].args.find((arg) => arg !== arrived) as number];
  if (before.op !== 'load' || program.buffers[before.buffer].role !== 'state') return undefined;
  if (!stores.some(({ buffer }) => buffer === before.buffer)) return undefined;
  const rest = {
    instructions: instructions.with(jump, before),
    stores: stores.filter(({ buffer }) => buffer !== accumulator),
  };
  return { variable: before.buffer, rest: withoutDeadCode(rest) };
}

/**
 * Lets projections of a real program add straight to the variables that jump, where nothing can tell the difference.
 * That spares the population a load and a store on every step, most of which would move zeros.
 */
export function withDirectJumps(program: Program): Program {
  const operations = [...program.operations];
  for (const [start, delivery] of operations.entries()) {
    if (delivery.kind !== 'deliver') continue;
    // A held input is delivered only once if it keeps its accumulator, which saves far more.
    const external = delivery.topology.kind !== 'sparse' && inputRole(program, delivery) === 'source';
    if (external && mayRepeat(program, delivery)) continue;
    const end = operations.findIndex((operation) => reads(operation, delivery.target.buffer));
    const receiver = operations[end];
    if (receiver?.kind !== 'map' || receiver.owner === delivery.owner) continue;
    const found = withoutJump(program, receiver.kernel, delivery.target.buffer);
    if (!found || operations.slice(start, end).some((operation) => reads(operation, found.variable)))
      continue;
    const direct: DeliverOperation = { ...delivery, target: { ...delivery.target, buffer: found.variable } };
    operations[start] = direct;
    operations[end] = { ...receiver, kernel: found.rest };
  }
  return { ...program, operations };
}
