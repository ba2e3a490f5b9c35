import type { Program } from '../../compile/program.js';
import { InputError } from '../../ir/errors.js';
import { cellsType } from '../machine.js';
import { MOST_PAGES, PAGE_BYTES } from './assembly.js';

/** Vector loops read past the end of a buffer. What they find there is 0, which is also a valid index. */
const PADDING_BYTES = 128;

export interface Scratch {
  counters: number;
  /** Room for the positions of a buffer's nonzero cells. */
  positions: number;
  /** Takes a result that is not wanted, so that the loads behind it are not optimised away. */
  unused: number;
}

/** Where everything lies in the module's memory. */
export class Layout {
  readonly seed: number;
  readonly step: number;
  /** One for each thread. */
  readonly scratch: Scratch[];
  /** Lists of indices, and constants, that the generator has worked out, by address. */
  readonly lists = new Map<number, Int32Array>();
  readonly addresses: number[];
  readonly widths: number[];
  private readonly constants = new Map<string, number>();
  private end = 0;

  constructor(program: Program, threads: number) {
    this.seed = this.reserve(8);
    this.step = this.seed + 4;
    this.widths = program.buffers.map((buffer) => cellsType(program, buffer).BYTES_PER_ELEMENT);
    this.addresses = program.buffers.map(({ length }, id) => this.reserve(length * this.widths[id]));
    const scanned = program.buffers.filter(({ role }) => role !== 'synapse' && role !== 'index');
    const longest = scanned.reduce((most, { length }) => Math.max(most, length), 0);
    this.scratch = Array.from({ length: threads }, () => ({
      counters: this.reserve(8 * program.counters.length),
      unused: this.reserve(4),
      positions: this.reserve(4 * longest),
    }));
  }

  reserve(bytes: number): number {
    const address = this.end;
    this.end += 64 * Math.ceil((bytes + PADDING_BYTES) / 64);
    if (this.pages > MOST_PAGES) {
      throw new InputError(
        'The network needs more than the 4 GiB that WebAssembly has. Use float32, or fewer synapses.',
      );
    }
    return address;
  }

  place(list: Int32Array): number {
    const address = this.reserve(list.byteLength);
    this.lists.set(address, list);
    return address;
  }

  constant(words: Int32Array): number {
    const address = this.constants.get(words.join()) ?? this.place(words);
    this.constants.set(words.join(), address);
    return address;
  }

  get pages(): number {
    return Math.ceil(this.end / PAGE_BYTES);
  }
}
