import type { Note } from '../../ir/errors.js';
import { RANDOM_BITS } from '../../ir/random.js';
import { POISSON_LARGEST_MEAN, POISSON_MEAN_BITS } from '../instructions.js';
import { readerCounts, withoutDeadCode } from '../kernel.js';
import type { BufferId, Format, Instruction, Kernel, ProgramBuffer, Ranges, Register } from '../program.js';
import type { KernelOperation } from '../watch.js';
import { Bounds } from './bounds.js';
import { IntegerCode } from './code.js';
import { Exponentials } from './exponentials.js';
import { floorOf, floorOfQuotient } from './floor.js';
import {
  hull,
  type Interval,
  initialInterval,
  intervalOf,
  largestPoissonCount,
  magnitudeOf,
  product,
  UNIT,
} from './interval.js';
import { coarseQuotient } from './losses.js';
import { type QuantizeSettings, workingRounding } from './settings.js';
import { storedWord } from './store.js';
import { TableFunctions } from './tables.js';
import {
  constantValue,
  extent,
  plus,
  scaled,
  sizeOfValue,
  type Value,
  type Word,
  wordValue,
} from './value.js';

/** The integer program that a kernel is translated for. */
export interface KernelContext {
  buffers: ProgramBuffer[];
  ranges: Ranges;
  settings: QuantizeSettings;
  /** By buffer: the constants that it is set to. */
  levels: Set<number>[];
  notes: Note[];
  counter(name: string): number;
  table(owner: string, points: Int32Array): BufferId;
}

/** Translates one real kernel into integers. */
class KernelQuantizer {
  private readonly code: IntegerCode;
  private readonly tables: TableFunctions;
  private readonly exponentials: Exponentials;
  private readonly bounds: Bounds;
  private readonly values: Value[] = [];

  constructor(
    private readonly operation: KernelOperation,
    private readonly name: string,
    private readonly context: KernelContext,
  ) {
    const { kernel, owner, kind } = operation;
    const anchor = kind === 'synapses' ? this.format(kernel.stores[0].buffer).scale : 1;
    this.code = new IntegerCode(workingRounding(context.settings), anchor);
    this.tables = new TableFunctions(this.code, context.settings.tableBits, (points) =>
      context.table(owner, points),
    );
    this.exponentials = new Exponentials(this.code, this.tables);
    this.bounds = new Bounds(this.code, {
      kernel,
      name,
      ranges: context.ranges,
      values: this.values,
      held: (buffer) => product(this.stored(buffer), hull(this.format(buffer).scale)),
      counter: (what) => context.counter(`${owner}:${what}`),
    });
  }

  run(): Kernel {
    const { instructions, stores } = this.operation.kernel;
    const readers = readerCounts(this.operation.kernel);
    for (const [register, instruction] of instructions.entries()) {
      let value = this.bounds.trimmed(register, this.translate(instruction, register));
      if (readers[register] > 1 && value.terms.size > 1) value = wordValue(this.code.word(value));
      this.values.push(value);
    }
    const integerStores = stores.map(({ buffer, value }) => {
      const { buffers, settings, counter } = this.context;
      const site = { buffer: buffers[buffer], kernelName: this.name, settings, counter };
      return { buffer, value: storedWord(this.code, this.values[value], site).register };
    });
    return { instructions: this.code.instructions, stores: integerStores };
  }

  private translate(instruction: Instruction, register: Register): Value {
    const { code, tables, bounds } = this;
    const operands = instruction.args.map((arg) => this.values[arg]);
    const [a, b, c] = operands;
    const result = (emitted: Instruction, unit: number, interval: Interval): Value =>
      wordValue({ register: code.emit(emitted), unit, low: interval.low, high: interval.high });
    const registers = (words: Word[]): Register[] => words.map((word) => word.register);
    switch (instruction.op) {
      case 'const':
        return constantValue(instruction.value);
      case 'load':
        return result(instruction, this.format(instruction.buffer).scale, this.stored(instruction.buffer));
      case 'index':
        return result(instruction, 1, hull(0, this.indexCount(instruction.axis)));
      case 'step':
        return bounds.step({ register: code.emit(instruction), unit: 1, ...hull(0, 2 ** 31) });
      case 'random':
        return result(instruction, 2 ** -RANDOM_BITS, hull(0, 2 ** RANDOM_BITS - 1));
      case 'poisson': {
        const mean = code.clamp(a, 0, POISSON_LARGEST_MEAN);
        const args = [code.at(mean, 2 ** -POISSON_MEAN_BITS).register];
        return result({ ...instruction, args }, 1, hull(0, largestPoissonCount(extent(mean).high)));
      }
      case 'add':
      case 'sub':
        return plus(a, b, instruction.op === 'add' ? 1 : -1);
      case 'neg':
        return scaled(a, -1);
      case 'mul':
        if (a.terms.size === 0) return scaled(b, a.constant);
        return b.terms.size === 0
          ? scaled(a, b.constant)
          : bounds.product(register, code.word(a), code.word(b));
      case 'abs':
        return wordValue(code.combine('abs', code.word(a)));
      case 'min':
      case 'max':
        return code.extreme(instruction.op, a, b);
      case 'lt':
      case 'le':
      case 'eq':
        return wordValue({ register: this.compare(instruction.op, instruction.args), unit: 1, ...UNIT });
      case 'and':
      case 'or':
      case 'not':
        return result(
          { op: instruction.op, args: registers(operands.map((operand) => code.at(operand, 1))) },
          1,
          UNIT,
        );
      case 'select': {
        const words = [code.at(a, 1), ...code.aligned(b, c)];
        return result({ op: 'select', args: registers(words) }, words[1].unit, intervalOf('select', words));
      }
      case 'floor':
        return this.floor(instruction.args[0]);
      case 'exp': {
        const power = bounds.bounded(register, Math.exp(extent(a).high), (largest) => tables.exp(a, largest));
        return this.exponentials.remember(power, a);
      }
      case 'div':
        return this.divide(a, b, register);
      case 'log': {
        const rescaling = this.exponentials.rescaling(a);
        return rescaling ? plus(rescaling.exponent, tables.log(rescaling.shrink(a))) : tables.log(a);
      }
      case 'sigmoid':
      case 'sin':
      case 'sqrt':
        return tables[instruction.op](a);
      default:
        throw new Error(`A real program cannot hold the instruction ${instruction.op}.`);
    }
  }

  private divide(dividend: Value, divisor: Value, register: Register): Value {
    if (divisor.terms.size === 0 && divisor.constant !== 0) return scaled(dividend, 1 / divisor.constant);
    const rate = this.exponentials.gatingRate(dividend, divisor);
    if (rate) return rate;
    const rescaling = this.exponentials.rescaling(divisor);
    const [a, b] = [dividend, divisor].map((value) => rescaling?.shrink(value) ?? value);
    if (!rescaling) {
      const word = { size: sizeOfValue(b), unit: this.code.unitFor([b]) };
      this.context.notes.push(
        ...coarseQuotient(this.operation.owner, word, this.bounds.sensitivity(register)),
      );
    }
    const provable = magnitudeOf(intervalOf('div', [extent(dividend), extent(divisor)]));
    return this.bounds.bounded(register, provable, (largest) => this.tables.divide(a, b, largest));
  }

  private compare(op: 'lt' | 'le' | 'eq', [left, right]: Register[]): Register {
    const { code } = this;
    const [[a, aHigh], [b, bHigh]] = [this.comparand(left, right), this.comparand(right, left)];
    const test = (how: typeof op, ...pair: Value[]): Register =>
      code.emit({ op: how, args: code.aligned(...pair).map((word) => word.register) });
    if (op === 'lt') return test(op, aHigh, b);
    if (op === 'le' || (a === aHigh && b === bHigh)) return test(op, a, bHigh);
    return code.emit({ op: 'and', args: [test('le', a, bHigh), test('le', b, aHigh)] });
  }

  /**
   * The lowest and highest value that count as equal to a register. A variable that was set to 0.1 holds one of the
   * two neighbours in its format, and has to equal 0.1 all the same.
   */
  private comparand(register: Register, against: Register): Value[] {
    const [part, other] = [register, against].map((each) => this.operation.kernel.instructions[each]);
    const itself = [this.values[register], this.values[register]];
    if (part.op !== 'const' || other.op !== 'load' || !this.context.levels[other.buffer].has(part.value))
      return itself;
    const { scale } = this.format(other.buffer);
    const units = part.value / scale;
    if (Math.abs(units - Math.round(units)) < 1e-6) return itself;
    return [Math.floor(units), Math.ceil(units)].map((whole) => constantValue(whole * scale));
  }

  /** `ceil` comes as the floor of a negated value. */
  private floor(register: Register): Value {
    const { instructions } = this.operation.kernel;
    const negates = instructions[register].op === 'neg';
    const { op, args } = instructions[negates ? instructions[register].args[0] : register];
    if (op !== 'div') return floorOf(this.code, this.values[register]);
    const [dividend, divisor] = args.map((arg) => this.values[arg]);
    return floorOfQuotient(this.code, this.values[register], scaled(dividend, negates ? -1 : 1), divisor);
  }

  private indexCount(axis: 'own' | 'pre' | 'post'): number {
    const { operation } = this;
    if (operation.kind === 'map') return operation.end;
    return axis === 'own'
      ? this.context.buffers[operation.kernel.stores[0].buffer].length
      : operation.topology[axis];
  }

  private format(buffer: BufferId): Format {
    return this.context.buffers[buffer].format as Format;
  }

  /** The integers that a buffer can hold. */
  private stored(id: BufferId): Interval {
    const buffer = this.context.buffers[id];
    const { limit } = this.format(id);
    if (buffer.role === 'constant') return initialInterval(buffer);
    if (buffer.role === 'event' || buffer.role === 'control') return hull(0, limit);
    return hull(-limit - Number(this.context.settings.overflow === 'wrap'), limit);
  }
}

export function quantizeKernel(operation: KernelOperation, name: string, context: KernelContext): Kernel {
  return withoutDeadCode(new KernelQuantizer(operation, name, context).run());
}
