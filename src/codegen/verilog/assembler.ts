// Microcode for firmware-specs/fpga/rtl/spikewright_processor.v.

import { CELL_BITS, type CellBits } from './layout.js';
import { plain } from './text.js';

/** In the order of their codes. */
const OPCODES = [
  ...['load', 'add', 'subtract', 'and', 'xor', 'min', 'max', 'less', 'isZero', 'fold15', 'fold16'],
  ...['multiply', 'floor', 'nearest', 'store', 'index', 'jump', 'jumpIfZero', 'jumpUnlessZero'],
  ...['jumpIfNegative', 'call', 'return', 'stop'],
] as const;
export type Opcode = (typeof OPCODES)[number];
type Jump = Extract<Opcode, `jump${string}` | 'call'>;

/** Those that leave the accumulator as it is. */
const PRESERVING: Opcode[] = ['store', 'index', 'jumpIfZero', 'jumpUnlessZero', 'jumpIfNegative'];
/** What an instruction holds besides its address. */
export const CONTROL_BITS = 9;

/** A scratch word of the state memory. It gets an address only if something reads it. */
export class Variable {
  address?: number;
  isRead = false;
}

/** A cell of a memory, `index` cells further on. Cells of the synapse memory have `bits`. */
export interface Cell {
  address: number;
  bits?: CellBits;
  index?: Variable;
}

/** A number is a constant. */
export type Operand = number | Variable | Cell;

export class Label {
  address = 0;
}

/** An opcode with its operand, if it takes one. */
export type Step = Opcode | [Opcode, Operand] | [Jump, Label];

interface Instruction {
  opcode: Opcode;
  operand?: Variable | Cell | Label;
}

export interface Microcode {
  instructions: Instruction[];
  /** What the state memory holds after the buffers: constants, and then room for variables. */
  data: number[];
  /** Comments, by the address of the instruction that they stand before. */
  remarks: Map<number, string[]>;
}

export class Assembler {
  private readonly items: (Instruction | Label | string)[] = [];
  private readonly data: number[] = [];
  private readonly constants = new Map<string, number>();
  /** Variables of different scopes share their words. The first scope is that of the subroutines, and shares none. */
  private readonly scopes: Variable[][] = [[]];
  private inAccumulator?: Operand;
  private inIndex?: Variable;

  /** `firstWord` is the first word of the state memory that no buffer takes. */
  constructor(private readonly firstWord: number) {}

  /** Starts an operation. The variables of the one before end here. */
  begin(remark: string): void {
    this.items.push(remark);
    this.scopes.push([]);
  }

  remark(text: string): void {
    this.items.push(text);
  }

  variable(scope: 'operation' | 'global' = 'operation'): Variable {
    const variable = new Variable();
    this.scopes[scope === 'global' ? 0 : this.scopes.length - 1].push(variable);
    return variable;
  }

  table(values: number[], index?: Variable): Cell {
    const key = values.map((value) => value | 0).join();
    if (!this.constants.has(key)) {
      this.constants.set(key, this.firstWord + this.data.length);
      for (const value of values) this.data.push(value | 0);
    }
    return { address: this.constants.get(key) as number, index };
  }

  emit(...steps: Step[]): void {
    for (const step of steps) {
      if (typeof step === 'string') this.instruction(step);
      else this.instruction(step[0], step[1]);
    }
  }

  /** Runs the steps, and keeps their result in a new variable. */
  computed(...steps: Step[]): Variable {
    const result = this.variable();
    this.emit(...steps, ['store', result]);
    return result;
  }

  place(label = new Label()): Label {
    this.items.push(label);
    this.inAccumulator = this.inIndex = undefined;
    return label;
  }

  /** Jumps over the body if the accumulator meets the jump's condition. */
  skip(jump: Jump, body: () => void): void {
    const end = new Label();
    this.emit([jump, end]);
    body();
    this.place(end);
  }

  /** Counts from `from` up to but not including `to`, which is not below it. */
  loop(from: Operand, to: Operand, body: (counter: Variable) => void): void {
    const counter = this.variable();
    this.emit(['load', from]);
    const top = this.place();
    this.emit(['store', counter], ['subtract', to]);
    this.skip('jumpIfZero', () => {
      body(counter);
      this.emit(['load', counter], ['add', 1], ['jump', top]);
    });
  }

  increase(operand: Variable | Cell, by: Operand = 1): void {
    this.emit(['load', operand], ['add', by], ['store', operand]);
  }

  /** Gives every label and variable its address. */
  finish(): Microcode {
    const [instructions, remarks] = [[] as Instruction[], new Map<number, string[]>()];
    for (const item of this.items) {
      const at = instructions.length;
      if (item instanceof Label) item.address = at;
      else if (typeof item === 'string') remarks.set(at, [...(remarks.get(at) ?? []), item]);
      else if (!(item.operand instanceof Variable) || item.operand.isRead) instructions.push(item);
    }
    const [globals, ...others] = this.scopes.map((scope) => scope.filter(({ isRead }) => isRead));
    const first = this.firstWord + this.data.length;
    for (const [k, variable] of globals.entries()) variable.address = first + k;
    for (const scope of others)
      for (const [k, variable] of scope.entries()) variable.address = first + globals.length + k;
    const scratch = globals.length + Math.max(0, ...others.map(({ length }) => length));
    return { instructions, remarks, data: [...this.data, ...Array(scratch).fill(0)] };
  }

  private instruction(opcode: Opcode, given?: Operand | Label): void {
    if (opcode === 'load' && given === this.inAccumulator) return;
    if (given === 0 && (opcode === 'add' || opcode === 'subtract')) return;
    const operand = typeof given === 'number' ? this.table([given]) : given;
    const index = (operand as Cell | undefined)?.index;
    if (index && index !== this.inIndex) {
      this.instruction('index', index);
      this.inIndex = index;
    }
    if (operand instanceof Variable && opcode !== 'store') operand.isRead = true;
    this.items.push({ opcode, operand });
    if (opcode === 'call' || (opcode === 'store' && operand === this.inIndex)) this.inIndex = undefined;
    if ((opcode === 'load' || opcode === 'store') && operand instanceof Variable)
      this.inAccumulator = operand;
    else if (!PRESERVING.includes(opcode)) this.inAccumulator = undefined;
  }
}

/** For `$readmemh`, with each instruction in words beside it. */
export function microcodeFile({ instructions, remarks }: Microcode, addressBits: number): string {
  const digits = Math.ceil((addressBits + CONTROL_BITS) / 4);
  const lines = instructions.flatMap(({ opcode, operand }, at) => {
    const { address = 0, bits, index } = (operand ?? {}) as Partial<Cell>;
    const control =
      (OPCODES.indexOf(opcode) << 4) | (index ? 8 : 0) | (bits ? 4 + CELL_BITS.indexOf(bits) : 0);
    const word = control * 2 ** addressBits + Number(BigInt.asUintN(addressBits, BigInt(address)));
    const memory = bits ? `synapse${bits}` : 'state';
    const target = operand instanceof Label ? address : `${memory}[${address}${index ? ' + index' : ''}]`;
    return [
      ...(remarks.get(at) ?? []).map((remark) => `// Start of: ${plain(remark).replaceAll('*', '_')}`),
      `${word.toString(16).padStart(digits, '0')} // ${at}: ${opcode}${operand ? ` ${target}` : ''}`,
    ];
  });
  return `${lines.join('\n')}\n`;
}
