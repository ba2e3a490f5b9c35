// Where each buffer lies: in flash if it never changes, and otherwise in the state.

import { changedBy } from '../../compile/image/format.js';
import type { BufferId, Format, Program, Topology } from '../../compile/program.js';
import { type Interval, initialInterval, UNIT } from '../../compile/quantize/interval.js';
import { bitsFor, bufferIntervals, contains } from '../intervals.js';
import { RUNTIME_NAMES } from './runtime.js';
import { comment, hex, indent, type Lines, literal, Names, wrapList } from './text.js';

/** The parameters and loop variables of generated functions, and the members that every state has. */
const RESERVED =
  `state input output seed step overflows input_changed n k pre post synapse value row buffer index
  bytes on channel ky kx y x out first sum below count word hash`.split(/\s+/);

/** An array in C. */
export interface Cells {
  /** An expression that fits `int32_t`, but may have a narrower type. */
  get(index: string): string;
}

/** One in the state. */
export interface Field extends Cells {
  /** As an expression. */
  array: string;
  /** One bit a cell, in 32-bit words. */
  isBits: boolean;
  elements: number;
  set(index: string, value: string): string;
}

/** Weights by rows of one presynaptic neuron, or of one tap of a convolution. */
export interface Rows {
  /** Where a row starts in `cells`. */
  start(row: string): string;
  cells: Cells;
}

const wholeWidth = (bits: number): 8 | 16 | 32 => (bits <= 8 ? 8 : bits <= 16 ? 16 : 32);

const signedBits = ({ low, high }: Interval): number => bitsFor({ low: Math.min(low, -1), high });

function packed(values: ArrayLike<number>, bits: number): Uint32Array {
  const words = new Uint32Array(Math.ceil((values.length * bits) / 32));
  for (let k = 0; k < values.length; k++) {
    const [word, start, field] = [Math.floor((k * bits) / 32), (k * bits) % 32, values[k] & (2 ** bits - 1)];
    words[word] |= field << start;
    if (start + bits > 32) words[word + 1] |= field >>> (32 - start);
  }
  return words;
}

/** How a delivery walks a weight buffer: `count` rows of `width`, where `at` is the position of a row's k-th weight. */
function rowLayout(topology: Topology) {
  if (topology.kind === 'dense') {
    const { pre: count, post: width } = topology;
    return { count, width, at: (row: number, k: number) => row * width + k, of: ['index / W', 'index % W'] };
  }
  if (topology.kind !== 'convolution') return undefined;
  const { input, outChannels, kernel, groups } = topology.geometry;
  const [width, taps] = [outChannels / groups, (input[0] / groups) * kernel[0] * kernel[1]];
  const group = groups > 1 ? `index / ${width * taps} * ${taps} + ` : '';
  return {
    count: groups * taps,
    width,
    at: (row: number, k: number) => (Math.floor(row / taps) * width + k) * taps + (row % taps),
    of: [`${group}index % ${taps}`, `index / ${taps} % W`],
  };
}

export class Storage {
  readonly names: Names;
  readonly intervals: Interval[];
  /** Definitions of constant arrays, and members of the state. */
  readonly tables: Lines[] = [];
  readonly members: Lines[] = [];
  readonly bytes = { flash: 0, ram: 0 };
  readonly bytesByOwner = new Map<string, { flash: number; ram: number }>();
  private readonly fields = new Map<BufferId, Field>();
  private readonly constants = new Map<BufferId, Cells>();
  private readonly rowed = new Map<BufferId, Rows & { of: string[] }>();
  private readonly bufferNames: string[];

  /** `written` are the buffers that are set from outside the operations. */
  constructor(
    readonly program: Program,
    written: Set<BufferId>,
    reserved: string[],
  ) {
    this.names = new Names([...RESERVED, ...RUNTIME_NAMES, ...reserved]);
    this.bufferNames = program.buffers.map(({ name }) => this.names.claim(name.replace(/#0$/, '')));
    const mutable = new Set([...changedBy(program), ...written]);
    this.intervals = bufferIntervals(program, mutable, written);
    for (const [id, { name, length }] of program.buffers.entries()) {
      if (mutable.has(id))
        this.fields.set(id, this.addField(this.bufferNames[id], name, length, this.intervals[id]));
    }
    for (const operation of program.operations) {
      if (operation.kind === 'deliver' && !mutable.has(operation.weights))
        this.storeRows(operation.weights, operation.topology);
    }
  }

  /** `about` starts with the name of a buffer, and so with its owner's. */
  private take(kind: 'flash' | 'ram', about: string, bytes: number): void {
    const [owner] = about.split(':');
    const taken = this.bytesByOwner.get(owner) ?? { flash: 0, ram: 0 };
    this.bytesByOwner.set(owner, { ...taken, [kind]: taken[kind] + bytes });
    this.bytes[kind] += bytes;
  }

  nameOf(id: BufferId): string {
    return this.bufferNames[id];
  }

  /** Undefined for a buffer that never changes. */
  field(id: BufferId): Field | undefined {
    return this.fields.get(id);
  }

  get(id: BufferId, index: string): string {
    return (this.fields.get(id) ?? this.initial(id)).get(index);
  }

  set(id: BufferId, index: string, value: string): string {
    return (this.fields.get(id) as Field).set(index, value);
  }

  /** Undefined unless the weights are constant, and dense or a convolution's. */
  rows(id: BufferId): Rows | undefined {
    return this.rowed.get(id);
  }

  /** A buffer's initial values, which are put in flash when they are first asked for. */
  initial(id: BufferId): Cells {
    const { name, role, initial, format } = this.program.buffers[id];
    const rows = this.rowed.get(id);
    if (rows) {
      const [row, k] = rows.of;
      const inner = (index: string, text: string): string => text.replaceAll('index', parenthesized(index));
      return { get: (index) => rows.cells.get(`${rows.start(inner(index, row))} + ${inner(index, k)}`) };
    }
    let cells = this.constants.get(id);
    if (cells) return cells;
    const label = this.fields.has(id)
      ? this.names.claim(`${this.bufferNames[id]} initial`)
      : this.bufferNames[id];
    const bits = role === 'synapse' ? (format as Format).bits : undefined;
    cells =
      typeof initial === 'number' ? { get: () => literal(initial) } : this.table(label, name, initial, bits);
    this.constants.set(id, cells);
    return cells;
  }

  /** A constant array. With `bits` its cells are packed to that width, and otherwise they take 1, 2 or 4 bytes. */
  table(label: string, about: string, values: ArrayLike<number>, bits?: number): Cells {
    const interval = initialInterval({ initial: values } as Program['buffers'][number]);
    if (interval.low === interval.high) return { get: () => literal(interval.low) };
    const width = bits === undefined ? wholeWidth(bitsFor(interval)) : Math.max(bits, signedBits(interval));
    const define = (type: string, items: string[], bytes: number, note = ''): void => {
      const head = `static const FLASH ${type} ${label}[${items.length}] = {`;
      this.tables.push([comment(about + note), head, indent(wrapList(items)), '};']);
      this.take('flash', about, items.length * bytes);
    };
    if (width !== wholeWidth(width)) {
      define('uint32_t', Array.from(packed(values, width), hex), 4, `, packed to ${width} bits`);
      return { get: (index) => `unpack(${label}, ${index}, ${width})` };
    }
    const unsigned = bits === undefined && interval.low >= 0 && width < 32;
    define(`${unsigned ? 'u' : ''}int${width}_t`, Array.from(values, literal), width / 8);
    return { get: (index) => `${unsigned ? '(int32_t)' : ''}${label}[${index}]` };
  }

  addField(label: string, about: string, length: number, interval: Interval): Field {
    const [array, isBits] = [`state->${label}`, contains(UNIT, interval)];
    const width = isBits ? 32 : wholeWidth(signedBits(interval));
    // Whole words, so that the state has no padding and its size is known.
    const words = Math.max(1, Math.ceil((isBits ? length : length * width) / 32));
    const elements = (words * 32) / width;
    const type = isBits ? 'uint32_t' : `int${width}_t`;
    this.members.push(`${type} ${label}[${elements}]; ${comment(isBits ? `${about}, a bit each` : about)}`);
    this.take('ram', about, 4 * words);
    if (isBits) {
      const set = (index: string, value: string): string => `put_bit(${array}, ${index}, ${value});`;
      return { array, isBits, elements, get: (index) => `get_bit(${array}, ${index})`, set };
    }
    const narrowed = (value: string): string => (width === 32 ? value : `(${type})${parenthesized(value)}`);
    return {
      array,
      isBits,
      elements,
      get: (index) => `${array}[${index}]`,
      set: (index, value) => `${array}[${index}] = ${narrowed(value)};`,
    };
  }

  /** Pooling that was folded into the next layer repeats its rows of weights. Each distinct row is stored once. */
  private storeRows(id: BufferId, topology: Topology): void {
    const { name, initial, format } = this.program.buffers[id];
    const layout = rowLayout(topology);
    if (!layout || typeof initial === 'number' || this.rowed.has(id)) return;
    const { count, width, at } = layout;
    const all = Array.from({ length: count }, (_, row) =>
      Int32Array.from({ length: width }, (_, k) => initial[at(row, k)]),
    );
    const places = new Map<string, number>();
    const distinct: Int32Array[] = [];
    const placeOf = all.map((row) => {
      const key = Buffer.from(row.buffer).toString('latin1');
      if (!places.has(key)) places.set(key, distinct.push(row) - 1);
      return places.get(key) as number;
    });
    const { bits } = format as Format;
    const pays =
      (count - distinct.length) * width * bits > count * wholeWidth(bitsFor({ low: 0, high: count }));
    const kept = pays ? distinct : all;
    const values = new Int32Array(kept.length * width);
    for (const [row, weights] of kept.entries()) values.set(weights, row * width);
    const label = this.bufferNames[id];
    const cells = this.table(label, `${name}: ${kept.length} rows of ${width}`, values, bits);
    const index =
      pays && this.table(this.names.claim(`${label} row`), `${name}: the row that each input uses`, placeOf);
    const start = (row: string): string =>
      `${index ? `(uint32_t)${index.get(row)}` : parenthesized(row)} * ${width}`;
    this.rowed.set(id, { cells, start, of: layout.of.map((text) => text.replace('W', String(width))) });
  }
}

/** Names, numbers, calls and cells need no brackets. */
export function parenthesized(expression: string): string {
  let outer = expression;
  for (let before = ''; before !== outer; ) {
    before = outer;
    outer = outer.replace(/\([^()[\]]*\)|\[[^()[\]]*\]/g, '_');
  }
  return /^[\w.]+(->[\w.]+)*$/.test(outer) ? expression : `(${expression})`;
}
