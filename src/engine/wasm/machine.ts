import type { BufferId, Program } from '../../compile/program.js';
import { type Cells, type Clock, cellsType, initialize, type Machine } from '../machine.js';
import { refill } from './event-lists.js';
import { exportName, type Generated, generate } from './generate.js';
import { Layout } from './layout.js';
import { createMemory } from './memory.js';
import { StepRunner } from './step-runner.js';
import { type Exports, type PoolSetup, ThreadPool } from './thread-pool.js';
import { fillOnFirstUse } from './uniform-weights.js';

const FEW = 256;

function clockIn(words: Int32Array): Clock {
  return {
    get seed() {
      return words[0];
    },
    set seed(seed) {
      words[0] = seed;
    },
    get step() {
      return words[1];
    },
    set step(step) {
      words[1] = step;
    },
  };
}

/** Runs a Program as WebAssembly that is generated for it. */
export class WasmMachine implements Machine {
  readonly buffers: Cells[];
  readonly counters: Float64Array;
  readonly clock: Clock;
  step: () => void;
  run?: Machine['run'];
  heldLoop?: Machine['heldLoop'];
  close?: () => void;
  readonly threaded: boolean;
  private readonly operations: (() => void)[];
  private readonly othersCounters: Float64Array[];
  private readonly merge: (a: number, b: number) => number;
  private readonly events: Generated['events'];
  private readonly exports: Exports;
  /** For each buffer, what lists its nonzero cells in `positions` and returns their number. */
  private readonly searches: (() => number)[];
  private readonly words: Int32Array;
  private readonly positions: Int32Array;
  /** By length. Making a view on every step would show in the time of a small network. */
  private readonly firstPositions: Int32Array[] = Array(FEW + 1);

  constructor(program: Program, threads = 1) {
    const layout = new Layout(program, threads);
    const { bytes, events, uniform, stepLoop, split } = generate(program, layout);
    const module = new WebAssembly.Module(bytes);
    const memory = createMemory(layout.pages, split);
    this.threaded = split;
    this.events = events;
    this.words = new Int32Array(memory.buffer);
    this.exports = new WebAssembly.Instance(module, { env: { memory } }).exports as Exports;
    for (const [address, list] of layout.lists) new Int32Array(memory.buffer, address).set(list);
    this.buffers = program.buffers.map((buffer, id) => {
      const cells = new (cellsType(program, buffer))(memory.buffer, layout.addresses[id], buffer.length);
      if (buffer.initial !== 0 && !uniform.has(id)) initialize(cells, buffer);
      return cells;
    });
    for (const [id, filled] of uniform) {
      fillOnFirstUse(this.buffers, id, (cells) => {
        initialize(cells, program.buffers[id]);
        new Int32Array(memory.buffer, filled)[0] = 1;
      });
    }
    const counters = layout.scratch.map(
      (each) => new Float64Array(memory.buffer, each.counters, program.counters.length),
    );
    [this.counters, ...this.othersCounters] = counters;
    this.merge = program.arithmetic === 'integer' ? (a, b) => a + b : Math.max;
    this.positions = new Int32Array(memory.buffer, layout.scratch[0].positions);
    this.searches = program.buffers.map(({ length }, id) => {
      const [search, from] = events.has(id)
        ? [this.exports[`gather ${id}`], 0]
        : [this.exports.scan, layout.addresses[id]];
      return () => search(from, length, layout.scratch[0].positions);
    });
    for (const buffer of events.keys()) this.written(buffer);
    this.operations = program.operations.map((_, index) => this.exports[exportName(index, 0)]);
    this.step = this.exports.step;
    if (split) this.shareOut(program, { module, memory, operations: this.operations.length, threads });
    else {
      const runner = new StepRunner(this.buffers, memory.buffer, stepLoop, this.exports);
      this.run = runner.run.bind(runner);
      this.heldLoop = (probes, scales, state) => {
        const loop = runner.heldLoop(probes, scales);
        return loop && { ...loop, reset: this.checkpoint(state) };
      };
    }
    this.clock = clockIn(new Int32Array(memory.buffer, layout.seed, 2));
  }

  execute(operation: number): void {
    this.operations[operation]();
  }

  nonzero(buffer: BufferId): Int32Array {
    const count = this.searches[buffer]();
    if (count > FEW) return this.positions.subarray(0, count);
    this.firstPositions[count] ??= this.positions.subarray(0, count);
    return this.firstPositions[count];
  }

  written(buffer: BufferId): void {
    const lists = this.events.get(buffer);
    if (lists) for (const list of lists) refill(this.words, list, this.buffers[buffer]);
  }

  /** Returns what puts these buffers, in ascending order, and their event lists back to what they hold now. */
  private checkpoint(buffers: BufferId[]): () => void {
    const spans: { start: number; end: number }[] = [];
    for (const [k, id] of buffers.entries()) {
      const { byteOffset, byteLength } = this.buffers[id];
      // Neighbours are copied as one, with the padding between them.
      if (buffers[k - 1] !== id - 1) spans.push({ start: byteOffset / 4, end: 0 });
      spans[spans.length - 1].end = Math.ceil((byteOffset + byteLength) / 4);
    }
    for (const { address } of buffers.flatMap((id) => this.events.get(id) ?? []))
      spans.push({ start: address / 4, end: address / 4 + 1 + this.words[address / 4] });
    const saved = spans.map(({ start, end }) => this.words.slice(start, end));
    return () => {
      for (let k = 0; k < saved.length; k++) this.words.set(saved[k], spans[k].start);
    };
  }

  private shareOut({ operations }: Program, setup: PoolSetup): void {
    const pool = new ThreadPool(setup, this.exports);
    for (const [index, { when }] of operations.entries()) {
      if (!(exportName(index, 1) in this.exports)) continue;
      const due = when === undefined ? [1] : this.buffers[when];
      this.operations[index] = () => {
        if (due[0] === 0) return;
        pool.run(index);
        for (const others of this.othersCounters) {
          for (let k = 0; k < others.length; k++) this.counters[k] = this.merge(this.counters[k], others[k]);
          others.fill(0);
        }
      };
    }
    this.step = () => {
      for (const operation of this.operations) operation();
      this.clock.step++;
    };
    this.close = () => pool.close();
  }
}
