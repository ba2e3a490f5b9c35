import { parentPort, workerData } from 'node:worker_threads';
import * as h5 from 'h5wasm/node';
import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';
import type { Elements } from '../data/array.js';
import { decodeElements, elementBytes, isElementType } from '../data/elements.js';
import type { Reply, Request } from './library.js';
import { CLASSES, DEEPEST_GROUP, type Entry, type Tree, tree } from './tree.js';

/** Deflate, shuffle, Fletcher32, szip, n-bit and scale-offset. */
const LAST_BUILT_IN_FILTER = 6;
/** In the library's memory, an element of variable length is a count and an address. */
const VARIABLE_ELEMENT_BYTES = 8;

function checkFilters(dataset: h5.Dataset, place: string): void {
  const filter = dataset.metadata.chunks && dataset.filters.find(({ id }) => id > LAST_BUILT_IN_FILTER);
  if (!filter) return;
  throw new InputError(
    `${place} is compressed with ${filter.name || `filter ${filter.id}`}, which cannot be read in this file. ` +
      'Write it again with compression="gzip".',
  );
}

/** h5wasm has no array type for float16, so elements are fetched as bytes. `use` gets their address. */
function withElements<Result>(
  { file_id, path }: h5.Dataset,
  bytes: number,
  range: { first: number; count: number } | undefined,
  use: (address: number) => Result,
): Result {
  const { Module } = h5;
  const address = Module._malloc(bytes);
  const [count, first] = range ? [[BigInt(range.count)], [BigInt(range.first)]] : [null, null];
  try {
    Module.get_dataset_data(file_id, path, count, first, range ? [1n] : null, BigInt(address));
    return use(address);
  } finally {
    Module._free(address);
  }
}

function readRows(dataset: h5.Dataset, range: { first: number; count: number }, place: string): Elements[] {
  checkFilters(dataset, place);
  const { metadata, file_id, path } = dataset;
  const { type: kind, size, signed, littleEndian } = metadata.vlen_type ?? metadata;
  const type = `${kind === CLASSES.float ? 'f' : signed ? 'i' : 'u'}${size}`;
  if (metadata.shape?.length !== 1 || kind > CLASSES.float || !isElementType(type))
    throw new InputError(`${place} must have one number, or one list of numbers, for each sample.`);
  const { Module } = h5;
  const width = metadata.vlen_type ? VARIABLE_ELEMENT_BYTES : elementBytes(type);
  const decode = (address: number, length: number): Elements =>
    decodeElements(Module.HEAPU8.subarray(address), { type, littleEndian, shape: [length] }, place);
  return withElements(dataset, range.count * width, range, (address) => {
    const starts = Array.from({ length: range.count }, (_, k) => address + k * width);
    if (!metadata.vlen_type) return starts.map((start) => decode(start, 1));
    const heap = new DataView(Module.HEAPU8.buffer);
    const rows = starts.map((start) => decode(heap.getUint32(start + 4, true), heap.getUint32(start, true)));
    Module.reclaim_vlen_memory_count(file_id, path, '', BigInt(address), [BigInt(range.count)]);
    return rows;
  });
}

/** Copies a file's groups into plain data, counting what it unpacks. */
class TreeReader {
  private unpacked = 0;

  constructor(private readonly file: string) {}

  group(group: h5.Group, depth = 0): Tree {
    if (depth > DEEPEST_GROUP) checkLimit('nesting', Math.floor(depth / 2), this.file);
    const copy = tree();
    for (const [name, { value }] of Object.entries(group.attrs)) {
      if (typeof value === 'string') copy.attributes.set(name, value);
      else if (typeof value === 'number' || typeof value === 'bigint')
        copy.attributes.set(name, Number(value));
    }
    for (const name of group.keys()) {
      const child = group.get(name);
      const entry =
        child instanceof h5.Group
          ? this.group(child, depth + 1)
          : child instanceof h5.Dataset && this.dataset(child);
      if (entry) copy.children.set(name, entry);
    }
    return copy;
  }

  /** Nothing for a type that NIR does not use, which free-form metadata may hold. */
  private dataset(dataset: h5.Dataset): Entry | undefined {
    const { shape, type, size } = dataset.metadata;
    if (!shape || !Object.values(CLASSES).includes(type)) return undefined;
    const place = `${this.file}, ${dataset.path}`;
    this.unpacked += sizeOf(shape) * Math.max(size, 8);
    checkLimit('unpackedBytes', this.unpacked, place);
    checkFilters(dataset, place);
    if (sizeOf(shape) === 0) return { shape, values: new Float64Array() };
    if (type === CLASSES.float && size === 2) return { shape, values: this.halves(dataset, sizeOf(shape)) };
    const items = shape.length === 0 ? [dataset.value] : dataset.value;
    if (type === CLASSES.string) return { shape, strings: items as string[] };
    const isBig = size === 8 && type !== CLASSES.float;
    const values = isBig ? Float64Array.from(items as bigint[], Number) : new Float64Array(items as number[]);
    return { shape, values };
  }

  private halves(dataset: h5.Dataset, count: number): Float64Array {
    const encoding = { type: 'f2', littleEndian: true, shape: [count] };
    return withElements(dataset, 2 * count, undefined, (address) =>
      Float64Array.from(decodeElements(h5.Module.HEAPU8.subarray(address), encoding, dataset.path)),
    );
  }
}

let root: h5.File | undefined;

/** The library throws for a path whose groups do not exist. */
function datasetAt(group: h5.Group, [name, ...rest]: string[]): h5.Dataset | undefined {
  const child = group.keys().includes(name) ? group.get(name) : undefined;
  if (rest.length > 0) return child instanceof h5.Group ? datasetAt(child, rest) : undefined;
  return child instanceof h5.Dataset ? child : undefined;
}

function answer(request: Request, file: string): unknown {
  root ??= new h5.File(file, 'r');
  if (request.want === 'tree') return new TreeReader(file).group(root);
  const dataset = datasetAt(root, request.path.split('/'));
  if (request.want === 'length') return dataset?.shape?.[0];
  return dataset && readRows(dataset, request, `${file}, ${dataset.path}`);
}

/** The library reports every fault of a file as a plain Error with its own trace as the text. */
function reply(request: Request, file: string): Reply {
  try {
    return { result: answer(request, file) };
  } catch (error) {
    if (error instanceof InputError) return { refusal: error.message };
    const ends = /truncated file: eof = (\d+).*stored_eof = (\d+)/.exec(String(error));
    if (ends) return { fault: `truncated at byte ${ends[1]} of ${ends[2]}` };
    return {
      fault:
        'first' in request ? `damaged in ${request.path}, in row ${request.first} or soon after` : 'damaged',
    };
  }
}

(await h5.ready).activate_throwing_error_handler();
parentPort?.on('message', (request: Request) => parentPort?.postMessage(reply(request, workerData)));
