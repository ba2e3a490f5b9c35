import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';
import { allocate, type Elements, formatShape } from './array.js';

type Read = (view: DataView, at: number, littleEndian: boolean) => number;

interface ElementType {
  bytes: number;
  /** The array that holds such values as they are. Other types are read one by one, into doubles. */
  native?: new (
    buffer: ArrayBuffer,
    byteOffset?: number,
    length?: number,
  ) => Elements;
  read?: Read;
}

const readHalf: Read = (view, at, littleEndian) => {
  const bits = view.getUint16(at, littleEndian);
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, bits & 1023];
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25));
};

/** The 80-bit floats of x86 processors, padded to 16 bytes. */
const readExtended: Read = (view, at, littleEndian) => {
  const head = view.getUint16(at + (littleEndian ? 8 : 6), littleEndian);
  const significand = Number(view.getBigUint64(at + (littleEndian ? 0 : 8), littleEndian)) / 2 ** 63;
  return (head >> 15 ? -significand : significand) * 2 ** ((head & 0x7fff) - 16_383);
};

/** By NumPy's type codes: a kind and a size in bytes. */
const ELEMENT_TYPES: Record<string, ElementType> = {
  b1: { bytes: 1, native: Uint8Array },
  u1: { bytes: 1, native: Uint8Array },
  i1: { bytes: 1, native: Int8Array },
  u2: { bytes: 2, native: Uint16Array },
  i2: { bytes: 2, native: Int16Array },
  u4: { bytes: 4, native: Uint32Array },
  i4: { bytes: 4, native: Int32Array },
  u8: { bytes: 8, read: (view, at, littleEndian) => Number(view.getBigUint64(at, littleEndian)) },
  i8: { bytes: 8, read: (view, at, littleEndian) => Number(view.getBigInt64(at, littleEndian)) },
  f2: { bytes: 2, read: readHalf },
  f4: { bytes: 4, native: Float32Array },
  f8: { bytes: 8, native: Float64Array },
  // A file does not say what its long double is. Like NumPy, take it to be this machine's.
  ...(process.arch === 'x64' && { f16: { bytes: 16, read: readExtended } }),
};

export function isElementType(code: string): boolean {
  return Object.hasOwn(ELEMENT_TYPES, code);
}

export interface Encoding {
  /** A type code, such as `f4`. */
  type: string;
  littleEndian: boolean;
  shape: number[];
}

export const elementBytes = (type: string): number => ELEMENT_TYPES[type].bytes;

/** The type code of an array in memory. */
export function typeOf(values: Elements): string {
  return Object.keys(ELEMENT_TYPES).find((code) => ELEMENT_TYPES[code].native === values.constructor) ?? 'u1';
}

/** Throws unless `available` bytes hold the whole array. */
export function checkLength(available: number, { type, shape }: Encoding, place: string): void {
  const needed = shape.includes(0) ? 0 : sizeOf(shape) * elementBytes(type);
  if (available >= needed) return;
  const need = `the shape ${formatShape(shape)} takes ${needed} bytes, and ${available} are there`;
  throw new InputError(`${place} is cut short: ${need}. Save or copy it again.`);
}

/** The same as `decodeElements`, but a view of `data` where no conversion is needed. */
export function viewElements(data: Uint8Array, encoding: Encoding, place: string): Elements {
  const { bytes, native } = ELEMENT_TYPES[encoding.type];
  const count = sizeOf(encoding.shape);
  const isNative = native && (encoding.littleEndian || bytes === 1) && data.byteOffset % bytes === 0;
  if (!isNative || data.length < count * bytes) return decodeElements(data, encoding, place);
  return new native(data.buffer as ArrayBuffer, data.byteOffset, count);
}

/** The values at the start of `data`. */
export function decodeElements(
  data: Uint8Array,
  { type, littleEndian, shape }: Encoding,
  place: string,
): Elements {
  const { bytes, native, read } = ELEMENT_TYPES[type];
  const count = shape.includes(0) ? 0 : sizeOf(shape);
  checkLimit('unpackedBytes', count * bytes, place);
  checkLength(data.length, { type, littleEndian, shape }, place);
  if (native) {
    // The copy aligns the values.
    const { buffer } = new Uint8Array(data.subarray(0, count * bytes));
    if (!littleEndian && bytes > 1) Buffer.from(buffer)[`swap${(8 * bytes) as 16 | 32 | 64}`]();
    return new native(buffer);
  }
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const values = allocate(count, place);
  for (let k = 0; read && k < count; k++) values[k] = read(view, k * bytes, littleEndian);
  return values;
}
