import type { Instruction, Kernel, Program, Register } from './program.js';

/** Whether a register is true just where a synapse's two neurons have the same index. */
export function comparesIndices(instructions: Instruction[], register: Register): boolean {
  const { op, args } = instructions[register];
  return op === 'eq' && args[0] !== args[1] && args.every((arg) => instructions[arg].op === 'index');
}

/** How many instructions and stores read each register. */
export function readerCounts({ instructions, stores }: Kernel): number[] {
  const counts = instructions.map(() => 0);
  for (const { args } of instructions) for (const arg of args) counts[arg]++;
  for (const { value } of stores) counts[value]++;
  return counts;
}

/** A condition of a `select`, and the value that it must have. */
export interface Guard {
  condition: Register;
  holds: boolean;
}

/** For each register, the conditions, of those worked out before it, without which nothing uses its value. */
export function guardsOf({ instructions, stores }: Kernel): Guard[][] {
  const guards: Guard[][] = [];
  const use = (register: Register, under: Guard[]): void => {
    guards[register] = (guards[register] ?? under).filter(
      ({ condition, holds }) =>
        condition < register && under.some((other) => other.condition === condition && other.holds === holds),
    );
  };
  for (const { value } of stores) use(value, []);
  for (let register = instructions.length - 1; register >= 0; register--) {
    const { op, args } = instructions[register];
    guards[register] ??= [];
    for (const [position, arg] of args.entries()) {
      const own = op === 'select' && position > 0 ? [{ condition: args[0], holds: position === 1 }] : [];
      use(arg, [...guards[register], ...own]);
    }
  }
  return guards;
}

/** Drops the instructions that nothing reads. */
export function withoutDeadCode({ instructions, stores }: Kernel): Kernel {
  const live = new Set(stores.map(({ value }) => value));
  for (const register of live) for (const arg of instructions[register].args) live.add(arg);
  const kept = [...live].sort((a, b) => a - b);
  const moved = new Map(kept.map((register, position) => [register, position]));
  const move = (register: Register): Register => moved.get(register) as Register;
  return {
    instructions: kept.map((register) => ({
      ...instructions[register],
      args: instructions[register].args.map(move),
    })),
    stores: stores.map(({ buffer, value }) => ({ buffer, value: move(value) })),
  };
}

/** The populations and projections whose kernels read the time. */
export function timedOwners({ operations }: Program): string[] {
  const timed = operations.filter(
    (each) => 'kernel' in each && each.kernel.instructions.some(({ op }) => op === 'step'),
  );
  return [...new Set(timed.map(({ owner }) => owner))];
}
