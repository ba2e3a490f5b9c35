import { INSTRUCTIONS } from '../../compile/instructions.js';
import { withoutDeadCode } from '../../compile/kernel.js';
import type { Instruction, Kernel, Register } from '../../compile/program.js';
import { REAL_FUNCTIONS } from '../../ir/language/functions.js';

/** Copies instructions, leaving out those that a constant operand decides. No result changes by a bit. */
export class ConstantFolder {
  readonly instructions: Instruction[] = [];

  constructor(private readonly integer: boolean) {}

  constant(value: number): Register {
    return this.instructions.push({ op: 'const', value, args: [] }) - 1;
  }

  add(instruction: Instruction): Register {
    return this.folded(instruction) ?? this.instructions.push(instruction) - 1;
  }

  private folded({ op, args }: Instruction): Register | undefined {
    const values = args.map((arg) => {
      const operand = this.instructions[arg];
      return operand.op === 'const' ? operand.value : undefined;
    });
    const [a, b] = values;
    if (INSTRUCTIONS[op].boolean && values.every((value) => value === 0 || value === 1))
      return this.constant(REAL_FUNCTIONS[op as keyof typeof REAL_FUNCTIONS](a as number, b as number, 0));
    if (op === 'select' && a !== undefined) return args[a === 0 ? 2 : 1];
    const zeroAt = values.indexOf(0);
    if (zeroAt < 0) return undefined;
    if (op === 'and') return args[zeroAt];
    if (op === 'or') return args[1 - zeroAt];
    // In reals, 0 times infinity is not 0, and -0 plus 0 is not -0.
    if (!this.integer) return undefined;
    if (op === 'mul' || op === 'mulShift' || op === 'shift') return args[zeroAt];
    return op === 'add' || (op === 'sub' && zeroAt === 1) ? args[1 - zeroAt] : undefined;
  }
}

/** The kernel where one of its conditions does not hold. */
export function whereFalse({ instructions, stores }: Kernel, condition: Register, integer: boolean): Kernel {
  const folder = new ConstantFolder(integer);
  const moved: Register[] = [];
  for (const [register, instruction] of instructions.entries()) {
    const args = instruction.args.map((arg) => moved[arg]);
    moved.push(register === condition ? folder.constant(0) : folder.add({ ...instruction, args }));
  }
  return withoutDeadCode({
    instructions: folder.instructions,
    stores: stores.map(({ buffer, value }) => ({ buffer, value: moved[value] })),
  });
}
