// Where each buffer lies in the core's two memories. Flashed boards rely on it: see firmware-specs/fpga.md.

import type { BufferId, Program, ProgramBuffer } from '../../compile/program.js';
import { initialInterval } from '../../compile/quantize/interval.js';

export type Memory = 'state' | 'synapse';
export type CellBits = 4 | 8 | 16 | 32;

export const WORD_BITS = 32;
export const CELL_BITS: CellBits[] = [4, 8, 16, 32];

/** Where each region starts among the addresses of the core's request port. */
export const REGIONS = { state: 0, synapse: 0x40_0000, status: 0x80_0000 } as const;
export const STATUS = { cycles: REGIONS.status, needsLoading: REGIONS.status + 1 } as const;

/** The first words of the state memory. The overflow counters follow, and then the buffers. */
export const SEED_WORD = 0;
export const STEP_WORD = 1;
export const FIRST_COUNTER_WORD = 2;

export interface Place {
  memory: Memory;
  /** The first word, and how many it takes. */
  word: number;
  words: number;
  cells: number;
  bits: CellBits;
}

export interface Layout {
  /** By buffer. */
  places: Place[];
  words: Record<Memory, number>;
}

/** The bits of an address that reaches this many words. */
export const addressBits = (words: number): number => Math.max(1, 32 - Math.clz32(Math.max(words, 1) - 1));

function cellBits(buffer: ProgramBuffer): CellBits {
  if (buffer.role === 'table') return WORD_BITS;
  const largest = buffer.role === 'index' ? initialInterval(buffer).high : (buffer.format?.limit ?? Infinity);
  return CELL_BITS.find((bits) => largest < 2 ** (bits - 1)) ?? WORD_BITS;
}

export function layOut({ buffers, operations, counters }: Program): Layout {
  const lines = new Set<BufferId>(operations.flatMap((each) => (each.kind === 'delay' ? [each.line] : [])));
  const used = { state: FIRST_COUNTER_WORD + counters.length, synapse: 0 };
  const places = buffers.map((buffer, id): Place => {
    const isPacked = ['synapse', 'index', 'table'].includes(buffer.role) || lines.has(id);
    const [memory, bits] = isPacked
      ? (['synapse', cellBits(buffer)] as const)
      : (['state', WORD_BITS] as const);
    const place = {
      memory,
      bits,
      cells: buffer.length,
      word: used[memory],
      words: Math.ceil((buffer.length * bits) / WORD_BITS),
    };
    used[memory] += place.words;
    return place;
  });
  return { places, words: used };
}

/** The address of a buffer's first cell in its memory, counted in cells of its own size. */
export const firstCell = ({ word, bits }: Place): number => (word * WORD_BITS) / bits;

/** The address of a buffer's first word on the request port. */
export const portAddress = ({ memory, word }: Place): number => REGIONS[memory] + word;

/** The words that hold these cells. One number stands for every cell. */
export function pack({ words, cells, bits }: Place, values: number | ArrayLike<number>): Int32Array {
  const packed = new Int32Array(words);
  const [perWord, mask] = [WORD_BITS / bits, -1 >>> (WORD_BITS - bits)];
  for (let k = 0; k < cells; k++) {
    const value = typeof values === 'number' ? values : values[k];
    packed[Math.floor(k / perWord)] |= (value & mask) << ((k % perWord) * bits);
  }
  return packed;
}

export function unpack({ cells, bits }: Place, words: Int32Array): Float64Array {
  const [perWord, unused] = [WORD_BITS / bits, WORD_BITS - bits];
  return Float64Array.from(
    { length: cells },
    (_, k) => (words[Math.floor(k / perWord)] << (unused - (k % perWord) * bits)) >> unused,
  );
}

/** The initial contents of one memory, padded to `words`. */
export function initialWords(
  { buffers }: Program,
  { places }: Layout,
  memory: Memory,
  words: number,
): Int32Array {
  const contents = new Int32Array(words);
  for (const [id, place] of places.entries())
    if (place.memory === memory) contents.set(pack(place, buffers[id].initial), place.word);
  return contents;
}
