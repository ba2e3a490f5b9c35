import { extname } from 'node:path';
import { InputError } from '../../ir/errors.js';
import { decodeText } from '../text.js';
import type { NumericArray } from './array.js';
import { checkLength } from './elements.js';
import { openUnpacked } from './gzip.js';
import { idxHeader, isIdx, parseIdx } from './idx.js';
import { parseJsonArrays } from './json.js';
import { LONGEST_HEADER, NPY_MAGIC, parseNpy, parseNpyHeader, rowEncoding } from './npy.js';
import { readRange, type Store } from './store.js';
import type { StoredArray } from './stored-array.js';
import type { TableOptions } from './table.js';
import { refuseUnsupported } from './unsupported.js';
import { readZip } from './zip.js';

/** Decodes an array into memory. */
export interface LazyArray {
  (): NumericArray;
  /** Leaves it in its file instead, if its format allows that. */
  stored?(): Promise<StoredArray | undefined>;
}

/** The arrays of one file by name. A lone array has the name `''`. */
export type Arrays = Map<string, LazyArray>;

const FORMATS = 'Save the data as .npy, .npz, .csv or .json.';
const PICKLE_PROTOCOLS = [2, 3, 4, 5];
/** What scipy.sparse.save_npz always writes. Its `data` holds only the values that are not 0. */
const SPARSE_MATRIX = ['format', 'shape', 'data'];

const textOf = (bytes: Uint8Array): string => String.fromCharCode(...bytes.subarray(0, NPY_MAGIC.length));
const whole = (store: Store): Uint8Array => readRange(store, 0, store.length);

/** The .npy file that takes up `length` bytes of a store from `start` on. */
function storedNpy(store: Store, start: number, length: number, place: string): StoredArray | undefined {
  const header = parseNpyHeader(readRange(store, start, Math.min(length, LONGEST_HEADER)), place, length);
  const encoding = rowEncoding(header, place);
  if (encoding) checkLength(length - header.offset, encoding, place);
  return encoding && { ...encoding, store, offset: start + header.offset };
}

async function openNpz(archive: Store, file: string): Promise<Arrays> {
  const arrays: Arrays = new Map();
  for (const [path, member] of await readZip(archive)) {
    if (!path.endsWith('.npy')) continue;
    const name = path.slice(0, -'.npy'.length);
    const place = `${file}, "${name}"`;
    const stored = async (): Promise<StoredArray | undefined> => {
      const { store, offset, length } = await member.open();
      return storedNpy(store, offset, length, place);
    };
    arrays.set(
      name,
      Object.assign(() => parseNpy(member.read(), place), { stored }),
    );
  }
  if (SPARSE_MATRIX.every((name) => arrays.has(name))) {
    throw new InputError(
      `${file} is a sparse matrix of SciPy. Save matrix.toarray() with numpy.savez_compressed.`,
    );
  }
  if (arrays.size > 0) return arrays;
  throw new InputError(`${file} is an archive without NumPy arrays, as .xlsx and .pt files are. ${FORMATS}`);
}

const lone = (read: () => NumericArray, stored?: LazyArray['stored']): Arrays =>
  new Map([['', Object.assign(read, { stored })]]);

/** A data file as a store, unpacked if it is gzipped. */
export function openData(file: string): Promise<Store> {
  return openUnpacked(file, (start) => textOf(start) === NPY_MAGIC || isIdx(start));
}

/** The arrays of any data file. Its content decides how it is read, and none of it is ever run. */
export async function openArrays(file: string, options: TableOptions = {}): Promise<Arrays> {
  return arraysIn(await openData(file), options);
}

export async function arraysIn(store: Store, options: TableOptions = {}): Promise<Arrays> {
  const file = store.place;
  const bytes = readRange(store, 0, LONGEST_HEADER);
  if (bytes.length === 0) throw new InputError(`${file} is empty. Save or copy it again.`);
  const start = textOf(bytes);
  const extension = extname(file).toLowerCase();
  if (bytes[0] === 0x80 && PICKLE_PROTOCOLS.includes(bytes[1])) {
    throw new InputError(
      `${file} is a Python pickle, which is never opened, because that can run code. ${FORMATS}`,
    );
  }
  if (start.startsWith('PK\x03\x04') || (extension === '.npz' && start !== NPY_MAGIC))
    return openNpz(store, file);
  if (start === NPY_MAGIC || extension === '.npy') {
    return lone(
      () => parseNpy(whole(store), file),
      async () => storedNpy(store, 0, store.length, file),
    );
  }
  if (isIdx(bytes)) {
    return lone(
      () => parseIdx(whole(store), file),
      async () => ({ ...idxHeader(bytes, file), store }),
    );
  }
  refuseUnsupported(bytes, file);
  const text = decodeText(whole(store), file, FORMATS);
  const isJson = extension === '.json' || (!/^\.[ct]sv$/.test(extension) && /^\s*[[{]/.test(text));
  if (isJson) return parseJsonArrays(text, file);
  const { parseTable } = await import('./table.js');
  const table = parseTable(text, file, options);
  return lone(() => table);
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
