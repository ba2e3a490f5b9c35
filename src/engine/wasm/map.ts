import type { BufferId, MapOperation } from '../../compile/program.js';
import { type Code, type FunctionBuilder, type Local, returning, whileTrue } from './assembly.js';
import { KernelWriter, runFrom } from './kernel.js';
import { i32, v128 } from './opcodes.js';
import { appendFlagged } from './scan.js';
import { type SubthresholdKernel, subthresholdKernel } from './subthreshold.js';
import { copiesFor, type Target, Writer } from './writer.js';

/** A step falls back to the full kernel once the subthreshold one has failed on about one in this many vectors. */
const [VECTORS_FOR_A_FAILURE, SPARE_FAILURES] = [4, 3];
/** The subthreshold loop is unrolled up to about this many instructions, and so that it still runs eight times. */
const UNROLLED_LENGTH = 256;

interface ListedEvent {
  buffer: BufferId;
  address: number;
  count: Local;
}

function eventsOf({ target, fn }: Writer, { kernel, start }: MapOperation): ListedEvent[] {
  return kernel.stores.flatMap(({ buffer }) => {
    const list = target.events.get(buffer)?.find((each) => each.start === start);
    return list ? [{ buffer, address: list.address, count: fn.variable('i32', i32.of(0)) }] : [];
  });
}

function listEvents(writer: Writer, { buffer, address, count }: ListedEvent, own: Code, mask?: Code): void {
  const { vector } = writer.shape;
  const fired = vector.ne(writer.loadVector(buffer, own), writer.constant(0));
  const flags = writer.word(vector.bitmask(mask ? v128.and(fired, mask) : fired));
  appendFlagged(writer, i32.of(address + 4), count, own, flags);
}

/** Zeroes the last step's events one by one. */
function clearEvents(writer: Writer, events: ListedEvent[]): void {
  const { scalar, vector } = writer.shape;
  for (const { buffer, address } of events) {
    writer.loop(i32.of(0), i32.load(address, i32.of(0)), (k) => {
      const cell = writer.cell(buffer, i32.load(address + 4, i32.shl(k, i32.of(2))));
      writer.fn.add(scalar.store(...cell, vector.lane(writer.constant(0), 0)));
    });
  }
}

/** Whether the last step had so many events that the subthreshold kernel would fail more often than it pays. */
function wasBusy(writer: Writer, { start, end }: MapOperation, events: ListedEvent[]): Code {
  const total = events.reduce((sum, { address }) => i32.add(sum, i32.load(address, i32.of(0))), i32.of(0));
  return i32.gt(total, i32.of((end - start) / writer.shape.lanes / VECTORS_FOR_A_FAILURE));
}

/**
 * `(from) -> stop`: runs the subthreshold kernel up to the first vector that it cannot do, or the last whole one.
 * In a function of its own, the loop shares its registers with no other's constants.
 */
function subthresholdFunction(
  target: Target,
  subthreshold: SubthresholdKernel,
  { start, end }: MapOperation,
): FunctionBuilder {
  return target.module.define(['i32'], 'i32', (fn) => {
    const writer = new Writer(target, fn);
    const { lanes, vector } = writer.shape;
    const body = new KernelWriter(writer, subthreshold);
    const copies = copiesFor(
      Math.min(UNROLLED_LENGTH / subthreshold.instructions.length, (end - start) / lanes / 8),
    );
    const vectors = (count: number) => (own: Code) => {
      for (let ahead = 0; ahead < count * lanes; ahead += lanes) {
        const store = body.compute(runFrom(own, ahead));
        writer.when(vector.bitmask(body.mask(subthreshold.needsFullKernel)), () =>
          fn.add(returning(i32.add(own, i32.of(ahead)))),
        );
        store();
      }
    };
    const stop = writer.loop(fn.parameters[0].get, i32.of(end), vectors(copies), copies * lanes);
    fn.add(copies > 1 ? writer.loop(stop, i32.of(end), vectors(1), lanes) : stop);
  });
}

/** Goes through the whole vectors, with `fast` where it can and with `full` where it stops. */
function alternate(
  writer: Writer,
  { start, end }: MapOperation,
  fast: FunctionBuilder,
  full: (own: Code) => void,
): void {
  const { fn } = writer;
  const { lanes } = writer.shape;
  const own = fn.variable('i32', i32.of(start));
  const cost = VECTORS_FOR_A_FAILURE * lanes;
  const affordableFrom = fn.variable('i32', i32.of(start - SPARE_FAILURES * cost));
  const next = fn.capture(() => {
    full(own.get);
    fn.add(
      own.set(i32.add(own.get, i32.of(lanes))),
      affordableFrom.set(i32.add(affordableFrom.get, i32.of(cost))),
    );
    writer.when(i32.le(affordableFrom.get, own.get), () => fn.add(own.set(fast.call(own.get))));
  });
  fn.add(own.set(fast.call(own.get)), whileTrue(i32.le(own.get, i32.of(end - lanes)), next));
}

/** A short kernel updates the neurons that stay below threshold, and the full kernel updates the rest. */
export function writeMap(writer: Writer, map: MapOperation): void {
  const { start, end, kernel } = map;
  const { lanes } = writer.shape;
  const events = eventsOf(writer, map);
  const body = new KernelWriter(writer, kernel);
  const full = (own: Code, mask?: Code): void => {
    body.compute(runFrom(own), {}, mask)();
    for (const event of events) listEvents(writer, event, own, mask);
  };
  const buffers = events.map(({ buffer }) => buffer);
  const subthreshold = end - start >= lanes && subthresholdKernel(kernel, buffers, writer.integer);
  const everyVector = (): void => void writer.loop(i32.of(start), i32.of(end), full, lanes);
  if (subthreshold) {
    const unread = events.filter(({ buffer }) =>
      kernel.instructions.every((part) => part.op !== 'load' || part.buffer !== buffer),
    );
    const stores = subthreshold.stores.filter(
      (store) => !unread.some(({ buffer }) => buffer === store.buffer),
    );
    writer.when(wasBusy(writer, map, events), everyVector, () => {
      clearEvents(writer, unread);
      alternate(writer, map, subthresholdFunction(writer.target, { ...subthreshold, stores }, map), full);
    });
  } else everyVector();
  writer.lastCells(start, end, full);
  writer.fn.add(events.map(({ address, count }) => i32.store(address, i32.of(0), count.get)));
}
