/** Brings a row of input from model units into a source's cells, ten times as fast as JavaScript does. */
import type { BufferId } from '../../compile/program.js';
import type { Code } from './assembly.js';
import { demote, f64x2, i32, v128 } from './opcodes.js';
import { type Target, Writer } from './writer.js';

export const convertName = (source: BufferId): string => `convert ${source}`;

/**
 * Exports `() -> 0 or 1`, which converts the doubles at the returned address as `toStored` does. It gives 0 if a
 * value is not finite, overflows, or is a fraction where the format counts in ones, all of which the host reports.
 */
export function writeConvertRow(target: Target, source: BufferId): number {
  const { program, layout, module } = target;
  const { length, format } = program.buffers[source];
  const row = layout.reserve(8 * length);
  const convert = module.define([], 'i32', (fn) => {
    const writer = new Writer(target, fn);
    const double = (value: number): Code => writer.longs(new BigInt64Array(Float64Array.of(value).buffer)[0]);
    const usual = fn.variable('v128', writer.words(-1));
    const require = (mask: Code): void => fn.add(usual.set(v128.and(usual.get, mask)));
    const quantized = (value: Code, size: Code, scale: number): Code => {
      const exact = writer.vector(f64x2.div(size, double(scale)));
      const whole = writer.vector(f64x2.floor(exact));
      if (scale === 1) require(f64x2.eq(whole, exact));
      const up = v128.and(f64x2.le(double(0.5), f64x2.sub(exact, whole)), double(1));
      const magnitude = f64x2.min(f64x2.add(whole, up), double(format?.limit as number));
      return f64x2.toIntegers(v128.or(magnitude, v128.xor(value, size)));
    };
    // After an odd length, this reads one 0 of padding and writes one.
    const pair = (index: Code): void => {
      const value = writer.vector(v128.load(row, i32.shl(index, i32.of(3))));
      const size = writer.vector(f64x2.abs(value));
      require(f64x2.lt(size, double(format ? (format.limit + 0.5) * format.scale : Infinity)));
      const cell = writer.cell(source, index);
      if (program.arithmetic === 'float64') fn.add(v128.store(...cell, value));
      else fn.add(v128.storeLow64(...cell, format ? quantized(value, size, format.scale) : demote(value)));
    };
    writer.loop(i32.of(0), i32.of(length + 1), pair, 2);
    fn.add(i32.eq(f64x2.bitmask(usual.get), i32.of(3)));
  });
  module.export(convertName(source), convert);
  return row;
}
