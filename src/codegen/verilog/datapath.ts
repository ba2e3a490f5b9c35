// A neuron's kernel as a pipeline. A new neuron enters every few cycles: as often as the one read port, the one write
// port and the shared multiplier allow. Each value has a register of its own, as wide as its range needs.

import { dispatch, type Handlers, type InstructionOf, type IntegerOp } from '../../compile/instructions.js';
import type { Instruction, MapOperation, Operation, Rounding } from '../../compile/program.js';
import type { Interval } from '../../compile/quantize/interval.js';
import { bitsFor, contains, exactIntervals, wrapped } from '../intervals.js';
import type { Layout } from './layout.js';
import * as text from './text.js';
import { anyOf, type Bit, bitsOf, gated, type Lines, merged, range, sized, slice } from './text.js';

/** These take a table, a loop or the clock, and so run as microcode. */
const MICROCODED = ['step', 'random', 'poisson', 'lookup', 'clz', 'scale'] as const;
type PipelinedOp = Exclude<IntegerOp, (typeof MICROCODED)[number]>;

const READ_CYCLES = 1;
const MULTIPLY_CYCLES = 4;
/** A cycle more for each neuron is worth this many logic cells. */
const CELLS_PER_CYCLE = 12;

type Resource = 'read' | 'write' | 'multiplier';

interface Value {
  /** The first cycle in which it can be used. */
  ready: number;
  interval: Interval;
  /** Its 32 bits in that cycle or a later one. */
  at(cycle: number): Bit[];
}

/** What an instruction's handler is given. */
interface Context {
  name: string;
  operands: Value[];
  interval: Interval;
  /** The first cycle in which all operands are there. */
  cycle: number;
}

export interface Datapath {
  /** The module, given its name and the width of the state memory's addresses. */
  write(name: string, addressBits: number): Lines;
  /** The program's overflow counters that it has outputs for: each gives the count of one run. */
  counters: { counter: number; bits: number }[];
  multiplies: boolean;
  /** An estimate. */
  logicCells: number;
}

/** Whether neurons are independent of each other, and need nothing but the state memory and the multiplier. */
export function suitsDatapath(operation: Operation, { places }: Layout): operation is MapOperation {
  if (operation.kind !== 'map' || operation.end <= operation.start) return false;
  const { instructions, stores } = operation.kernel;
  const stored = new Set(stores.map(({ buffer }) => buffer));
  const suits = (instruction: Instruction): boolean => {
    if (instruction.op !== 'load') return !(MICROCODED as readonly string[]).includes(instruction.op);
    const { buffer, axis, offset } = instruction;
    return places[buffer].memory === 'state' && (!stored.has(buffer) || (axis === 'own' && offset === 0));
  };
  return instructions.every(suits) && [...stored].every((buffer) => places[buffer].memory === 'state');
}

const signedBits = ({ low, high }: Interval): number => bitsFor({ low: Math.min(low, -1), high });

const widened = (bits: Bit[], { low }: Interval): Bit[] => slice(low < 0 ? bits : [...bits, 0], 0, 32);

class Pipeline implements Datapath {
  logicCells = 0;
  private length = 1;
  private readonly taken = new Set<string>();
  private readonly declarations: string[] = [];
  private readonly updates: { cycle: number; statement: string }[] = [];
  private readonly reads: { cycle: number; word: number; buffer: number; isOwn: boolean }[] = [];
  private readonly writes: { cycle: number; word: number; data: string }[] = [];
  private readonly products: { cycle: number; operands: string[] }[] = [];
  private readonly overflows = new Map<number, string[]>();
  /** The bits of each signal that nothing reads. */
  private readonly unread = new Map<string, Set<Bit>>();
  private readonly readData = this.signal('read_data', 32);
  private readonly product = this.signal('product', 64);
  private readonly neuronBits: number;

  /** `period` is the number of cycles from one neuron to the next. */
  constructor(
    private readonly operation: MapOperation,
    private readonly layout: Layout,
    buffers: Interval[],
    private readonly names: string[],
    readonly period: number,
  ) {
    const { kernel, end } = operation;
    this.neuronBits = bitsFor({ low: 0, high: end });
    const intervals = exactIntervals(kernel, buffers).map(wrapped);
    const values: Value[] = [];
    for (const [register, instruction] of kernel.instructions.entries()) {
      const operands = instruction.args.map((arg) => values[arg]);
      const cycle = Math.max(0, ...operands.map(({ ready }) => ready));
      const label = instruction.op === 'load' ? names[instruction.buffer].split(':').at(-1) : instruction.op;
      const name = `r${register}_${text.identifier(label as string)}`;
      values.push(
        dispatch(this.handlers, instruction, { name, operands, cycle, interval: intervals[register] }),
      );
    }
    for (const [buffer, register] of new Map(kernel.stores.map(({ buffer, value }) => [buffer, value]))) {
      const afterReads = this.reads.filter((read) => read.buffer === buffer).map(({ cycle }) => cycle + 1);
      const cycle = this.reserve('write', Math.max(values[register].ready, ...afterReads));
      const data = this.busInput(values[register], cycle);
      this.writes.push({ cycle, word: layout.places[buffer].word, data });
    }
    this.logicCells += this.length + 6 * this.neuronBits + 20 * this.overflows.size;
  }

  get multiplies(): boolean {
    return this.products.length > 0;
  }

  get counters(): Datapath['counters'] {
    const { start, end } = this.operation;
    return [...this.overflows].map(([counter, { length }]) => ({
      counter,
      bits: bitsFor({ low: 0, high: length * (end - start) }),
    }));
  }

  write(name: string, addressBits: number): Lines {
    const { period, length, operation, counters } = this;
    const ports = [
      ...['clk', 'rst', 'start'].map((port) => `input wire ${port}`),
      'output wire done',
      ...counters.map(({ counter, bits }) => `output reg ${range(bits)}overflows_${counter}`),
      `output wire ${range(addressBits)}read_address`,
      'input wire [31:0] read_data',
      'output wire write',
      `output wire ${range(addressBits)}write_address`,
      'output wire [31:0] write_data',
      'output wire multiply',
      'output wire [31:0] multiply_a',
      'output wire [31:0] multiply_b',
      'input wire [63:0] product',
    ];
    const cycles = [...new Set(this.updates.map(({ cycle }) => cycle))].sort((a, b) => a - b);
    const updates = cycles.map((cycle) => {
      const statements = this.updates
        .filter((each) => each.cycle === cycle)
        .map(({ statement }) => statement);
      return statements.length === 1
        ? `if (at[${cycle}]) ${statements[0]}`
        : text.begin(`if (at[${cycle}])`, statements);
    });
    const counting = counters.map(({ counter, bits }) => {
      const terms = (this.overflows.get(counter) as string[]).map((flag) =>
        bits > 1 ? `{${bits - 1}'d0, ${flag}}` : flag,
      );
      return `overflows_${counter} <= start ? ${sized(bits, 0)} : ${[`overflows_${counter}`, ...terms].join(' + ')};`;
    });
    const unread = [...this.unread.values()].flatMap((bits) => [...bits]);
    const factor = (k: number): string =>
      merged(
        32,
        this.products.map(({ cycle, operands }) => gated(`at[${cycle}]`, 32, operands[k])),
      );
    return [
      `// Updates neurons ${operation.start} to ${operation.end - 1} of ${text.plain(operation.owner)}.`,
      `// A neuron enters every ${period} cycles, and takes ${length}. Idle outputs are 0.`,
      text.moduleOf(
        name,
        ports,
        text.paragraphs(
          this.reads.map(
            ({ cycle, buffer }) =>
              `// In cycle ${cycle + READ_CYCLES}, read_data is ${text.plain(this.names[buffer])}.`,
          ),
          this.control(),
          this.declarations,
          text.begin('always @(posedge clk)', updates, counting),
          [
            `assign read_address = ${this.address(this.reads, addressBits)};`,
            `assign write = ${anyOf(this.writes.map(({ cycle }) => `at[${cycle}]`))};`,
            `assign write_address = ${this.address(this.writes, addressBits)};`,
            `assign write_data = ${merged(
              32,
              this.writes.map(({ cycle, data }) => gated(`at[${cycle}]`, 32, data)),
            )};`,
            `assign multiply = ${anyOf(this.products.map(({ cycle }) => `at[${cycle}]`))};`,
            `assign multiply_a = ${factor(0)};`,
            `assign multiply_b = ${factor(1)};`,
          ],
          unread.length > 0 && `wire unused = &${text.concatenation([...unread, 0])};`,
        ),
      ),
    ];
  }

  /** `neuron` goes on counting while the pipeline drains, so a stage finds its neuron at a fixed distance from it. */
  private control(): Lines {
    const { period, length, operation } = this;
    const neuron = (value: number): string => sized(this.neuronBits + this.drainBits, value);
    const phase = (value: number): string => sized(bitsFor({ low: 0, high: period - 1 }), value);
    return [
      '// at[n] is set while a neuron is in cycle n of its update.',
      `reg [${length}:0] at;`,
      `reg [${this.neuronBits + this.drainBits - 1}:0] neuron;`,
      `reg ${range(bitsFor({ low: 0, high: period - 1 }))}phase;`,
      'reg entering;',
      `wire is_due = phase == ${phase(period - 1)};`,
      `wire is_last = neuron == ${neuron(operation.end - 1)};`,
      `assign done = at[${length}] && neuron == ${neuron(operation.end - 1 + Math.floor(length / period))};`,
      '',
      text.begin(
        'always @(posedge clk)',
        `at <= {at[${length - 1}:0], start || (entering && is_due && !is_last)};`,
        `phase <= start || is_due ? ${phase(0)} : phase + ${phase(1)};`,
        `if (start) neuron <= ${neuron(operation.start)};`,
        `else if (is_due && (entering || (|at))) neuron <= neuron + ${neuron(1)};`,
        'entering <= start || (entering && !(is_due && is_last));',
        `if (rst) {at, entering} <= ${sized(length + 2, 0)};`,
      ),
    ];
  }

  /** The bits that `neuron` needs to count on past the last one. */
  private get drainBits(): number {
    return (
      bitsFor({ low: 0, high: this.operation.end + Math.floor(this.length / this.period) }) - this.neuronBits
    );
  }

  private address(accesses: { cycle: number; word: number; isOwn?: boolean }[], bits: number): string {
    const own = accesses.filter(({ isOwn = true }) => isOwn).map(({ cycle }) => `at[${cycle}]`);
    const bases = accesses.map(({ cycle, word, isOwn = true }) =>
      gated(`at[${cycle}]`, bits, isOwn ? word - Math.floor(cycle / this.period) : word),
    );
    const neuron = slice([...bitsOf('neuron', this.neuronBits + this.drainBits), 0], 0, bits);
    return `${gated(anyOf(own), bits, text.concatenation(neuron))} + (${merged(bits, bases)})`;
  }

  /** The first cycle from `earliest` on in which no neuron in the pipeline uses the resource. */
  private reserve(resource: Resource, earliest: number): number {
    let cycle = earliest;
    while (this.taken.has(`${resource} ${cycle % this.period}`)) cycle++;
    this.taken.add(`${resource} ${cycle % this.period}`);
    this.length = Math.max(this.length, cycle + 1);
    return cycle;
  }

  private signal(name: string, width: number): Bit[] {
    const bits = bitsOf(name, width);
    this.unread.set(name, new Set(bits));
    return bits;
  }

  private show(bits: Bit[]): string {
    for (const bit of bits) if (typeof bit !== 'number') this.unread.get(bit.signal)?.delete(bit);
    return text.concatenation(bits);
  }

  private low(value: Value, cycle: number, width: number): string {
    return this.show(slice(value.at(cycle), 0, width));
  }

  private busInput(value: Value, cycle: number): string {
    const bits = value.at(cycle);
    this.logicCells += 0.75 * bits.filter((bit) => typeof bit !== 'number').length;
    return this.show(bits);
  }

  /** The next neuron overwrites a register after one period, so a value that is needed later moves on to a copy. */
  private register({ name, interval }: Context, cycle: number, expression: (width: number) => string): Value {
    const width = bitsFor(interval);
    const copies: Bit[][] = [];
    const add = (source: string): void => {
      const [copy, when] = [
        copies.length ? `${name}_${copies.length}` : name,
        cycle + copies.length * this.period,
      ];
      this.declarations.push(`reg ${range(width)}${copy};`);
      this.updates.push({ cycle: when, statement: `${copy} <= ${source};` });
      this.length = Math.max(this.length, when + 1);
      this.logicCells += width;
      copies.push(this.signal(copy, width));
    };
    add(expression(width));
    const at = (used: number): Bit[] => {
      const needed = Math.floor((used - cycle - 1) / this.period);
      while (copies.length <= needed) add(this.show(copies[copies.length - 1]));
      return widened(copies[needed], interval);
    };
    return { ready: cycle + 1, interval, at };
  }

  /** An instruction of one cycle. `operand` gives the low bits of one of its operands. */
  private simple(
    context: Context,
    expression: (operand: (k: number, bits?: number) => string) => string,
  ): Value {
    const { operands, cycle } = context;
    return this.register(context, cycle, (width) =>
      expression((k, bits = width) => this.low(operands[k], cycle, bits)),
    );
  }

  private compare({ operands, cycle }: Context, operator: string): string {
    const width = Math.max(...operands.map(({ interval }) => signedBits(interval)));
    this.logicCells += width;
    return operands.map((value) => `$signed(${this.low(value, cycle, width)})`).join(` ${operator} `);
  }

  /** The low bits of a signed number over `2 ** by`. */
  private quotient(bits: Bit[], by: number, rounding: Rounding, width: number): string {
    const floor = this.show(slice(bits, by, width));
    if (by <= 0 || rounding === 'floor') return floor;
    const up =
      rounding === 'nearest'
        ? this.show([bits[by - 1]])
        : `${this.show(bits.slice(-1))} && (|${this.show(bits.slice(0, by))})`;
    return `${floor} + ${width > 1 ? `{${width - 1}'d0, ${up}}` : `(${up})`}`;
  }

  /** It gets a register only if it is used later than in the cycle in which it arrives. */
  private load(context: Context, { buffer, offset, axis }: InstructionOf<'load'>): Value {
    const { interval } = context;
    const cycle = this.reserve('read', 0);
    this.reads.push({ cycle, buffer, word: this.layout.places[buffer].word + offset, isOwn: axis === 'own' });
    const [ready, bits] = [cycle + READ_CYCLES, this.readData.slice(0, bitsFor(interval))];
    let held: Value | undefined;
    const at = (used: number): Bit[] => {
      if (used === ready) return widened(bits, interval);
      held ??= this.register(context, ready, () => this.show(bits));
      return held.at(used);
    };
    return { ready, interval, at };
  }

  private multiplication(context: Context, by: number, rounding: Rounding): Value {
    const cycle = this.reserve('multiplier', context.cycle);
    this.products.push({ cycle, operands: context.operands.map((value) => this.busInput(value, cycle)) });
    return this.register(context, cycle + MULTIPLY_CYCLES, (width) =>
      this.quotient(this.product, by, rounding, width),
    );
  }

  private limit(context: Context, limit: number, wrap: boolean, counter: number): Value {
    const { name, cycle, operands } = context;
    if (contains({ low: -limit - Number(wrap), high: limit }, operands[0].interval)) return operands[0];
    const bits = operands[0].at(cycle);
    const sign = this.show(bits.slice(-1));
    const magnitudeBits = bitsFor({ low: 0, high: limit });
    const upper = this.show(bits.slice(magnitudeBits));
    // Where it wraps or the limit is all ones, the upper bits tell, which takes far less logic than two comparisons.
    const tests =
      wrap || limit === 2 ** magnitudeBits - 1
        ? [
            `${upper} != {${32 - magnitudeBits}{${sign}}}`,
            ...(wrap
              ? []
              : [`(${sign} && ${this.show(bits.slice(0, magnitudeBits))} == ${sized(magnitudeBits, 0)})`]),
          ]
        : [`$signed(${this.show(bits)}) > ${limit}`, `$signed(${this.show(bits)}) < -${limit}`];
    const flag = `${name}_overflows`;
    this.declarations.push(`wire ${flag} = ${anyOf(tests)};`);
    this.overflows.set(counter, [...(this.overflows.get(counter) ?? []), `(at[${cycle}] && ${flag})`]);
    this.logicCells += 16;
    return this.register(context, cycle, (width) => {
      const kept = this.show(slice(bits, 0, width));
      return wrap ? kept : `${flag} ? (${sign} ? ${sized(width, -limit)} : ${sized(width, limit)}) : ${kept}`;
    });
  }

  private readonly handlers: Handlers<PipelinedOp, [Context], Value> = {
    const: ({ value }, { interval }) => ({ ready: 0, interval, at: () => text.constantBits(value) }),
    load: (instruction, context) => this.load(context, instruction),
    index: ({ axis }, context) =>
      this.register({ ...context, interval: { low: 0, high: this.operation.end } }, 0, (width) =>
        axis === 'own' ? `neuron[${width - 1}:0]` : sized(width, 0),
      ),
    add: (_, context) => this.simple(context, (operand) => `${operand(0)} + ${operand(1)}`),
    sub: (_, context) => this.simple(context, (operand) => `${operand(0)} - ${operand(1)}`),
    neg: (_, context) => this.simple(context, (operand) => `-${operand(0)}`),
    abs: (_, context) => {
      const sign = this.show(context.operands[0].at(context.cycle).slice(-1));
      return this.simple(context, (operand) => `${sign} ? -${operand(0)} : ${operand(0)}`);
    },
    min: (_, context) =>
      this.simple(context, (operand) => `${this.compare(context, '<')} ? ${operand(0)} : ${operand(1)}`),
    max: (_, context) =>
      this.simple(context, (operand) => `${this.compare(context, '<')} ? ${operand(1)} : ${operand(0)}`),
    lt: (_, context) => this.simple(context, () => this.compare(context, '<')),
    le: (_, context) => this.simple(context, () => this.compare(context, '<=')),
    eq: (_, context) => this.simple(context, () => this.compare(context, '==')),
    and: (_, context) => this.simple(context, (operand) => `${operand(0)} && ${operand(1)}`),
    or: (_, context) => this.simple(context, (operand) => `${operand(0)} || ${operand(1)}`),
    not: (_, context) => this.simple(context, (operand) => `!${operand(0)}`),
    select: (_, context) =>
      this.simple(context, (operand) => `${operand(0, 1)} ? ${operand(1)} : ${operand(2)}`),
    mul: (_, context) => this.multiplication(context, 0, 'floor'),
    mulShift: ({ by, rounding }, context) => this.multiplication(context, by, rounding),
    shift: ({ by, rounding }, context) => {
      const { operands, interval, cycle } = context;
      // A shift that does not round is only wiring.
      if (by <= 0 || rounding === 'floor')
        return { ready: cycle, interval, at: (used) => slice(operands[0].at(used), by, 32) };
      return this.register(context, cycle, (width) =>
        this.quotient(operands[0].at(cycle), by, rounding, width),
      );
    },
    limit: ({ limit, wrap, counter }, context) => this.limit(context, limit, wrap, counter),
  };
}

/** `buffers` has the range of each buffer, and `names` its name. */
export function datapathOf(
  operation: MapOperation,
  layout: Layout,
  buffers: Interval[],
  names: string[],
): Datapath {
  const { instructions, stores } = operation.kernel;
  const count = (...ops: string[]): number => instructions.filter(({ op }) => ops.includes(op)).length;
  const shortest = Math.max(1, count('load'), count('mul', 'mulShift'), stores.length);
  // With a longer period, fewer values need copies.
  const cost = ({ logicCells, period }: Pipeline): number => logicCells + CELLS_PER_CYCLE * period;
  return [0, 1, 2, 3, 4]
    .map((extra) => new Pipeline(operation, layout, buffers, names, shortest + extra))
    .reduce((best, other) => (cost(other) < cost(best) ? other : best));
}
