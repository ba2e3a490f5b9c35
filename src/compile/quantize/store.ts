import { RANDOM_BITS, streamOf } from '../../ir/random.js';
import type { Format, ProgramBuffer } from '../program.js';
import { CAPACITY, type IntegerCode } from './code.js';
import { exactExponent, MOST_USED_BITS } from './scales.js';
import { type QuantizeSettings, storeRounding } from './settings.js';
import { sizeOfValue, type Value, type Word } from './value.js';

export interface StoreSite {
  buffer: ProgramBuffer;
  kernelName: string;
  settings: QuantizeSettings;
  counter(name: string): number;
}

/** The value in the buffer's unit, with `extra` further bits, as many as are useful and a word has room for. */
function withGuardBits(
  code: IntegerCode,
  unbounded: Value,
  { scale, limit, bits }: Format,
): { fine: Word; extra: number } {
  const room = (value: Value): number => Math.floor(Math.log2(CAPACITY / (sizeOfValue(value) / scale + 1)));
  const value =
    room(unbounded) < 0 ? code.clamp(unbounded, -2 * limit * scale, 2 * limit * scale) : unbounded;
  if (room(value) < 0) return { fine: code.saturatingAt(code.word(value), scale), extra: 0 };
  const useful = exactExponent(scale / code.unitFor([value], scale)) ?? Infinity;
  const extra =
    bits >= MOST_USED_BITS || value.terms.size === 0 ? 0 : Math.max(0, Math.min(useful, room(value)));
  return { fine: code.at(value, scale / 2 ** extra), extra };
}

/** Adds a random fraction of the last bit that is kept, and rounds down. */
function roundStochastically(code: IntegerCode, fine: Word, extra: number, stream: number): Word {
  if (extra === 0) return fine;
  const drawn = code.emit({ op: 'random', stream, args: [] });
  const by = RANDOM_BITS - extra;
  const dither = by === 0 ? drawn : code.emit({ op: 'shift', by, rounding: 'floor', args: [drawn] });
  return code.shift(
    { ...fine, register: code.emit({ op: 'add', args: [fine.register, dither] }) },
    extra,
    'floor',
  );
}

/** A value as its buffer holds it: rounded once, and then saturated or wrapped. `fine` is the value before that. */
export function storedWord(
  code: IntegerCode,
  value: Value,
  { buffer, kernelName, settings, counter }: StoreSite,
): { word: Word; fine: Word } {
  const { name, role } = buffer;
  const format = buffer.format as Format;
  const counts = role === 'event' || role === 'control';
  const rounding = counts ? 'nearest' : storeRounding(settings, role === 'synapse' || role === 'factor');
  const { fine, extra } = withGuardBits(code, value, format);
  const word =
    rounding === 'stochastic'
      ? roundStochastically(code, fine, extra, streamOf(`${kernelName} rounds ${name}`))
      : code.shift(fine, extra, rounding);
  const wrap = settings.overflow === 'wrap' && !counts;
  return { word: code.limit(word, format.limit, wrap, () => counter(name.replace(/#\d+$/, ''))), fine };
}
