import { extname } from 'node:path';
import { InputError } from '../../ir/errors.js';
import { decodeText } from '../text.js';
import type { Arrays, NumericArray } from './array.js';
import { readUnpacked } from './gzip.js';
import { isIdx, parseIdx } from './idx.js';
import { parseJsonArrays } from './json.js';
import { NPY_MAGIC, parseNpy } from './npy.js';
import type { TableOptions } from './table.js';
import { readZip } from './zip.js';

const FORMATS = 'Save the data as .npy, .npz, .csv or .json.';
const PICKLE_PROTOCOLS = [2, 3, 4, 5];
/** What scipy.sparse.save_npz always writes. Its `data` holds only the values that are not 0. */
const SPARSE_MATRIX = ['format', 'shape', 'data'];

function parseNpz(bytes: Uint8Array, file: string): Arrays {
  const arrays: Arrays = new Map();
  for (const [member, unpack] of readZip(bytes, file)) {
    const name = member.slice(0, -'.npy'.length);
    if (member.endsWith('.npy')) arrays.set(name, () => parseNpy(unpack(), `${file}, "${name}"`));
  }
  if (SPARSE_MATRIX.every((name) => arrays.has(name))) {
    throw new InputError(
      `${file} is a sparse matrix of SciPy. Save matrix.toarray() with numpy.savez_compressed.`,
    );
  }
  if (arrays.size > 0) return arrays;
  throw new InputError(`${file} is an archive without NumPy arrays, as .xlsx and .pt files are. ${FORMATS}`);
}

const lone = (array: NumericArray): Arrays => new Map([['', () => array]]);

/** The arrays of any data file. Its content decides how it is read, and none of it is ever run. */
export async function openArrays(file: string, options: TableOptions = {}): Promise<Arrays> {
  const bytes = readUnpacked(file);
  if (bytes.length === 0) throw new InputError(`${file} is empty. Save or copy it again.`);
  const start = String.fromCharCode(...bytes.subarray(0, NPY_MAGIC.length));
  const extension = extname(file).toLowerCase();
  if (bytes[0] === 0x80 && PICKLE_PROTOCOLS.includes(bytes[1])) {
    throw new InputError(
      `${file} is a Python pickle, which is never opened, because that can run code. ${FORMATS}`,
    );
  }
  if (start.startsWith('PK\x03\x04') || (extension === '.npz' && start !== NPY_MAGIC))
    return parseNpz(bytes, file);
  if (start === NPY_MAGIC || extension === '.npy') return lone(parseNpy(bytes, file));
  if (isIdx(bytes)) return lone(parseIdx(bytes, file));
  const text = decodeText(bytes, file, FORMATS);
  const isJson = extension === '.json' || (!/^\.[ct]sv$/.test(extension) && /^\s*[[{]/.test(text));
  if (isJson) return parseJsonArrays(text, file);
  const { parseTable } = await import('./table.js');
  return lone(parseTable(text, file, options));
}

/** The first of `wanted` that is among `names`, in any letter case. */
export function findName(names: Iterable<string>, wanted: readonly string[]): string | undefined {
  const all = [...names];
  const matches = wanted.map((name) =>
    all.includes(name) ? name : all.find((other) => other.toLowerCase() === name.toLowerCase()),
  );
  return matches.find((name) => name !== undefined);
}

/** How a message names one array of a file. */
export function placeOf(file: string, name: string): string {
  return name === '' ? file : `${file}, "${name}"`;
}
