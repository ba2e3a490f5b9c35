import { guardsOf } from './kernel.js';
import type { Instruction, Kernel, MapOperation, Program, Register, SynapsesOperation } from './program.js';

export type KernelOperation = MapOperation | SynapsesOperation;

/** Stands in for an infinite threshold or bound; float32 holds it. */
export const HUGE = 1e30;

/** Each operation that has a kernel, with a name that stays the same when other objects join the network. */
export function namedKernels(program: Program): Map<KernelOperation, string> {
  const counts = new Map<string, number>();
  const names = new Map<KernelOperation, string>();
  for (const operation of program.operations) {
    if (!('kernel' in operation)) continue;
    const count = counts.get(operation.owner) ?? 0;
    counts.set(operation.owner, count + 1);
    names.set(operation, `${operation.owner} kernel ${count}`);
  }
  return names;
}

/** Whether interval analysis may bound this value too loosely to give it a useful format. */
export function needsCalibration({ instructions }: Kernel, register: Register): boolean {
  const { op, args } = instructions[register];
  return (
    op === 'exp' || op === 'div' || (op === 'mul' && args.every((arg) => instructions[arg].op !== 'const'))
  );
}

export const valueKey = (kernelName: string, register: Register): string => `${kernelName}.${register}`;

/** The key of an exponential's or a quotient's peak over the times when it was finite and its branch was taken. */
export const usedKey = (key: string): string => `${key} used`;

/** The key of the steepest slope of a quotient against its divisor, or of a logarithm against its operand. */
export const slopeKey = (key: string): string => `${key} slope`;

/** The key of the peak of that divisor or operand. */
export const operandKey = (key: string): string => `${key} operand`;

/** The key of the largest change that one update makes to a synapse buffer. */
export const changeKey = (bufferName: string): string => `${bufferName} change`;

/** A real program that also keeps, in its counters, the peak of everything that the quantizer asks about. */
export function withWatches(program: Program): Program {
  const counters = new Map<string, number>();
  const names = namedKernels(program);
  const operations = program.operations.map((operation) => {
    if (!('kernel' in operation)) return operation;
    const { kernel } = operation;
    const instructions: Instruction[] = [...kernel.instructions];
    const add = (instruction: Instruction): Register => instructions.push(instruction) - 1;
    const watch = (key: string, register: Register): void => {
      counters.set(key, counters.get(key) ?? counters.size);
      add({ op: 'watch', counter: counters.get(key) as number, args: [register] });
    };
    const guards = guardsOf(kernel);
    const whereUsed = (register: Register, value: Register): Register => {
      const [zero, huge] = [0, HUGE].map((constant) => add({ op: 'const', value: constant, args: [] }));
      const condition = add({ op: 'lt', args: [add({ op: 'abs', args: [register] }), huge] });
      return [{ condition, holds: true }, ...guards[register]].reduce(
        (kept, guard) =>
          add({ op: 'select', args: [guard.condition, ...(guard.holds ? [kept, zero] : [zero, kept])] }),
        value,
      );
    };
    for (const [register, instruction] of kernel.instructions.entries()) {
      const loaded = instruction.op === 'load' && program.buffers[instruction.buffer];
      if (loaded && loaded.role === 'accumulator') watch(loaded.name, register);
      const { op, args } = instruction;
      const key = valueKey(names.get(operation) as string, register);
      if (op === 'log') {
        const one = add({ op: 'const', value: 1, args: [] });
        watch(slopeKey(key), whereUsed(register, add({ op: 'div', args: [one, args[0]] })));
      }
      if (op === 'log' || op === 'div') watch(operandKey(key), whereUsed(register, args.at(-1) as Register));
      if (!needsCalibration(kernel, register)) continue;
      watch(key, register);
      if (op !== 'mul') watch(usedKey(key), whereUsed(register, register));
      if (op === 'div') watch(slopeKey(key), whereUsed(register, add({ op, args: [register, args[1]] })));
    }
    for (const { buffer, value } of kernel.stores) {
      const { name, role } = program.buffers[buffer];
      if (role !== 'accumulator' && role !== 'control') watch(name, value);
      if (role !== 'synapse') continue;
      const before = add({ op: 'load', buffer, offset: 0, axis: 'own', args: [] });
      watch(changeKey(name), add({ op: 'sub', args: [value, before] }));
    }
    return { ...operation, kernel: { instructions, stores: kernel.stores } };
  });
  return { ...program, operations, counters: [...counters.keys()] };
}
