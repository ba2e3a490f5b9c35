import { InputError } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { bytesOf } from '../bytes.js';
import { allocate, type Elements, formatShape, type NumericArray } from './array.js';
import { checkLength, decodeElements, type Encoding, elementBytes, isElementType } from './elements.js';

export const NPY_MAGIC = '\x93NUMPY';
const NEWEST_VERSION = 3;
const HEADER_ALIGNMENT = 64;
const MOST_AXES = 64;
/** A header is read no further than this. */
export const LONGEST_HEADER = 2 ** 16;

export interface NpyHeader {
  /** A type such as `<f4`, or the fields of a structured array. */
  descr: string | Field[];
  fortran: boolean;
  shape: number[];
  /** The byte at which the values start. */
  offset: number;
}

/** Padding has the name `''`. */
interface Field {
  name: string;
  descr: string;
}

function parseFields(list: string, place: string): Field[] {
  const field = /\(\s*u?['"]([^'"]*)['"]\s*,\s*['"]([^'"]{1,32})['"]\s*\)/g;
  const fields = Array.from(list.matchAll(field), ([, name, descr]) => ({ name, descr }));
  if (fields.length > 0 && /^[\s,]*$/.test(list.replace(field, ''))) return fields;
  throw new InputError(`${place} holds records with nested fields. Save each field as an array of an .npz.`);
}

/** The header is a Python literal. It is matched, never evaluated. */
function parseLiteral(header: string, place: string): Omit<NpyHeader, 'offset'> {
  const fields = /['"]descr['"]\s*:\s*\[(.*)\]/s.exec(header)?.[1];
  const descr =
    fields === undefined
      ? /['"]descr['"]\s*:\s*['"]([^'"]{1,32})['"]/.exec(header)?.[1]
      : parseFields(fields, place);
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

/** How values of a type such as `<f4` are stored. A complex value is a pair of this type. */
function typeOfDescr(descr: string, place: string): Omit<Encoding, 'shape'> & { complex: boolean } {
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
  return { type, littleEndian: order !== '>', complex: kind === 'c' };
}

function decode(data: Uint8Array, descr: string, shape: number[], place: string): Elements {
  const { complex, ...type } = typeOfDescr(descr, place);
  const values = decodeElements(data, { ...type, shape: complex ? [...shape, 2] : shape }, place);
  return complex ? realParts(values, place) : values;
}

/** A structured array, as Tonic keeps events in, becomes a table with a column for each field. */
function decodeRecords(data: Uint8Array, fields: Field[], shape: number[], place: string): NumericArray {
  if (shape.filter((length) => length !== 1).length > 1) {
    throw new InputError(`${place} holds records in the shape ${formatShape(shape)}. Save one list of them.`);
  }
  const widths = fields.map(({ name, descr }) => {
    if (name === '' && /^\|V\d+$/.test(descr)) return Number(descr.slice(2));
    const { type, complex } = typeOfDescr(descr, place);
    return elementBytes(type) * (complex ? 2 : 1);
  });
  const [rows, stride] = [sizeOf(shape), widths.reduce((sum, width) => sum + width)];
  checkLength(data.length, { type: 'u1', littleEndian: true, shape: [rows, stride] }, place);
  const columns = fields.map(({ name }) => name).filter((name) => name !== '');
  const values = allocate(rows * columns.length, place);
  let [start, column] = [0, 0];
  for (const [index, { name, descr }] of fields.entries()) {
    const width = widths[index];
    if (name !== '') {
      const bytes = new Uint8Array(rows * width);
      for (let row = 0; row < rows; row++)
        for (let k = 0; k < width; k++) bytes[row * width + k] = data[row * stride + start + k];
      const cells = decode(bytes, descr, [rows], place);
      for (let row = 0; row < rows; row++) values[row * columns.length + column] = cells[row];
      column++;
    }
    start += width;
  }
  return { shape: [rows, columns.length], values, columns };
}

/** The header of versions 1 to 3 of NumPy's array file, from the first bytes of a file of `length` bytes. */
export function parseNpyHeader(bytes: Uint8Array, place: string, length = bytes.length): NpyHeader {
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
  if (end > length) throw new InputError(`${place} is cut short in its header. Save or copy it again.`);
  const literal = file.toString(version < 3 ? 'latin1' : 'utf8', start, Math.min(end, LONGEST_HEADER));
  return { ...parseLiteral(literal, place), offset: end };
}

/** How the values are stored, if they can be read a row at a time. */
export function rowEncoding({ descr, fortran, shape }: NpyHeader, place: string): Encoding | undefined {
  if (typeof descr !== 'string' || fortran) return undefined;
  const { complex, ...type } = typeOfDescr(descr, place);
  return complex ? undefined : { ...type, shape };
}

export function parseNpy(bytes: Uint8Array, place: string): NumericArray {
  const { descr, fortran, shape, offset } = parseNpyHeader(bytes, place);
  if (typeof descr !== 'string') return decodeRecords(bytes.subarray(offset), descr, shape, place);
  const values = decode(bytes.subarray(offset), descr, shape, place);
  return { shape, values: fortran ? fromFortranOrder(values, shape) : values };
}

/** What comes before the values of an array in C order. `descr` is a type such as `<f8`. */
export function npyHeader(descr: string, shape: readonly number[]): Uint8Array {
  const literal = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape.join(', ')}${shape.length > 0 ? ',' : ''}), }`;
  const length = Math.ceil((10 + literal.length + 1) / HEADER_ALIGNMENT) * HEADER_ALIGNMENT - 10;
  const header = Buffer.from(`${NPY_MAGIC}\x01\x00\x00\x00${literal.padEnd(length - 1)}\n`, 'latin1');
  header.writeUInt16LE(length, 8);
  return header;
}
