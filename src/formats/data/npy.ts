import { InputError } from '../../ir/errors.js';
import { bytesOf } from '../bytes.js';
import type { Elements, NumericArray } from './array.js';
import { decodeElements, isElementType } from './elements.js';

export const NPY_MAGIC = '\x93NUMPY';
const NEWEST_VERSION = 3;
const HEADER_ALIGNMENT = 64;
const MOST_AXES = 64;

/** The header is a Python literal. It is matched, never evaluated. */
function parseHeader(header: string, place: string): { descr: string; fortran: boolean; shape: number[] } {
  if (/['"]descr['"]\s*:\s*\[/.test(header)) {
    throw new InputError(`${place} holds records with named fields. Save each field as an array of an .npz.`);
  }
  const descr = /['"]descr['"]\s*:\s*['"]([^'"]{1,32})['"]/.exec(header)?.[1];
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(header)?.[1];
  const lengths = /['"]shape['"]\s*:\s*\(([\dL,\s]*)\)/.exec(header)?.[1];
  const shape = lengths === undefined ? undefined : (lengths.match(/\d+/g) ?? []).map(Number);
  if (!descr || !order || !shape || shape.length > MOST_AXES) {
    throw new InputError(`${place} has a damaged header. Save it again with numpy.save.`);
  }
  return { descr, fortran: order === 'True', shape };
}

function fromFortranOrder(values: Elements, shape: number[]): Elements {
  const strides = shape.map((_, axis) => shape.slice(0, axis).reduce((stride, length) => stride * length, 1));
  const index = shape.map(() => 0);
  const result = values.slice();
  for (let k = 0, from = 0; k < values.length; k++) {
    result[k] = values[from];
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      from += strides[axis];
      if (++index[axis] < shape[axis]) break;
      from -= strides[axis] * shape[axis];
      index[axis] = 0;
    }
  }
  return result;
}

function realParts(pairs: Elements, place: string): Elements {
  if (pairs.some((part, k) => k % 2 === 1 && part !== 0)) {
    throw new InputError(`${place} holds complex numbers. Save their real part or their magnitude.`);
  }
  return pairs.filter((_, k) => k % 2 === 0);
}

function decode(data: Uint8Array, descr: string, shape: number[], place: string): Elements {
  const [, order, kind, size] = /^([<>|=]?)(\w)(\d*)/.exec(descr) ?? [];
  if (kind === 'O') {
    throw new InputError(
      `${place} holds pickled Python objects, which are never opened, because that can run code. ` +
        'Save a plain array, such as array.astype("float32").',
    );
  }
  const type = kind === 'c' ? `f${Number(size) / 2}` : `${kind}${size}`;
  if (!isElementType(type)) {
    throw new InputError(`${place} has the type "${descr}". Save numbers, such as array.astype("float32").`);
  }
  const encoding = { type, littleEndian: order !== '>', shape: kind === 'c' ? [...shape, 2] : shape };
  const values = decodeElements(data, encoding, place);
  return kind === 'c' ? realParts(values, place) : values;
}

/** Reads versions 1 to 3 of NumPy's array file. */
export function parseNpy(bytes: Uint8Array, place: string): NumericArray {
  const file = bytesOf(bytes);
  if (!NPY_MAGIC.startsWith(file.toString('latin1', 0, NPY_MAGIC.length))) {
    throw new InputError(`${place} is not a NumPy array. Save it with numpy.save.`);
  }
  const version = file[6];
  if (version > NEWEST_VERSION) {
    throw new InputError(
      `${place} is version ${version} of .npy; this release reads up to ${NEWEST_VERSION}.`,
    );
  }
  const start = version === 1 ? 10 : 12;
  const end = file.length < start ? Infinity : start + file.readUIntLE(8, start - 8);
  if (end > file.length) throw new InputError(`${place} is cut short in its header. Save or copy it again.`);
  const { descr, fortran, shape } = parseHeader(
    file.toString('latin1', start, Math.min(end, 2 ** 16)),
    place,
  );
  const values = decode(bytes.subarray(end), descr, shape, place);
  return { shape, values: fortran ? fromFortranOrder(values, shape) : values };
}

/** What comes before the values of an array in C order. `descr` is a type such as `<f8`. */
export function npyHeader(descr: string, shape: readonly number[]): Uint8Array {
  const literal = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape.join(', ')},), }`;
  const length = Math.ceil((10 + literal.length + 1) / HEADER_ALIGNMENT) * HEADER_ALIGNMENT - 10;
  const header = Buffer.from(`${NPY_MAGIC}\x01\x00\x00\x00${literal.padEnd(length - 1)}\n`, 'latin1');
  header.writeUInt16LE(length, 8);
  return header;
}
