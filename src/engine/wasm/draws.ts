/** The draws of `ir/random.ts` and `engine/poisson.ts`, on four 32-bit lanes. */
import { POISSON_MEAN_BITS } from '../../compile/instructions.js';
import { GOLDEN, MIX, RANDOM_BITS } from '../../ir/random.js';
import { POISSON_PART } from '../poisson.js';
import { type Code, doWhile, type FunctionBuilder, whileTrue } from './assembly.js';
import { i32, i32x4, i64, select, v128 } from './opcodes.js';
import { type Target, Writer } from './writer.js';

/** A table holds its mean, and then for each count the first draw that gives a larger one. */
const TABLE_BYTES = 256;
/** A table ends in this many entries that no draw reaches, so that comparing may run past its end. */
const LONGEST_STRIDE = 18;

export type Key = [Code, Code];

export function randomKey(writer: Writer, stream: Code): Key {
  const mix = (value: Code): Code => {
    const fold = (word: Code, by: number): Code => {
      const kept = writer.word(word);
      return i32.xor(kept, i32.shrUnsigned(kept, i32.of(by)));
    };
    return writer.word(fold(i32.mul(fold(i32.mul(fold(value, 16), i32.of(MIX[0])), 15), i32.of(MIX[1])), 16));
  };
  const { layout } = writer.target;
  const [seed, step] = [layout.seed, layout.step].map((address) => i32.load(address, i32.of(0)));
  const base = mix(i32.xor(mix(i32.add(seed, i32.of(GOLDEN))), stream));
  const words = [mix(i32.add(base, step)), mix(i32.xor(mix(i32.add(base, i32.of(GOLDEN))), step))];
  return words.map((word) => writer.vector(i32x4.splat(word))) as Key;
}

/** The first lane's index is `index + ahead`. */
export function randomBits(writer: Writer, key: Key, index: Code, ahead = 0): Code {
  const fold = (vector: Code, by: number): Code => {
    const kept = writer.vector(vector);
    return v128.xor(kept, i32x4.shrUnsigned(kept, i32.of(by)));
  };
  const lanes = i32x4.add(key[0], writer.words(...[0, 1, 2, 3].map((lane) => Math.imul(lane, GOLDEN))));
  let start = i32x4.add(i32x4.splat(i32.mul(index, i32.of(GOLDEN))), lanes);
  // In an unrolled loop, all but the last of these sums have been worked out for the vector before.
  for (let passed = 0; passed < ahead; passed += writer.shape.lanes)
    start = i32x4.add(start, writer.words(Math.imul(writer.shape.lanes, GOLDEN)));
  const once = v128.xor(i32x4.mul(fold(start, 16), writer.words(MIX[0])), key[1]);
  return i32x4.shrUnsigned(i32x4.mul(fold(once, 15), writer.words(MIX[1])), i32.of(32 - RANDOM_BITS));
}

/** `(table, mean)`: fills a table. */
function tableFunction(target: Target): FunctionBuilder {
  return target.module.helper('poisson table', ['i32', 'i32'], undefined, (fn) => {
    const writer = new Writer(target, fn);
    const [table, mean] = fn.parameters.map(({ get }) => get);
    const entry = (k: Code): Code => i32.add(table, i32.shl(k, i32.of(2)));
    const term = fn.variable('i64', i64.of(2 ** POISSON_MEAN_BITS));
    const [total, count] = [fn.variable('i64', i64.of(0)), fn.variable('i32', i32.of(0))];
    const divisor = i64.shl(i64.extend(count.get), i64.of(POISSON_MEAN_BITS));
    const addTerm = [
      total.set(i64.add(total.get, term.get)),
      i32.store(4, entry(count.get), i32.wrap(total.get)),
      count.set(i32.add(count.get, i32.of(1))),
      term.set(i64.div(i64.mul(term.get, i64.extend(mean)), divisor)),
    ];
    fn.add(i32.store(0, table, mean), doWhile(addTerm, i64.gt(term.get, i64.of(0))));
    writer.loop(i32.of(0), count.get, (k) => {
      const scaled = i64.shl(i64.extendUnsigned(i32.load(4, entry(k))), i64.of(RANDOM_BITS));
      fn.add(
        i32.store(4, entry(k), i32.wrap(i64.div(i64.add(scaled, i64.sub(total.get, i64.of(1))), total.get))),
      );
    });
    writer.loop(count.get, i32.add(count.get, i32.of(LONGEST_STRIDE)), (k) =>
      fn.add(i32.store(4, entry(k), i32.of(2 ** RANDOM_BITS))),
    );
  });
}

/** `(tables, stream, mean, index, key) -> counts`, for four neighbours with one mean. It keeps their table. */
function countFunction(target: Target): FunctionBuilder {
  return target.module.helper('poisson', ['i32', 'i32', 'i32', 'i32', 'v128', 'v128'], 'v128', (fn) => {
    const writer = new Writer(target, fn);
    const [tables, stream, left, index, ...key] = fn.parameters;
    const counts = fn.variable('v128', writer.words(0));
    const remains = i32.gt(left.get, i32.of(0));
    const drawPart = fn.capture(() => {
      const isLast = i32.lt(left.get, i32.of(POISSON_PART));
      const mean = writer.word(select(isLast, left.get, i32.of(POISSON_PART)));
      const entry = fn.variable('i32', i32.add(tables.get, select(isLast, i32.of(0), i32.of(TABLE_BYTES))));
      writer.when(i32.ne(i32.load(0, entry.get), mean), () =>
        fn.add(tableFunction(target).call(entry.get, mean)),
      );
      const bits = writer.vector(randomBits(writer, [key[0].get, key[1].get], index.get));
      const passed = fn.local('v128');
      const compare = [
        entry.set(i32.add(entry.get, i32.of(4))),
        passed.set(i32x4.le(v128.load32Splat(0, entry.get), bits)),
        counts.set(i32x4.sub(counts.get, passed.get)),
      ];
      fn.add(doWhile(compare, v128.anyTrue(passed.get)), left.set(i32.sub(left.get, mean)));
      writer.when(remains, () => {
        fn.add(stream.set(i32.add(stream.get, i32.of(1))));
        fn.add(randomKey(writer, stream.get).map((word, k) => key[k].set(word)));
      });
    });
    fn.add(whileTrue(remains, drawPart), counts.get);
  });
}

export interface PoissonSite {
  stream: number;
  key: Key;
  tables: number;
  /** How many thresholds are compared before asking whether any lane is still counting. */
  stride: number;
}

/** `mean` is given where it is a constant. The stride then covers nearly every draw, so its branch is predicted. */
export function poissonSite(writer: Writer, stream: number, mean?: number): PoissonSite {
  const key = writer.fn.atStart(() => randomKey(writer, i32.of(stream)));
  const stride =
    mean === undefined ? 8 : Math.min(Math.ceil(mean + 3 * Math.sqrt(Math.max(mean, 0)) + 1), LONGEST_STRIDE);
  return { stream, key, stride: Math.max(stride, 1), tables: writer.target.layout.reserve(2 * TABLE_BYTES) };
}

/** Neighbours nearly always have the mean whose table is at hand. Where they do not, each lane is drawn alone. */
export function poissonCounts(writer: Writer, site: PoissonSite, means: Code, index: Code): Code {
  const { fn, shape } = writer;
  const { stream, key, tables, stride } = site;
  const counts = fn.variable('v128', writer.words(0));
  const anyDiffers = (from: Code): Code =>
    i32.and(i32x4.bitmask(i32x4.ne(means, from)), i32.of(2 ** shape.lanes - 1));
  const draw = (lane: number): Code =>
    countFunction(writer.target).call(i32.of(tables), i32.of(stream), i32x4.lane(means, lane), index, ...key);
  const byCall = (): void => {
    fn.add(counts.set(draw(0)));
    writer.when(anyDiffers(v128.shuffle(means, means, [0, 0, 0, 0])), () => {
      for (let lane = 1; lane < shape.lanes; lane++) {
        fn.add(counts.set(i32x4.withLane(counts.get, lane, i32x4.lane(draw(lane), lane))));
      }
    });
  };
  const inPlace = (): void => {
    const bits = writer.vector(randomBits(writer, key, index));
    const [entry, short] = [fn.variable('i32', i32.of(0)), fn.local('v128')];
    const compare = Array.from({ length: stride }, (_, k) => [
      short.set(i32x4.lt(bits, v128.load32Splat(tables + 4 + 4 * k, entry.get))),
      counts.set(i32x4.add(counts.get, short.get)),
    ]);
    const advance = [
      counts.set(i32x4.add(counts.get, writer.words(stride))),
      entry.set(i32.add(entry.get, i32.of(4 * stride))),
    ];
    fn.add(doWhile([compare, advance], i32.ne(i32x4.bitmask(short.get), i32.of(15))));
  };
  const atHand = writer.vector(v128.load32Splat(tables, i32.of(0)));
  // A table that was never filled has the mean 0, which the call answers at once.
  writer.when(i32.or(anyDiffers(atHand), i32.eq(i32x4.lane(atHand, 0), i32.of(0))), byCall, inPlace);
  return counts.get;
}
