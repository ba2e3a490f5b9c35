import { InputError } from '../../ir/errors.js';
import { LIMITS } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';
import { toDoubles } from '../data/array.js';
import { decodeElements, isElementType } from '../data/elements.js';
import { ClassicFile, expectClassic, long, MESSAGE, NotClassic, untilZero } from './classic-file.js';
import { type Filter, filtersOf } from './filters.js';
import { CLASSES, DEEPEST_GROUP, type Entry, type Tree, tree } from './tree.js';

const VARIABLE_LENGTH = 9;
const LAYOUTS = { compact: 0, contiguous: 1, chunked: 2 };
/** Of IEEE floats, by their bytes. */
const EXPONENT_BITS: Record<number, number> = { 2: 5, 4: 8, 8: 11 };
const NO_PLACE = '';

/** NumPy's code for a datatype message. A boolean is an enum over an integer. */
function numberType(datatype: Buffer): { type: string; littleEndian: boolean } {
  const [kind, flags, width] = [datatype[0] & 15, datatype[1], datatype.readUInt32LE(4)];
  if (kind === CLASSES.enum) return numberType(datatype.subarray(8));
  const isFloat = kind === CLASSES.float && datatype[13] === EXPONENT_BITS[width];
  expectClassic((isFloat || kind === CLASSES.integer) && datatype.readUInt16LE(10) === 8 * width);
  const type = `${isFloat ? 'f' : flags & 8 ? 'i' : 'u'}${width}`;
  expectClassic(isElementType(type));
  return { type, littleEndian: !(flags & 1) };
}

/** Copies the rows of a chunk to where they belong. A chunk at the edge reaches past the array. */
function placeChunk(
  chunk: Buffer,
  result: Buffer,
  axes: { start: number; length: number; whole: number }[],
): void {
  const [{ start, length, whole }, ...rest] = axes;
  const [from, to, count] = [chunk.length / length, result.length / whole, Math.min(length, whole - start)];
  if (rest.length === 0) chunk.copy(result, start * to, 0, count * from);
  for (let k = 0; rest.length > 0 && k < count; k++) {
    placeChunk(
      chunk.subarray(k * from, (k + 1) * from),
      result.subarray((start + k) * to, (start + k + 1) * to),
      rest,
    );
  }
}

class ClassicReader {
  private unpacked = 0;

  constructor(private readonly file: ClassicFile) {}

  entry(address: number, depth: number): Entry {
    const messages = this.file.messages(address);
    const table = messages.get(MESSAGE.symbolTable);
    if (!table) return this.dataset(messages);
    expectClassic(depth <= DEEPEST_GROUP);
    return tree(
      Array.from(this.file.members(table), ([name, member]) => [name, this.entry(member, depth + 1)]),
    );
  }

  private dataset(messages: Map<number, Buffer>): Entry {
    const [space, datatype, layout] = [MESSAGE.dataspace, MESSAGE.datatype, MESSAGE.layout].map((type) =>
      messages.get(type),
    );
    expectClassic(space?.[0] === 1 && datatype && layout?.[0] === 3);
    const shape = Array.from({ length: space[1] }, (_, axis) => long(space, 8 + 8 * axis));
    const [count, kind, width] = [sizeOf(shape), datatype[0] & 15, datatype.readUInt32LE(4)];
    if (count === 0) return { shape, values: new Float64Array() };
    expectClassic(width > 0);
    this.reserve(count * Math.max(width, 8));
    const bytes = this.stored(layout, shape, width, filtersOf(messages.get(MESSAGE.filters)));
    expectClassic(bytes.length === count * width);
    const isHeaped = kind === VARIABLE_LENGTH && (datatype[1] & 15) === 1;
    if (isHeaped || kind === CLASSES.string) {
      const read = (element: Buffer): string =>
        isHeaped ? this.file.heapString(element) : untilZero(element);
      return {
        shape,
        strings: Array.from({ length: count }, (_, k) =>
          this.counted(read(bytes.subarray(k * width, (k + 1) * width))),
        ),
      };
    }
    return {
      shape,
      values: toDoubles(decodeElements(bytes, { ...numberType(datatype), shape }, NO_PLACE), NO_PLACE),
    };
  }

  private stored(layout: Buffer, shape: number[], width: number, filters: Filter[]): Buffer {
    if (layout[1] === LAYOUTS.compact) return layout.subarray(4, 4 + layout.readUInt16LE(2));
    if (layout[1] === LAYOUTS.contiguous) return this.file.slice(long(layout, 2), long(layout, 10));
    expectClassic(layout[1] === LAYOUTS.chunked && layout[2] === shape.length + 1 && shape.length > 0);
    const lengths = shape.map((_, axis) => layout.readUInt32LE(11 + 4 * axis));
    const chunks = [...this.file.leaves(long(layout, 3), 8 + 8 * layout[2])];
    const chunkBytes = sizeOf(lengths) * width;
    // Chunks that were never written stand for a fill value, which is left to the library.
    expectClassic(chunks.length === sizeOf(shape.map((whole, axis) => Math.ceil(whole / lengths[axis]))));
    this.reserve(chunks.length * chunkBytes - sizeOf(shape) * width);
    const result = Buffer.alloc(sizeOf(shape) * width);
    for (const { key, address } of chunks) {
      const applied = filters.filter((_, k) => !((key.readUInt32LE(4) >> k) & 1));
      const packed = this.file.slice(address, key.readUInt32LE(0));
      const chunk = applied.reduceRight((bytes, filter) => filter(bytes, chunkBytes, width), packed);
      const axes = shape.map((whole, axis) => ({
        start: long(key, 8 + 8 * axis),
        length: lengths[axis],
        whole,
      }));
      expectClassic(
        chunk.length === chunkBytes &&
          axes.every(({ start, length, whole }) => start < whole && start % length === 0),
      );
      placeChunk(chunk, result, axes);
    }
    return result;
  }

  /** Many elements may refer to one long string. */
  private counted(text: string): string {
    this.reserve(text.length);
    return text;
  }

  private reserve(bytes: number): void {
    this.unpacked += bytes;
    expectClassic(this.unpacked <= LIMITS.unpackedBytes);
  }
}

/** Node's codes for a read past the end of a buffer, and for data that zlib cannot inflate. */
const DAMAGE_CODE = /^(?:ERR_OUT_OF_RANGE|ERR_BUFFER_OUT_OF_BOUNDS|ERR_BUFFER_TOO_LARGE|Z_\w+)$/;

/** Any other error is a fault of this reader, and must show. */
function comesFromFile(error: unknown): boolean {
  const { code = '' } = error as NodeJS.ErrnoException;
  return error instanceof NotClassic || error instanceof InputError || DAMAGE_CODE.test(code);
}

/**
 * Reads the layout that h5py writes by default, without attributes. That saves the third of a second which the
 * HDF5 library and its thread take to start, and covers lzf, which the library lacks. Gives nothing for any other
 * file, sound or not.
 */
export function readClassic(bytes: Buffer): Tree | undefined {
  try {
    const file = new ClassicFile(bytes);
    const root = new ClassicReader(file).entry(file.root, 0);
    return 'children' in root ? root : undefined;
  } catch (error) {
    if (comesFromFile(error)) return undefined;
    throw error;
  }
}
