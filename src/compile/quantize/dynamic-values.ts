import type { Instruction, Kernel, Register } from '../program.js';
import { TABLE_FUNCTIONS } from './analysis.js';
import type { Dynamic, DynamicMath } from './dynamic.js';
import { quotientAt } from './floor.js';
import { UNIT } from './interval.js';
import { sizeOfValue, type Value, wordValue } from './value.js';

const LARGEST_EXACT = 2 ** 30;
const NEVER_DYNAMIC = ['const', 'load', 'index', 'step', 'random', 'poisson', 'and', 'or', 'not'];

function isWhole(value: Value): boolean {
  const steps = [...value.terms].map(([word, gain]) => gain * word.unit);
  return [value.constant, ...steps].every(Number.isInteger) && sizeOfValue(value) <= LARGEST_EXACT;
}

/** The registers of a real kernel that are translated with dynamic scaling. The others have a `Value`. */
export class DynamicValues {
  private readonly results = new Map<Register, Dynamic>();

  constructor(
    readonly math: DynamicMath,
    private readonly kernel: Kernel,
    private readonly values: Value[],
  ) {}

  has(register: Register): boolean {
    return this.results.has(register);
  }

  get(register: Register): Dynamic {
    return this.results.get(register) ?? this.math.of(this.values[register]);
  }

  /** Whether a fixed scale would round this instruction's result. Linear forms and whole numbers it keeps exact. */
  suits({ op, args }: Instruction): boolean {
    if (NEVER_DYNAMIC.includes(op)) return false;
    if (TABLE_FUNCTIONS.includes(op) || args.some((arg) => this.has(arg))) return true;
    const operands = args.map((arg) => this.values[arg]);
    const [a, b] = operands;
    if (op === 'add' || op === 'sub' || op === 'neg') return false;
    if (op === 'div') return b.terms.size > 0 || b.constant === 0;
    if (op === 'mul' && (a.terms.size === 0 || b.terms.size === 0)) return false;
    return !operands.every(isWhole) || (op === 'mul' && sizeOfValue(a) * sizeOfValue(b) > LARGEST_EXACT);
  }

  translate(register: Register): void {
    const { op, args } = this.kernel.instructions[register];
    if (op === 'lt' || op === 'le' || op === 'eq') {
      const truth = this.math.compare(op, this.get(args[0]), this.get(args[1]));
      this.values[register] = wordValue({ register: truth, unit: 1, ...UNIT });
    } else this.results.set(register, this.compute(op, args));
  }

  /** A condition as a word of 0 or 1, also where it is a choice between other conditions. */
  truth(register: Register): Register {
    return this.has(register)
      ? this.math.fixed(this.get(register), 1).register
      : this.math.condition(this.values[register]);
  }

  private compute(op: Instruction['op'], args: Register[]): Dynamic {
    const { math } = this;
    const [a, b, c] = args.map((arg) => this.get(arg));
    const [left, right] = args.map((arg) =>
      this.values[arg]?.terms.size === 0 ? this.values[arg].constant : undefined,
    );
    switch (op) {
      case 'add':
      case 'sub': {
        const sign = op === 'add' ? 1 : -1;
        if (left !== undefined) return math.plus(math.times(b, sign), left);
        return right === undefined ? math.add(a, math.times(b, sign)) : math.plus(a, sign * right);
      }
      case 'neg':
        return math.times(a, -1);
      case 'mul':
        if (left !== undefined) return math.times(b, left);
        return right === undefined ? math.multiply(a, b) : math.times(a, right);
      case 'div':
        return right ? math.times(a, 1 / right) : math.divide(a, b);
      case 'min':
      case 'max':
        return math.extreme(op, a, b);
      case 'select':
        return math.select(this.truth(args[0]), b, c);
      case 'floor':
        return this.floor(args[0]);
      case 'abs':
      case 'exp':
      case 'log':
      case 'sqrt':
      case 'sin':
      case 'sigmoid':
        return math[op](a);
      default:
        throw new Error(`A real program cannot hold the instruction ${op}.`);
    }
  }

  private floor(register: Register): Dynamic {
    const quotient = quotientAt(this.kernel, register);
    if (!quotient) return this.math.floor(this.get(register));
    const dividend = this.math.times(this.get(quotient.dividend), quotient.sign);
    return this.math.floor(this.get(register), dividend, this.get(quotient.divisor));
  }
}
