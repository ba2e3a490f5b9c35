import { InputError } from '../../ir/errors.js';
import type { NumericArray } from './array.js';
import { decodeElements, type Encoding } from './elements.js';
import { readUnpacked } from './gzip.js';

const TYPES: Record<number, string> = { 8: 'u1', 9: 'i1', 11: 'i2', 12: 'i4', 13: 'f4', 14: 'f8' };

export function isIdx(bytes: Uint8Array): boolean {
  return bytes[0] === 0 && bytes[1] === 0 && bytes[2] in TYPES;
}

/** The format of MNIST: two zeros, a type, the number of axes, their lengths and the values, big-endian. */
export function idxHeader(bytes: Uint8Array, place: string): Encoding & { offset: number } {
  if (!isIdx(bytes)) throw new InputError(`${place} is not an IDX file, such as t10k-images-idx3-ubyte.`);
  const axes = bytes[3] ?? 1;
  const header = { type: 'u4', littleEndian: false, shape: [axes] };
  const shape = [...decodeElements(bytes.subarray(4), header, `The header of ${place}`)];
  return { type: TYPES[bytes[2]], littleEndian: false, shape, offset: 4 + 4 * axes };
}

export function parseIdx(bytes: Uint8Array, place: string): NumericArray {
  const header = idxHeader(bytes, place);
  return { shape: header.shape, values: decodeElements(bytes.subarray(header.offset), header, place) };
}

/** An IDX file, plain or gzipped. */
export function readIdx(file: string): NumericArray {
  return parseIdx(readUnpacked(file), file);
}
