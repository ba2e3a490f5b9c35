import type { BufferId, Program, View } from '../../compile/program.js';
import { type Code, type FunctionBuilder, type ModuleBuilder, when, whileTrue } from './assembly.js';
import type { EventList } from './event-lists.js';
import type { Layout, Scratch } from './layout.js';
import { f32, f32x4, f64, f64x2, i32, i32x4, v128 } from './opcodes.js';

export interface Target {
  program: Program;
  layout: Layout;
  module: ModuleBuilder;
  events: Map<BufferId, EventList[]>;
  uniform: Map<BufferId, number>;
  /** That of the share which this function works on. */
  scratch: Scratch;
}

/** A loop is unrolled up to about this many instructions. */
const UNROLLED_LENGTH = 64;

export const copiesFor = (most: number): number => [8, 4, 2].find((copies) => copies <= most) ?? 1;

type Place = BufferId | View;

const SHAPES = {
  float64: { lanes: 2, scalarType: 'f64', scalar: f64, vector: f64x2, cells: Float64Array },
  float32: { lanes: 4, scalarType: 'f32', scalar: f32, vector: f32x4, cells: Float32Array },
  integer: { lanes: 4, scalarType: 'i32', scalar: i32, vector: i32x4, cells: Int32Array },
} as const;

/** Loads, stores and loops in one function, in the program's arithmetic. Indices count cells, not bytes. */
export class Writer {
  readonly shape: (typeof SHAPES)[Program['arithmetic']];
  readonly integer: boolean;

  constructor(
    readonly target: Target,
    readonly fn: FunctionBuilder,
  ) {
    this.shape = SHAPES[target.program.arithmetic];
    this.integer = target.program.arithmetic === 'integer';
  }

  /** A vector of the program's numbers, all the same. */
  constant(value: number): Code {
    return this.pooled(new this.shape.cells(this.shape.lanes).fill(value));
  }

  words(...values: number[]): Code {
    return this.pooled(Int32Array.from({ length: 4 }, (_, lane) => values[lane % values.length]));
  }

  longs(value: bigint): Code {
    return this.pooled(BigInt64Array.of(value, value));
  }

  /** V8 would build a literal again on every pass of a loop that has a branch. What is loaded, it keeps. */
  private pooled(lanes: ArrayBufferView): Code {
    const words = new Int32Array(lanes.buffer);
    const isZero = words.every((word) => word === 0);
    return this.fn.invariant(
      'v128',
      isZero ? v128.of(words) : v128.load(this.target.layout.constant(words), i32.of(0)),
    );
  }

  vector(value: Code): Code {
    return this.fn.keep('v128', value);
  }

  word(value: Code): Code {
    return this.fn.keep('i32', value);
  }

  width(place: Place): number {
    return this.target.layout.widths[typeof place === 'number' ? place : place.buffer];
  }

  address(place: Place): number {
    const { buffer, offset } = typeof place === 'number' ? { buffer: place, offset: 0 } : place;
    return this.target.layout.addresses[buffer] + offset * this.width(buffer);
  }

  /** The two operands of a load or store. */
  cell(place: Place, index: Code): [number, Code] {
    return [this.address(place), i32.shl(index, i32.of(Math.log2(this.width(place))))];
  }

  loadIndex(buffer: BufferId, index: Code): Code {
    return i32.load(...this.cell(buffer, index));
  }

  /** Where the entries of one neuron start and end in a sparse list. */
  listRange(starts: BufferId, neuron: Code): [Code, Code] {
    return [this.loadIndex(starts, neuron), this.loadIndex(starts, i32.add(neuron, i32.of(1)))];
  }

  loadScalar(place: Place, index: Code): Code {
    return (this.width(place) === 2 ? i32.load16 : this.shape.scalar.load)(...this.cell(place, index));
  }

  /** Whether a buffer's first cell is not 0. */
  isNonzero(buffer: BufferId): Code {
    return i32x4.lane(this.shape.vector.ne(this.loadVector(buffer, i32.of(0)), this.constant(0)), 0);
  }

  addScalar(place: Place, index: Code, amount: Code): void {
    const { scalar } = this.shape;
    const [base, bytes] = this.cell(place, index);
    const at = this.word(bytes);
    this.fn.add(scalar.store(base, at, scalar.add(scalar.load(base, at), amount)));
  }

  loadVector(place: Place, index: Code): Code {
    return (this.width(place) === 2 ? v128.load16x4 : v128.load)(...this.cell(place, index));
  }

  /** With a mask, the other lanes keep what they hold. */
  storeVector(place: Place, index: Code, value: Code, mask?: Code): void {
    const merged = mask ? v128.bitSelect(value, this.loadVector(place, index), mask) : value;
    if (this.width(place) === 2) {
      const wide = this.vector(merged);
      this.fn.add(v128.storeLow64(...this.cell(place, index), v128.narrowTo16(wide, wide)));
    } else this.fn.add(v128.store(...this.cell(place, index), merged));
  }

  /** All ones in the first `count` lanes. */
  firstLanes(count: Code): Code {
    const numbers = this.shape.lanes === 2 ? this.words(0, 0, 1, 1) : this.words(0, 1, 2, 3);
    return this.vector(i32x4.lt(numbers, i32x4.splat(count)));
  }

  when(condition: Code, body: () => void, otherwise?: () => void): void {
    this.fn.add(when(condition, this.fn.capture(body), otherwise && this.fn.capture(otherwise)));
  }

  /** Counts from `start` while `stride` more cells are left before `end`. Returns where it stopped. */
  loop(start: Code, end: Code, body: (index: Code) => void, stride = 1): Code {
    const last = this.word(i32.sub(end, i32.of(stride)));
    const index = this.fn.variable('i32', start);
    const statements = this.fn.capture(() => body(index.get));
    this.fn.add(
      whileTrue(i32.le(index.get, last), [statements, index.set(i32.add(index.get, i32.of(stride)))]),
    );
    return index.get;
  }

  /** Whole vectors, and then one with a mask for the cells that are left. */
  vectorLoop(start: Code, end: Code, body: (index: Code, mask?: Code) => void): void {
    const stop = this.word(end);
    const index = this.loop(start, stop, body, this.shape.lanes);
    this.when(i32.lt(index, stop), () => body(index, this.firstLanes(i32.sub(stop, index))));
  }

  /**
   * The whole vectors of a range that is known now, each at `index + ahead`. A short body, of `length` instructions,
   * is written several times, since counting and addressing would cost as much as it does.
   */
  unrolledLoop(start: number, end: number, length: number, body: (index: Code, ahead: number) => void): void {
    const { lanes } = this.shape;
    const vectors = Math.floor((end - start) / lanes);
    const copies = copiesFor(Math.min(UNROLLED_LENGTH / length, vectors / 4));
    const each = (index: Code): void => {
      for (let copy = 0; copy < copies; copy++) body(index, copy * lanes);
    };
    if (vectors > 0) this.loop(i32.of(start), i32.of(end), each, copies * lanes);
    const next = start + (vectors - (vectors % copies)) * lanes;
    if (vectors % copies > 0) this.loop(i32.of(next), i32.of(end), (index) => body(index, 0), lanes);
  }

  /** The cells of such a range that fill no whole vector, if there are any. */
  lastCells(start: number, end: number, body: (index: Code, mask: Code) => void): void {
    const rest = (end - start) % this.shape.lanes;
    if (rest > 0) body(i32.of(end - rest), this.firstLanes(i32.of(rest)));
  }
}
