import { bufferIntervals, contains } from '../../codegen/intervals.js';
import * as map from '../../codegen/verilog/layout.js';
import { changedBy } from '../../compile/image/format.js';
import type { BufferId, Program } from '../../compile/program.js';
import { UNIT } from '../../compile/quantize/interval.js';
import { InputError } from '../../ir/errors.js';
import { roundTo } from '../../ir/numbers.js';
import { EventCollector, type Input, type Trace } from '../../ir/trace.js';
import type { Link } from '../../link/link.js';
import type { Identity } from '../../link/messages.js';
import type { BackendOptions, Figure } from '../common/backend.js';
import type { Device } from '../common/device.js';
import { feeder } from '../common/local-device.js';
import { CORE_NAME, Commands } from './commands.js';

/** The core sends nothing while it steps, so a frame holds only about this much work, and at most so many steps. */
const FRAME_SECONDS = 0.1;
const MOST_STEPS_AT_ONCE = 64;
const UPLOAD_WORDS = 1024;

export interface CoreOptions extends Pick<BackendOptions, 'onUpload'> {
  identity: Identity;
  seed: number;
  clockHz: number;
  /** What `describe` starts with. */
  figures?: Figure[];
}

async function expectCore(link: Link, identity: Identity): Promise<void> {
  const { port, board } = link;
  if (board.name !== CORE_NAME) {
    const fix = board.name.startsWith('spikewright fpga')
      ? 'Update Spikewright.'
      : 'Use --target board, or flash a bitstream from "spikewright export --format bitstream".';
    throw new InputError(
      `The board on ${port} is "${board.name}", not an FPGA core that this release knows. ${fix}`,
    );
  }
  const { size, crc, hash } = await link.request('IDENTIFY', {});
  if (size === identity.size && crc === identity.crc) return;
  throw new InputError(
    `The FPGA on ${port} holds build ${Buffer.from(hash).toString('hex')}, and this is another. ` +
      "Give that build's .swb file as the model, or export and flash a bitstream of this one.",
  );
}

/** A Program on a generated core. The core only steps, reads and writes; resets and inputs are the host's work. */
export class FpgaDevice implements Device {
  private readonly commands: Commands;
  private readonly places: map.Place[];
  private readonly changing: Set<BufferId>;
  /** The buffers that hold only 0 and 1. */
  private readonly flags: Set<BufferId>;
  /** The words that a buffer holds, where the host knows them. */
  private readonly held = new Map<BufferId, Int32Array>();
  private readonly overflows: number[];
  private readonly work = { steps: 0, cycles: 0, counter: 0, stepsAtOnce: 1 };
  private uploaded = 0;
  private queue: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly link: Link,
    private readonly program: Program,
    private readonly options: CoreOptions,
  ) {
    this.commands = new Commands(link);
    this.places = map.layOut(program).places;
    this.changing = changedBy(program);
    const intervals = bufferIntervals(program, new Set(program.buffers.keys()), new Set());
    this.flags = new Set([...intervals.keys()].filter((id) => contains(UNIT, intervals[id])));
    this.overflows = program.counters.map(() => 0);
  }

  /** Puts the core into its initial state, whatever an earlier host has left. The device then owns the link. */
  static async load(link: Link, program: Program, options: CoreOptions): Promise<FpgaDevice> {
    await expectCore(link, options.identity);
    const device = new FpgaDevice(link, program, options);
    await device.initialize();
    return device;
  }

  run(steps: number, feeds: Map<BufferId, Input>, probes: BufferId[]): Promise<Trace[]> {
    return this.inTurn(async () => {
      const { commands, places, work } = this;
      const sources = [...feeds].map(([id, input]) => {
        const cells = new Int32Array(this.program.buffers[id].length);
        return { id, cells, feed: feeder(cells, input) };
      });
      const recorders = probes.map((id) => this.recorder(id, steps));
      if (steps > 0) for (const id of this.changing) this.held.delete(id);
      for (let start = 0; start < steps; ) {
        const end = Math.min(start + work.stepsAtOnce, steps);
        const rows: Int32Array[][] = [];
        for (let step = start; step < end; step++) {
          for (const { id, cells, feed } of sources) {
            feed(step);
            await this.put(id, cells);
          }
          await commands.step();
          const row = probes.map((id) => new Int32Array(places[id].words));
          for (const [k, id] of probes.entries()) await this.get(id, row[k]);
          rows.push(row);
        }
        await this.countCycles(end - start);
        for (const [k, row] of rows.entries())
          for (const [probe, words] of row.entries()) recorders[probe].add(start + k, words);
        start = end;
      }
      return recorders.map(({ finish }) => finish());
    });
  }

  read(buffer: BufferId): Promise<Float64Array> {
    return this.inTurn(async () => {
      const words = new Int32Array(this.places[buffer].words);
      await this.get(buffer, words);
      await this.commands.flush();
      return map.unpack(this.places[buffer], words);
    });
  }

  write(buffer: BufferId, values: Float64Array): Promise<void> {
    return this.inTurn(() => this.put(buffer, values));
  }

  reset(seed: number, keep: BufferId[], step: number): Promise<void> {
    return this.inTurn(async () => {
      for (const [id, { initial }] of this.program.buffers.entries())
        if (!keep.includes(id)) await this.put(id, initial);
      await this.commands.write(map.SEED_WORD, Int32Array.of(seed, step));
    });
  }

  /** The core's counters have 32 bits, so the host takes them over and clears them. */
  counters(): Promise<number[]> {
    return this.inTurn(async () => {
      const counts = new Int32Array(this.overflows.length);
      await this.commands.read(map.FIRST_COUNTER_WORD, counts);
      await this.commands.write(map.FIRST_COUNTER_WORD, new Int32Array(counts.length));
      await this.commands.flush();
      for (const [k, count] of counts.entries()) this.overflows[k] += count >>> 0;
      return [...this.overflows];
    });
  }

  async describe(): Promise<{ figures: Figure[] }> {
    const { sent, received, retries } = this.link.traffic;
    const figures = [
      ...(this.options.figures ?? []),
      ...this.speed(),
      { name: 'uploaded', value: this.uploaded, unit: 'bytes' },
      { name: 'sent', value: sent, unit: 'bytes' },
      { name: 'received', value: received, unit: 'bytes' },
      { name: 'retries', value: retries, unit: 'requests' },
    ];
    return { figures };
  }

  /** Averages over the steps so far, without the link, from the core's own count of cycles. */
  speed(): Figure[] {
    if (this.work.steps === 0) return [];
    const cycles = this.work.cycles / this.work.steps;
    return [
      { name: 'cycles a step', value: Math.round(cycles), unit: 'cycles' },
      { name: 'time a step', value: roundTo((1e6 * cycles) / this.options.clockHz, 3), unit: 'µs' },
    ];
  }

  close(): Promise<void> {
    return this.link.close();
  }

  private async initialize(): Promise<void> {
    const { commands, program, places, options } = this;
    const status = new Int32Array(2);
    await commands.read(map.STATUS.cycles, status);
    await commands.flush();
    this.work.counter = status[0];
    const needsLoading = status[map.STATUS.needsLoading - map.STATUS.cycles] !== 0;
    // No host writes these, so block RAM still has them from the bitstream.
    const isIntact = (id: BufferId): boolean =>
      ['constant', 'index', 'table'].includes(program.buffers[id].role) &&
      !(needsLoading && places[id].memory === 'synapse');
    const due = [...places.keys()].filter((id) => !isIntact(id));
    const total = due.reduce((words, id) => words + places[id].words, 0);
    for (const id of due) {
      const words = map.pack(places[id], program.buffers[id].initial);
      for (let at = 0; at < words.length; at += UPLOAD_WORDS) {
        options.onUpload?.(this.uploaded / 4 / total);
        const part = words.subarray(at, at + UPLOAD_WORDS);
        await commands.write(map.portAddress(places[id]) + at, part);
        this.uploaded += part.byteLength;
      }
      this.held.set(id, words);
    }
    await commands.write(map.SEED_WORD, Int32Array.of(options.seed, 0, ...this.overflows));
    await commands.flush();
    options.onUpload?.(1);
  }

  /** Sends only the words that differ from what the buffer is known to hold. */
  private async put(id: BufferId, cells: number | ArrayLike<number>): Promise<void> {
    const words = map.pack(this.places[id], cells);
    await this.commands.write(map.portAddress(this.places[id]), words, this.held.get(id));
    this.held.set(id, words);
  }

  private get(id: BufferId, words: Int32Array): Promise<void> {
    const place = this.places[id];
    return this.commands.read(map.portAddress(place), words, place.memory === 'state' && this.flags.has(id));
  }

  /** Ends a batch of steps, and sizes the next one by how long these took. */
  private async countCycles(steps: number): Promise<void> {
    const { work } = this;
    const counter = new Int32Array(1);
    await this.commands.read(map.STATUS.cycles, counter);
    await this.commands.flush();
    const cycles = (counter[0] - work.counter) >>> 0;
    const affordable = Math.floor((FRAME_SECONDS * this.options.clockHz * steps) / Math.max(cycles, 1));
    work.stepsAtOnce = Math.max(1, Math.min(affordable, 2 * work.stepsAtOnce, MOST_STEPS_AT_ONCE));
    work.counter = counter[0];
    work.cycles += cycles;
    work.steps += steps;
  }

  private recorder(
    id: BufferId,
    steps: number,
  ): { add(step: number, words: Int32Array): void; finish(): Trace } {
    const { role, length: size } = this.program.buffers[id];
    const cellsOf = (words: Int32Array): Float64Array => map.unpack(this.places[id], words);
    if (role !== 'event') {
      const values = new Float64Array(steps * size);
      return {
        add: (step, words) => values.set(cellsOf(words), step * size),
        finish: () => ({ kind: 'dense', steps, size, values }),
      };
    }
    const events = new EventCollector();
    const add = (step: number, words: Int32Array): void => {
      for (const [neuron, count] of cellsOf(words).entries())
        if (count !== 0) events.add(step, neuron, count);
    };
    return { add, finish: () => events.toTrace(steps, size) };
  }

  /** Callers may overlap, but the link takes one request at a time. */
  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(async () => {
      const value = await work();
      await this.commands.flush();
      return value;
    });
    this.queue = result.catch(() => {});
    return result;
  }
}
