import { type Executable, packCells, unpackCells } from '../../../compile/image/format.js';
import type { BufferId } from '../../../compile/program.js';
import { type Cells, initialize, type Machine } from '../../../engine/machine.js';
import { WasmMachine } from '../../../engine/wasm/machine.js';
import type { Reply, Request, Status } from '../../../link/messages.js';
import {
  type Entry,
  EntryReader,
  LONGEST_ENTRY,
  pushEntry,
  RowCursor,
  rowEntries,
} from '../../../link/rows.js';

/** The commands that need an image, on the virtual board. */
export class RunningImage {
  private readonly machine: Machine;
  private readonly sources: Cells[];
  private readonly watched: boolean[];
  /** Set while a row of input, or of output, is unfinished. */
  private input?: RowCursor;
  private output?: Iterator<Entry>;

  constructor(
    private readonly executable: Executable,
    private readonly dataSize: number,
    private readonly beforeStep: () => void,
  ) {
    const { buffers } = executable.program;
    this.machine = new WasmMachine(executable.program);
    this.sources = this.machine.buffers.filter((_, id) => buffers[id].role === 'source');
    this.watched = buffers.map(() => false);
  }

  hasChangedImage(): boolean {
    const { inPlace, program } = this.executable;
    return inPlace.some((id) => {
      const initial = program.buffers[id].initial as ArrayLike<number>;
      return this.machine.buffers[id].some((cell, k) => cell !== initial[k]);
    });
  }

  reset({ seed, step, first, mask }: Request<'RESET'>): Reply<'RESET'> {
    const { inPlace, program } = this.executable;
    Object.assign(this.machine.clock, { seed, step });
    this.input = this.output = undefined;
    for (const [id, set] of this.bits(first, mask)) {
      if (!set || inPlace.includes(id)) continue;
      initialize(this.machine.buffers[id], program.buffers[id]);
      this.machine.written?.(id);
    }
    return {};
  }

  watch({ first, mask }: Request<'WATCH'>): Reply<'WATCH'> {
    for (const [id, set] of this.bits(first, mask)) this.watched[id] = set;
    return {};
  }

  step({ input }: Request<'STEP'>): Reply<'STEP'> | Status {
    const reader = new EntryReader(input);
    const output: number[] = [];
    while (this.report(output)) {
      const entry = reader.next();
      if (!entry) break;
      if (!this.take(entry)) return 'BAD_REQUEST';
    }
    return {
      consumed: reader.consumed,
      step: this.machine.clock.step >>> 0,
      output: Uint8Array.from(output),
    };
  }

  read({ buffer, offset, count }: Request<'READ'>): Reply<'READ'> | Status {
    const cells = this.machine.buffers[buffer];
    if (!cells || offset + count > cells.length || count * this.widthOf(buffer) > this.dataSize)
      return 'BAD_REQUEST';
    return { data: packCells(cells.subarray(offset, offset + count), this.widthOf(buffer)) };
  }

  write({ buffer, offset, data }: Request<'WRITE'>): Reply<'WRITE'> | Status {
    const cells = this.machine.buffers[buffer];
    if (!cells || this.executable.program.buffers[buffer].role === 'index') return 'BAD_REQUEST';
    const count = data.length / this.widthOf(buffer);
    if (!Number.isInteger(count) || offset + count > cells.length) return 'BAD_REQUEST';
    cells.set(unpackCells(data, this.widthOf(buffer)), offset);
    this.machine.written?.(buffer);
    return {};
  }

  overflows(first: number): Uint8Array | Status {
    const { counters } = this.machine;
    if (first > counters.length) return 'BAD_REQUEST';
    const most = Math.floor(this.dataSize / BigUint64Array.BYTES_PER_ELEMENT);
    return new Uint8Array(BigUint64Array.from(counters.subarray(first, first + most), BigInt).buffer);
  }

  private widthOf(buffer: BufferId): 2 | 4 {
    return this.executable.program.buffers[buffer].format?.storage === 16 ? 2 : 4;
  }

  /** Goes on with the row of output. Returns false if the reply is full before the row has ended. */
  private report(bytes: number[]): boolean {
    while (this.output) {
      if (this.dataSize - bytes.length < LONGEST_ENTRY) return false;
      const entry: Entry = this.output.next().value;
      pushEntry(bytes, entry);
      if (entry.kind === 'end') this.output = undefined;
    }
    return true;
  }

  /** Returns false if the entry cannot stand here. */
  private take(entry: Entry): boolean {
    if (entry.kind === 'same' && this.input) return false;
    if (entry.kind !== 'same' && !this.input) for (const cells of this.sources) cells.fill(0);
    if (entry.kind === 'cell') {
      this.input ??= new RowCursor(this.sources.map(({ length }) => length));
      if (!this.input.advance(entry.gap)) return false;
      this.sources[this.input.buffer][this.input.cell] = entry.value;
      return true;
    }
    this.beforeStep();
    this.machine.step();
    this.input = undefined;
    this.output = rowEntries(this.machine.buffers.filter((_, id) => this.watched[id]));
    return true;
  }

  private *bits(first: number, mask: Uint8Array): Generator<[BufferId, boolean]> {
    for (let k = 0; k < 8 * mask.length && first + k < this.watched.length; k++)
      yield [first + k, ((mask[k >> 3] >> (k & 7)) & 1) === 1];
  }
}
