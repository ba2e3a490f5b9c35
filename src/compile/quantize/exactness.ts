/** Finds the buffers in which a small rounding error would be a large error in the result. */

import type { BufferId, Instruction, Kernel, Program, ProgramBuffer, Ranges } from '../program.js';
import { constantOperands } from './analysis.js';

export const ALWAYS_WHOLE = ['floor', 'lt', 'le', 'eq', 'and', 'or', 'not', 'index', 'step', 'poisson'];
export const KEEPS_WHOLE = ['add', 'sub', 'mul', 'neg', 'abs', 'min', 'max', 'select'];
const EXAMINES = ['lt', 'le', 'eq', 'floor', 'exp', 'log', 'sqrt', 'sin', 'sigmoid', 'div', 'poisson'];

export function startsWhole({ initial }: ProgramBuffer): boolean {
  return typeof initial === 'number' ? Number.isInteger(initial) : initial.every(Number.isInteger);
}

/** The buffers that a kernel may leave a fraction in. */
function fractionalStores({ instructions, stores }: Kernel, whole: Set<BufferId>): BufferId[] {
  const results: boolean[] = [];
  const isWhole = (part: Instruction): boolean => {
    if (part.op === 'const') return Number.isInteger(part.value);
    if (part.op === 'load') return whole.has(part.buffer);
    return KEEPS_WHOLE.includes(part.op)
      ? part.args.every((arg) => results[arg])
      : ALWAYS_WHOLE.includes(part.op);
  };
  for (const instruction of instructions) results.push(isWhole(instruction));
  return stores.filter(({ value }) => !results[value]).map(({ buffer }) => buffer);
}

/** The buffers that only ever hold whole numbers, such as counters and tags. */
export function wholeBuffers({ buffers, operations }: Program, { wholeSources }: Ranges): Set<BufferId> {
  const mayBeWhole = (buffer: ProgramBuffer): boolean =>
    buffer.role === 'source'
      ? wholeSources.includes(buffer.name)
      : !['index', 'accumulator', 'sum'].includes(buffer.role) && startsWhole(buffer);
  const whole = new Set([...buffers.keys()].filter((id) => mayBeWhole(buffers[id])));
  for (let before = Infinity; whole.size < before; ) {
    before = whole.size;
    for (const operation of operations) {
      if (operation.kind === 'delay' && !whole.has(operation.source.buffer)) whole.delete(operation.target);
      if ('kernel' in operation) for (const id of fractionalStores(operation.kernel, whole)) whole.delete(id);
    }
  }
  return whole;
}

/** The buffers that a pass over synapses compares or takes a function of, as in `exp(pre.time - post.time)`. */
export function precisionSensitiveBuffers({ operations }: Program): Set<BufferId> {
  const examined = new Set<BufferId>();
  for (const operation of operations) {
    if (operation.kind !== 'synapses') continue;
    const { instructions } = operation.kernel;
    const reached = new Set(instructions.flatMap(({ op, args }) => (EXAMINES.includes(op) ? args : [])));
    for (const register of reached) {
      const part = instructions[register];
      if (part.op === 'load') examined.add(part.buffer);
      const multipliesFactors =
        part.op === 'mul' && part.args.every((arg) => instructions[arg].op === 'load');
      if (!multipliesFactors) for (const arg of part.args) reached.add(arg);
    }
  }
  return examined;
}

/** For each buffer, the constants that it starts at, or that a choice or a clip sets it to. */
export function assignedConstants({ buffers, operations }: Program): Set<number>[] {
  const levels = buffers.map(({ initial }) => new Set(typeof initial === 'number' ? [initial] : []));
  for (const operation of operations) {
    if (!('kernel' in operation)) continue;
    const { kernel } = operation;
    for (const { buffer, value } of kernel.stores) {
      for (const level of constantOperands(kernel, value, ['select', 'min', 'max']))
        levels[buffer].add(level);
    }
  }
  return levels;
}
