import { comparesIndices } from '../kernel.js';
import type {
  BufferId,
  Instruction,
  Kernel,
  MapOperation,
  Operation,
  Program,
  Store,
  SynapsesOperation,
} from '../program.js';
import { wholeFormat } from './scales.js';

/** A register's value when a factor is 0: zero, the old weight, or the old weight clipped. */
type Outcome = 'zero' | 'kept' | 'clipped' | undefined;

function outcomeWithout({ instructions }: Kernel, factor: BufferId, store: Store): Outcome {
  const outcomes: Outcome[] = [];
  const evaluate = (instruction: Instruction): Outcome => {
    const { op, args } = instruction;
    const [a, b, c] = args.map((arg) => outcomes[arg]);
    if (op === 'const') return instruction.value === 0 ? 'zero' : undefined;
    if (op === 'load')
      return instruction.buffer === factor
        ? 'zero'
        : instruction.buffer === store.buffer
          ? 'kept'
          : undefined;
    if (op === 'mul' || op === 'neg') return a === 'zero' || b === 'zero' ? 'zero' : undefined;
    if (op === 'add' || op === 'sub') return b === 'zero' ? a : a === 'zero' && op === 'add' ? b : undefined;
    if (op === 'select')
      return comparesIndices(instructions, args[0]) && b === 'zero'
        ? c
        : b === 'kept' && c === 'kept'
          ? b
          : undefined;
    const bounds = (op === 'min' || op === 'max') && args.some((arg) => instructions[arg].op === 'const');
    return bounds && [a, b].some((part) => part === 'kept' || part === 'clipped') ? 'clipped' : undefined;
  };
  for (const instruction of instructions) outcomes.push(evaluate(instruction));
  return outcomes[store.value];
}

/** A presynaptic factor that, when it is 0, makes the update do nothing or only clip. */
function gatingFactor(
  real: Program,
  { kernel }: SynapsesOperation,
): { factor: BufferId; clips: boolean } | undefined {
  for (const part of kernel.instructions) {
    if (part.op !== 'load' || part.axis !== 'pre') continue;
    const outcomes = kernel.stores.map((store) => outcomeWithout(kernel, part.buffer, store));
    const masks = kernel.instructions.some((_, register) => comparesIndices(kernel.instructions, register));
    if (masks && real.buffers[kernel.stores[0].buffer].matrix?.selfOffset !== 0) return undefined;
    if (outcomes.every((outcome) => outcome === 'kept')) return { factor: part.buffer, clips: false };
    const [{ buffer }] = kernel.stores;
    const writers = real.operations.filter(
      (each) => 'kernel' in each && each.kernel.stores.some((store) => store.buffer === buffer),
    );
    const alone = writers.length === 1 && real.buffers[buffer].invalidates === undefined;
    if (alone && outcomes.join() === 'clipped') return { factor: part.buffer, clips: true };
  }
  return undefined;
}

/** Weights need clipping only until one whole pass has been made since the host wrote them. */
function gateAfterFirstPass(program: Program, pass: SynapsesOperation, factor: BufferId): Operation[] {
  const { owner, when, topology } = pass;
  const flags = (label: string, length: number): BufferId =>
    program.buffers.push({
      name: `${owner}:${label}#0`,
      owner,
      role: 'control',
      length,
      initial: 1,
      format: wholeFormat(1),
    }) - 1;
  const [unclipped, active] = [flags('unclipped', 1), flags('activeRows', topology.pre)];
  program.buffers[pass.kernel.stores[0].buffer].invalidates = unclipped;
  const map = (buffer: BufferId, instructions: Instruction[]): MapOperation => {
    const kernel = { instructions, stores: [{ buffer, value: instructions.length - 1 }] };
    return { kind: 'map', owner, when, start: 0, end: program.buffers[buffer].length, kernel };
  };
  return [
    map(active, [
      { op: 'load', buffer: factor, offset: 0, axis: 'own', args: [] },
      { op: 'const', value: 0, args: [] },
      { op: 'eq', args: [0, 1] },
      { op: 'not', args: [2] },
      { op: 'load', buffer: unclipped, offset: 0, axis: 'scalar', args: [] },
      { op: 'or', args: [3, 4] },
    ]),
    { ...pass, gate: { side: 'pre', buffer: active } },
    map(unclipped, [{ op: 'const', value: 0, args: [] }]),
  ];
}

/**
 * In integers a decaying trace soon rounds to 0, and a rule that multiplies by it then leaves that row alone.
 * This has such passes skip those rows. `real` is the program that `integer` was made from.
 */
export function skippingIdleRows(real: Program, integer: Program): Program {
  const operations = integer.operations.flatMap((operation, index) => {
    if (operation.kind !== 'synapses' || operation.gate) return [operation];
    const found = gatingFactor(real, real.operations[index] as SynapsesOperation);
    if (found?.clips) return gateAfterFirstPass(integer, operation, found.factor);
    return [found ? { ...operation, gate: { side: 'pre' as const, buffer: found.factor } } : operation];
  });
  return { ...integer, operations };
}
