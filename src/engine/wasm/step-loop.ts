/** Runs many steps in one call: feeding, stepping and recording all happen in the generated code. */
import type { BufferId, DeliverOperation } from '../../compile/program.js';
import { reusableDeliveries } from '../../compile/repeated-input.js';
import { type Code, type FunctionBuilder, returning, when, whileTrue } from './assembly.js';
import { writeConvertRow } from './convert-row.js';
import { demote, f64x2, i32, v128 } from './opcodes.js';
import { gatherFunction, listed, scanFunction } from './scan.js';
import { type Target, Writer } from './writer.js';

/** Each staging area holds at least this many values, and at least one step's. Untouched pages take no memory. */
const STAGED_VALUES = 32_768;
const VECTOR_BYTES = 16;

/** How a source gets its values: it keeps what it holds, or takes them from its staging area. */
export const FEED = { held: 0, rows: 1, events: 2 } as const;

/** The addresses of three lists, with an entry for each event, and of the word that counts those used. */
export interface EventArea {
  capacity: number;
  count: number;
  steps: number;
  neurons: number;
  /** In the program's arithmetic. A source's dense rows are staged here too, as doubles. */
  values: number;
  /** A word: one of `FEED` for a source, and for events whether they are recorded. */
  mode: number;
}

/** Where the host and the loop exchange data. */
export interface StepLoopLayout {
  sources: Map<BufferId, EventArea>;
  events: Map<BufferId, EventArea>;
  /** For each source, the address of the row that `writeConvertRow` reads. */
  rows: Map<BufferId, number>;
  /** Variables to record: their number, then for each the address of its cells, their bytes, and where they go. */
  probes: { table: number; rows: number; bytes: number };
}

export const MOST_PROBES = 64;
export const PROBE_WORDS = 3;

function planAreas(target: Target): StepLoopLayout {
  const { program, layout } = target;
  const areasOf = (role: string, capacityFor: (length: number) => number): Map<BufferId, EventArea> =>
    new Map(
      [...program.buffers.entries()].flatMap(([id, buffer]) => {
        if (buffer.role !== role) return [];
        const capacity = capacityFor(buffer.length);
        const mode = layout.reserve(8);
        const [steps, neurons, values] = [4, 4, 8].map((width) => layout.reserve(width * capacity));
        return [[id, { capacity, mode, count: mode + 4, steps, neurons, values }]];
      }),
    );
  const bytes = 8 * STAGED_VALUES;
  const sources = areasOf('source', (length) => Math.max(length, STAGED_VALUES));
  return {
    sources,
    rows: new Map([...sources.keys()].map((source) => [source, writeConvertRow(target, source)])),
    events: areasOf('event', (length) => length + STAGED_VALUES),
    probes: { table: layout.reserve(4 + 4 * PROBE_WORDS * MOST_PROBES), rows: layout.reserve(bytes), bytes },
  };
}

const ZERO = i32.of(0);
const wordAt = (address: number): Code => i32.load(address, ZERO);
const times = (value: Code, by: number): Code => i32.mul(value, i32.of(by));

/** In whole vectors, so it may write up to 15 bytes too many. `memory.copy` would leave WebAssembly for each call. */
function copyVectors(writer: Writer, to: Code, from: Code, bytes: Code): void {
  const [target, source] = [writer.word(to), writer.word(from)];
  const copy = (at: Code): void =>
    writer.fn.add(v128.store(0, i32.add(target, at), v128.load(0, i32.add(source, at))));
  writer.loop(ZERO, i32.add(bytes, i32.of(VECTOR_BYTES - 1)), copy, VECTOR_BYTES);
}

/** Sets `length` cells of a buffer from `start` on, and no others. */
function setCells(
  writer: Writer,
  buffer: BufferId,
  [start, length]: [number, number],
  vector: (index: Code, ahead: number) => Code,
): void {
  const store = (index: Code, ahead: number, mask?: Code): void =>
    writer.storeVector({ buffer, offset: start + ahead }, index, vector(index, ahead), mask);
  writer.unrolledLoop(0, length, 4, store);
  writer.lastCells(0, length, (index, mask) => store(index, 0, mask));
}

function writeFeed(writer: Writer, buffer: BufferId, area: EventArea, step: Code): void {
  const { fn, target } = writer;
  const { length } = target.program.buffers[buffer];
  const width = writer.width(buffer);
  const { scalar } = writer.shape;
  const fromRows = (): void => {
    const row = writer.word(times(step, 8 * length));
    const narrow = writer.integer ? f64x2.toIntegers : demote;
    setCells(writer, buffer, [0, length], (index, ahead) => {
      const pair = (k: number): Code =>
        v128.load(area.values + 8 * (ahead + k), i32.add(row, times(index, 8)));
      return width === 8 ? pair(0) : v128.shuffle(narrow(pair(0)), narrow(pair(2)), [0, 1, 4, 5]);
    });
  };
  const fromEvents = (): void => {
    setCells(writer, buffer, [0, length], () => writer.constant(0));
    const next = fn.variable('i32', wordAt(area.count));
    const put = fn.capture(() => {
      const neuron = i32.load(area.neurons, times(next.get, 4));
      writer.addScalar(buffer, neuron, scalar.load(area.values, times(next.get, width)));
      fn.add(next.set(i32.add(next.get, i32.of(1))));
    });
    // The host ends the list of steps with -1.
    fn.add(whileTrue(i32.eq(i32.load(area.steps, times(next.get, 4)), step), put));
    fn.add(i32.store(area.count, ZERO, next.get));
  };
  writer.when(i32.eq(wordAt(area.mode), i32.of(FEED.rows)), fromRows);
  writer.when(i32.eq(wordAt(area.mode), i32.of(FEED.events)), fromEvents);
}

/** Appends this step's events. Returns whether the next step's might not fit. */
function writeEventProbe(writer: Writer, buffer: BufferId, area: EventArea, step: Code): Code {
  const { fn, target } = writer;
  const { length } = target.program.buffers[buffer];
  const [search, from] = target.events.has(buffer)
    ? [gatherFunction(target, buffer), 0]
    : [scanFunction(target), writer.address(buffer)];
  const found = writer.word(search.call(...[from, length, target.scratch.positions].map(i32.of)));
  const before = writer.word(wordAt(area.count));
  writer.loop(ZERO, found, (k) => {
    const [neuron, entry] = [listed(writer, k), writer.word(i32.add(before, k))];
    fn.add(
      i32.store(area.steps, times(entry, 4), step),
      i32.store(area.neurons, times(entry, 4), neuron),
      writer.shape.scalar.store(
        area.values,
        times(entry, writer.width(buffer)),
        writer.loadScalar(buffer, neuron),
      ),
    );
  });
  fn.add(i32.store(area.count, ZERO, i32.add(before, found)));
  return i32.gt(i32.add(before, found), i32.of(area.capacity - length));
}

function writeVariableProbes(writer: Writer, { table }: StepLoopLayout['probes'], step: Code): void {
  writer.loop(ZERO, wordAt(table), (probe) => {
    const [cells, bytes, rows] = [4, 8, 12].map((field) =>
      writer.word(i32.load(table + field, times(probe, 4 * PROBE_WORDS))),
    );
    copyVectors(writer, i32.add(rows, i32.mul(step, bytes)), cells, bytes);
  });
}

/** `(address, copy, bytes) -> 0 or 1`: whether the whole vectors that cover those bytes are the same. */
function sameFunction(target: Target): FunctionBuilder {
  return target.module.helper('same', ['i32', 'i32', 'i32'], 'i32', (fn) => {
    const writer = new Writer(target, fn);
    const [address, copy, bytes] = fn.parameters.map(({ get }) => get);
    const compare = (at: Code): void => {
      const [now, before] = [address, copy].map((start) => v128.load(0, i32.add(start, at)));
      fn.add(when(v128.anyTrue(v128.xor(now, before)), returning(ZERO)));
    };
    writer.loop(ZERO, i32.add(bytes, i32.of(VECTOR_BYTES - 1)), compare, VECTOR_BYTES);
    fn.add(i32.of(1));
  });
}

/**
 * `(step, steps)`: delivers, or copies the last step's sums if the input has not changed. Nothing is kept from one
 * call of the loop to the next, since the host may write weights in between.
 */
function reusingFunction(
  target: Target,
  { source, target: sums, topology }: DeliverOperation,
  deliver: Code,
  feed?: EventArea,
): FunctionBuilder {
  return target.module.define(['i32', 'i32'], undefined, (fn) => {
    const writer = new Writer(target, fn);
    const [step, steps] = fn.parameters.map(({ get }) => get);
    const width = writer.width(sums);
    const [input, inputBytes] = [writer.address(source), topology.pre * writer.width(source)];
    const [lastInput, lastSums] = [inputBytes, topology.post * width].map((bytes) =>
      target.layout.reserve(bytes),
    );
    const mode = feed ? wordAt(feed.mode) : i32.of(FEED.rows);
    const compared = writer.word(i32.eq(mode, i32.of(FEED.rows)));
    const unchanged = fn.variable('i32', i32.eq(mode, i32.of(FEED.held)));
    const same = sameFunction(target).call(...[input, lastInput, inputBytes].map(i32.of));
    fn.add(when(compared, unchanged.set(same)));
    const reuse = (): void =>
      setCells(writer, sums.buffer, [sums.offset, topology.post], (index, ahead) =>
        v128.load(lastSums + ahead * width, times(index, width)),
      );
    const keep = (): void => {
      copyVectors(writer, i32.of(lastSums), i32.of(writer.address(sums)), i32.of(topology.post * width));
      writer.when(compared, () => copyVectors(writer, i32.of(lastInput), i32.of(input), i32.of(inputBytes)));
    };
    writer.when(i32.and(unchanged.get, i32.gt(step, ZERO)), reuse, () => {
      fn.add(deliver);
      writer.when(i32.and(i32.gt(steps, i32.of(1)), i32.ne(mode, i32.of(FEED.events))), keep);
    });
  });
}

/**
 * Exports `run(steps) -> steps run`, which stops early when a list of recorded events is nearly full.
 * `operations` has the calls that make up each operation, and `advance` moves the clock on.
 */
export function writeStepLoop(target: Target, operations: Code[], advance: Code): StepLoopLayout {
  const { program, module } = target;
  const areas = planAreas(target);
  const reusable = new Set<unknown>(reusableDeliveries(program));
  const run = module.define(['i32'], 'i32', (fn) => {
    const writer = new Writer(target, fn);
    const steps = fn.parameters[0].get;
    const full = fn.variable('i32', ZERO);
    writer.loop(ZERO, steps, (step) => {
      for (const [buffer, area] of areas.sources) {
        const feed = module.define(['i32'], undefined, (own) =>
          writeFeed(new Writer(target, own), buffer, area, own.parameters[0].get),
        );
        fn.add(when(wordAt(area.mode), feed.call(step)));
      }
      for (const [index, operation] of program.operations.entries()) {
        if (operation.kind === 'deliver' && reusable.has(operation)) {
          const feed = areas.sources.get(operation.source.buffer);
          fn.add(reusingFunction(target, operation, operations[index], feed).call(step, steps));
        } else fn.add(operations[index]);
      }
      fn.add(advance);
      for (const [buffer, area] of areas.events) {
        writer.when(wordAt(area.mode), () =>
          fn.add(full.set(i32.or(full.get, writeEventProbe(writer, buffer, area, step)))),
        );
      }
      writeVariableProbes(writer, areas.probes, step);
      fn.add(when(full.get, returning(i32.add(step, i32.of(1)))));
    });
    fn.add(steps);
  });
  module.export('run', run);
  return areas;
}
