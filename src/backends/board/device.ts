import type { EncodedImage } from '../../compile/image/encode.js';
import { cellBytes, changedBy, packCells, unpackCells } from '../../compile/image/format.js';
import type { BufferId, Program } from '../../compile/program.js';
import { BoardError, InputError } from '../../ir/errors.js';
import type { Input, Trace } from '../../ir/trace.js';
import type { Link } from '../../link/link.js';
import type { Figure } from '../common/backend.js';
import type { Device } from '../common/device.js';
import { memoryFigures } from './fit.js';
import { InputStream, OutputStream } from './streams.js';
import { expectCompiledIn, isCompiledIn, type UploadOptions, upload } from './upload.js';

const COUNTER_BYTES = 8;

/** A Program on a board. */
export class BoardDevice implements Device {
  private readonly program: Program;
  /** Buffers that lie in place and that running changes. */
  private readonly learned: BufferId[];
  /** Buffers that lie in place and no longer hold their initial values. */
  private readonly altered = new Set<BufferId>();
  /** The buffers that lie in the board's flash. */
  inFlash = new Set<BufferId>();
  private watched: BufferId[] = [];
  /** The steps whose results have arrived in full. */
  private step = 0;
  private queue: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly link: Link,
    private readonly image: EncodedImage,
    private readonly uploaded: number,
  ) {
    this.program = image.program;
    const changed = changedBy(image.program);
    this.learned = image.inPlace.filter((id) => changed.has(id));
  }

  /** Puts the image on the board, in its initial state. The device then owns the link. */
  static async load(
    link: Link,
    image: EncodedImage,
    seed: number,
    options?: UploadOptions,
  ): Promise<BoardDevice> {
    const executable = image.bytes.subarray(0, image.size);
    const uploaded = isCompiledIn(link)
      ? await expectCompiledIn(link, options?.buildHash)
      : await upload(link, executable, options);
    await link.request('START', {});
    await link.request('RESET', { seed: seed >>> 0, step: 0, first: 0, mask: new Uint8Array() });
    return new BoardDevice(link, image, uploaded);
  }

  run(steps: number, feeds: Map<BufferId, Input>, probes: BufferId[]): Promise<Trace[]> {
    return this.inTurn(async () => {
      const { link, program, step: start } = this;
      await this.watch([...new Set(probes)].sort((a, b) => a - b));
      if (steps > 0) for (const id of this.learned) this.altered.add(id);
      const inputs = new InputStream(program, feeds, steps, link.dataSize);
      const outputs = new OutputStream(program, this.watched, steps);
      while (outputs.rows < steps) {
        const input = inputs.peek();
        const { consumed, step, output } = await link.request('STEP', { input });
        if (consumed > input.length || consumed + output.length === 0)
          throw link.violation(
            `STEP consumed ${consumed} of ${input.length} bytes, and gave ${output.length}`,
          );
        if (!outputs.push(output)) throw link.violation('the output of STEP is malformed');
        // The board is one step ahead while the last row is still on its way.
        const ahead = step - (start + outputs.rows);
        if (ahead !== 0 && (ahead !== 1 || outputs.rows === steps))
          throw link.violation(`it is at step ${step}, not ${start + outputs.rows}`);
        inputs.consume(consumed);
        this.step = start + outputs.rows;
      }
      return probes.map((id) => outputs.trace(id));
    });
  }

  read(buffer: BufferId): Promise<Float64Array> {
    return this.inTurn(async () => {
      const values = new Float64Array(this.program.buffers[buffer].length);
      for (const { offset, count, width } of this.pieces(buffer)) {
        const { data } = await this.link.request('READ', { buffer, offset, count });
        if (data.length !== count * width) throw this.link.violation(`READ gave ${data.length} bytes`);
        values.set(unpackCells(data, width), offset);
      }
      return values;
    });
  }

  write(buffer: BufferId, values: Float64Array): Promise<void> {
    return this.inTurn(() => {
      if (this.inFlash.has(buffer)) {
        const { name } = this.program.buffers[buffer];
        throw new InputError(`"${name}" cannot be written: it is compiled into the board's flash.`);
      }
      if (this.image.inPlace.includes(buffer)) this.altered.add(buffer);
      return this.send(buffer, values);
    });
  }

  reset(seed: number, keep: BufferId[], step: number): Promise<void> {
    return this.inTurn(async () => {
      const kept = new Set(keep);
      for (const { first, mask } of this.masks((id) => !kept.has(id)))
        await this.link.request('RESET', { seed: seed >>> 0, step, first, mask });
      this.step = step;
      for (const id of this.altered) {
        if (kept.has(id)) continue;
        await this.send(id, this.program.buffers[id].initial as Int32Array | Int16Array);
        this.altered.delete(id);
      }
    });
  }

  counters(): Promise<number[]> {
    return this.inTurn(async () => {
      const counts: number[] = [];
      const total = this.program.counters.length;
      while (counts.length < total) {
        const { overflows } = await this.link.request('COUNTERS', { first: counts.length });
        const given = overflows.length / COUNTER_BYTES;
        if (!Number.isInteger(given) || given === 0 || counts.length + given > total)
          throw this.link.violation(`COUNTERS gave ${overflows.length} bytes`);
        counts.push(...Array.from(new BigUint64Array(new Uint8Array(overflows).buffer), Number));
      }
      return counts;
    });
  }

  async describe(): Promise<{ figures: Figure[] }> {
    const { sent, received, retries } = this.link.traffic;
    const figures = [
      ...(isCompiledIn(this.link) ? [] : memoryFigures(this.image, this.link.board)),
      { name: 'uploaded', value: this.uploaded, unit: 'bytes' },
      { name: 'sent', value: sent, unit: 'bytes' },
      { name: 'received', value: received, unit: 'bytes' },
      { name: 'retries', value: retries, unit: 'requests' },
    ];
    return { figures };
  }

  close(): Promise<void> {
    return this.link.close();
  }

  /** Callers may overlap, but the link takes one request at a time. A failure says how far the run had come. */
  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(work).catch((error: unknown) => {
      if (!(error instanceof BoardError)) throw error;
      const progress =
        this.step === 0
          ? 'There is no last good step: none had finished since the last reset.'
          : `The last good step was ${this.step - 1}.`;
      throw new BoardError(`${error.message} ${progress}`, { cause: error });
    });
    this.queue = result.catch(() => {});
    return result;
  }

  private async watch(buffers: BufferId[]): Promise<void> {
    if (buffers.join() === this.watched.join()) return;
    const chosen = new Set(buffers);
    for (const part of this.masks((id) => chosen.has(id))) await this.link.request('WATCH', part);
    this.watched = buffers;
  }

  private async send(buffer: BufferId, values: Float64Array | Int32Array | Int16Array): Promise<void> {
    for (const { offset, count, width } of this.pieces(buffer)) {
      const data = packCells(values.subarray(offset, offset + count), width);
      await this.link.request('WRITE', { buffer, offset, data });
    }
  }

  /** A buffer in stretches that each fit a frame. */
  private *pieces(id: BufferId): Generator<{ offset: number; count: number; width: 2 | 4 }> {
    const buffer = this.program.buffers[id];
    const width = cellBytes(buffer);
    const most = Math.floor(this.link.dataSize / width);
    for (let offset = 0; offset < buffer.length; offset += most)
      yield { offset, count: Math.min(most, buffer.length - offset), width };
  }

  /** A bit for every buffer, in parts that each fit a frame. */
  private *masks(isSet: (id: BufferId) => boolean): Generator<{ first: number; mask: Uint8Array }> {
    const bits = new Uint8Array(Math.ceil(this.program.buffers.length / 8));
    for (const id of this.program.buffers.keys()) if (isSet(id)) bits[id >> 3] |= 1 << (id & 7);
    for (let at = 0; at < bits.length; at += this.link.dataSize)
      yield { first: 8 * at, mask: bits.subarray(at, at + this.link.dataSize) };
  }
}
