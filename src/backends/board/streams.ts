import type { BufferId, Program } from '../../compile/program.js';
import { EventCollector, type Input, type Trace } from '../../ir/trace.js';
import { EntryReader, LONGEST_ENTRY, pushEntry, RowCursor, rowEntries } from '../../link/rows.js';
import { feeder } from '../common/local-device.js';

/** The input rows of one run, encoded only a little ahead of what the board has consumed. */
export class InputStream {
  private readonly pending: number[] = [];
  private readonly sources: { cells: Int32Array; feed(step: number): void }[];
  private previous?: number[];
  private step = 0;
  private portion: number;

  constructor(
    { buffers }: Program,
    feeds: Map<BufferId, Input>,
    private readonly steps: number,
    private readonly dataSize: number,
  ) {
    this.portion = dataSize;
    const sources = [...buffers.keys()].filter((id) => buffers[id].role === 'source');
    this.sources = sources.map((id) => {
      const cells = new Int32Array(buffers[id].length);
      return { cells, feed: feeder(cells, feeds.get(id) ?? []) };
    });
  }

  /** What to send next. It may end within an entry. */
  peek(): Uint8Array {
    while (this.pending.length < this.portion && this.step < this.steps) this.encodeRow();
    return Uint8Array.from(this.pending.slice(0, this.portion));
  }

  /** A board that has much to report consumes little, and is then offered little. */
  consume(bytes: number): void {
    this.pending.splice(0, bytes);
    const grown = bytes + LONGEST_ENTRY > this.portion ? 2 * bytes : bytes;
    this.portion = Math.min(grown + 2 * LONGEST_ENTRY, this.dataSize);
  }

  private encodeRow(): void {
    const { previous } = this;
    const row: number[] = [];
    for (const { feed } of this.sources) feed(this.step);
    for (const entry of rowEntries(this.sources.map(({ cells }) => cells))) pushEntry(row, entry);
    if (previous?.length === row.length && row.every((byte, k) => byte === previous[k])) {
      pushEntry(this.pending, { kind: 'same' });
    } else for (const byte of row) this.pending.push(byte);
    this.previous = row;
    this.step++;
  }
}

/** Collects the output rows of one run. */
export class OutputStream {
  /** The rows that are complete. */
  rows = 0;
  private readonly lengths: number[];
  private readonly sinks: (EventCollector | Float64Array)[];
  private cursor: RowCursor;

  /** `watched` ascends. */
  constructor(
    { buffers }: Program,
    private readonly watched: BufferId[],
    private readonly steps: number,
  ) {
    this.lengths = watched.map((id) => buffers[id].length);
    this.sinks = watched.map((id) =>
      buffers[id].role === 'event' ? new EventCollector() : new Float64Array(steps * buffers[id].length),
    );
    this.cursor = new RowCursor(this.lengths);
  }

  /** Returns false if the bytes are not whole entries of the rows that are due. */
  push(bytes: Uint8Array): boolean {
    const reader = new EntryReader(bytes);
    for (let entry = reader.next(); entry; entry = reader.next()) {
      if (entry.kind === 'same' || this.rows === this.steps) return false;
      if (entry.kind === 'end') {
        this.rows++;
        this.cursor = new RowCursor(this.lengths);
        continue;
      }
      if (!this.cursor.advance(entry.gap)) return false;
      const { buffer, cell } = this.cursor;
      const sink = this.sinks[buffer];
      if (sink instanceof EventCollector) sink.add(this.rows, cell, entry.value);
      else sink[this.rows * this.lengths[buffer] + cell] = entry.value;
    }
    return reader.consumed === bytes.length;
  }

  /** Each call gives values of its own, since one buffer can be probed under two names. */
  trace(buffer: BufferId): Trace {
    const k = this.watched.indexOf(buffer);
    const [sink, size, steps] = [this.sinks[k], this.lengths[k], this.steps];
    return sink instanceof EventCollector
      ? sink.toTrace(steps, size)
      : { kind: 'dense', steps, size, values: sink.slice() };
  }
}
