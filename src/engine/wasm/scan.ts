import type { BufferId, View } from '../../compile/program.js';
import { type Code, type FunctionBuilder, type Local, whileTrue } from './assembly.js';
import type { EventList } from './event-lists.js';
import { i32, i32x4, v128 } from './opcodes.js';
import { type Target, Writer } from './writer.js';

const BLOCK_CELLS = 16;

/** Writes `position` after the `count` entries of a list, and counts it if `kept` is 1 and not 0. */
function append(writer: Writer, list: Code, count: Local, position: Code, kept: Code): void {
  writer.fn.add(
    i32.store(0, i32.add(list, i32.shl(count.get, i32.of(2))), position),
    count.set(i32.add(count.get, kept)),
  );
}

/** For each of the 16 sets of four flags, the numbers of those that are set, padded to four. */
const SET_LANES = Int32Array.from(
  { length: 64 },
  (_, k) => [0, 1, 2, 3].filter((lane) => (k >> 2) & (1 << lane))[k % 4] ?? 0,
);

/** Appends `first + lane` for each of up to four flags that is set, with no branch. It overwrites three more entries. */
export function appendFlagged(writer: Writer, list: Code, count: Local, first: Code, flags: Code): void {
  const lanes = v128.load(writer.target.layout.constant(SET_LANES), i32.shl(flags, i32.of(4)));
  writer.fn.add(
    v128.store(0, i32.add(list, i32.shl(count.get, i32.of(2))), i32x4.add(lanes, i32x4.splat(first))),
    count.set(i32.add(count.get, i32.popcnt(flags))),
  );
}

/**
 * `(address, length, list) -> count`: lists the positions of the nonzero cells.
 * Spikes are rare, so it tests a whole block for being empty first.
 */
export function scanFunction(target: Target): FunctionBuilder {
  return target.module.helper('scan', ['i32', 'i32', 'i32'], 'i32', (fn) => {
    const writer = new Writer(target, fn);
    const { lanes, vector } = writer.shape;
    const [address, length, list] = fn.parameters.map(({ get }) => get);
    const count = fn.variable('i32', i32.of(0));
    const listBlock = (first: Code): void => {
      const at = writer.word(i32.add(address, i32.mul(first, i32.of(16 / lanes))));
      const parts = Array.from({ length: BLOCK_CELLS / lanes }, (_, part) =>
        writer.vector(v128.load(16 * part, at)),
      );
      writer.when(v128.anyTrue(parts.reduce((all, part) => v128.or(all, part))), () => {
        for (const [k, part] of parts.entries()) {
          const flags = writer.word(vector.bitmask(vector.ne(part, writer.constant(0))));
          appendFlagged(writer, list, count, i32.add(first, i32.of(k * lanes)), flags);
        }
      });
    };
    writer.loop(i32.of(0), i32.add(length, i32.of(BLOCK_CELLS - 1)), listBlock, BLOCK_CELLS);
    // The last block may have listed cells past the end.
    const last = i32.load(0, i32.add(list, i32.shl(i32.sub(count.get, i32.of(1)), i32.of(2))));
    const beyond = i32.and(i32.gt(count.get, i32.of(0)), i32.le(length, last));
    fn.add(whileTrue(beyond, count.set(i32.sub(count.get, i32.of(1)))), count.get);
  });
}

/** `(offset, length, list) -> count`: the same for a view of a buffer whose events are listed already. */
export function gatherFunction(target: Target, buffer: BufferId): FunctionBuilder {
  return target.module.helper(`gather ${buffer}`, ['i32', 'i32', 'i32'], 'i32', (fn) => {
    const writer = new Writer(target, fn);
    const [offset, length, list] = fn.parameters.map(({ get }) => get);
    const lists = target.events.get(buffer) as EventList[];
    const addresses = target.layout.place(Int32Array.from(lists, ({ address }) => address));
    const count = fn.variable('i32', i32.of(0));
    writer.loop(i32.of(0), i32.of(lists.length), (piece) => {
      const address = writer.word(i32.load(addresses, i32.shl(piece, i32.of(2))));
      writer.loop(i32.of(0), i32.load(0, address), (k) => {
        const position = writer.word(i32.sub(i32.load(4, i32.add(address, i32.shl(k, i32.of(2)))), offset));
        append(writer, list, count, position, i32.ltUnsigned(position, length));
      });
    });
    fn.add(count.get);
  });
}

/** Keeps, of the positions listed, those whose integer has at least this magnitude. Returns how many they are. */
function keepLarge(writer: Writer, view: View, count: Code, least: number): Code {
  const { fn, target } = writer;
  const kept = fn.variable('i32', i32.of(0));
  writer.loop(i32.of(0), count, (k) => {
    const position = listed(writer, k);
    const small = i32.ltUnsigned(
      i32.add(writer.loadScalar(view, position), i32.of(least - 1)),
      i32.of(2 * least - 1),
    );
    append(writer, i32.of(target.scratch.positions), kept, position, i32.xor(small, i32.of(1)));
  });
  return kept.get;
}

/** Entry `k` of the latest scan. */
export function listed(writer: Writer, k: Code): Code {
  return writer.word(i32.load(writer.target.scratch.positions, i32.shl(k, i32.of(2))));
}

/** Lists the nonzero cells of a view, and returns their number. Integers below `least` count as 0. */
export function scan(writer: Writer, view: View, length: number, least = 1): Code {
  const { target } = writer;
  const [search, from] = target.events.has(view.buffer)
    ? [gatherFunction(target, view.buffer), view.offset]
    : [scanFunction(target), writer.address(view)];
  const count = writer.word(search.call(...[from, length, target.scratch.positions].map(i32.of)));
  return least > 1 ? keepLarge(writer, view, count, least) : count;
}

/** Visits the `count` cells of the latest scan of `source`, with their values. */
export function forEachInput(
  writer: Writer,
  source: View,
  count: Code,
  body: (pre: Code, value: Code) => void,
): void {
  writer.loop(i32.of(0), count, (k) => {
    const pre = listed(writer, k);
    body(pre, writer.fn.keep(writer.shape.scalarType, writer.loadScalar(source, pre)));
  });
}
