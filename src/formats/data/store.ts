import { closeSync, fstatSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { fileError, temporaryBeside } from '../files.js';

/** Data up to this size is kept in memory. Larger data stays on disk, and is read a sample at a time. */
export const MEMORY_BYTES = 2 ** 26;
/** The most that an input may unpack to in the temporary folder. */
const TEMPORARY_BYTES = 2 ** 37;
const PIECE_BYTES = 2 ** 20;

/** An open file. A descriptor is valid on every thread, and outlives the file's name. */
export interface FileStore {
  place: string;
  length: number;
  descriptor: number;
  /** The time of the file's last change when it was opened. A temporary file has none. */
  modified?: number;
}

/** Bytes that can be read in any order. It is plain data, so it can be posted to a worker thread. */
export type Store = FileStore | { place: string; length: number; bytes: Uint8Array };

/** Samples have no `close`, so a file is closed once none of them refers to it. */
const openFiles = new FinalizationRegistry<number>((descriptor) => closeSync(descriptor));

function closedWhenUnused(store: FileStore): FileStore {
  openFiles.register(store, store.descriptor);
  return store;
}

export function fileStore(file: string): FileStore {
  try {
    const descriptor = openSync(file, 'r');
    const { size, mtimeMs } = fstatSync(descriptor);
    return closedWhenUnused({ place: file, length: size, descriptor, modified: mtimeMs });
  } catch (error) {
    throw fileError(error, 'read', file);
  }
}

export function memoryStore(bytes: Uint8Array, place: string): Store {
  return { place, length: bytes.length, bytes };
}

/** Moves a store's bytes into shared memory, so that posting it to a thread does not copy them. */
export function share(store: Store): void {
  if (!('bytes' in store) || store.bytes.buffer instanceof SharedArrayBuffer) return;
  const shared = new Uint8Array(new SharedArrayBuffer(store.length));
  shared.set(store.bytes);
  store.bytes = shared;
}

function checkUnchanged({ place, length, descriptor, modified }: FileStore): void {
  if (modified === undefined) return;
  const { size, mtimeMs } = fstatSync(descriptor);
  if (size === length && mtimeMs === modified) return;
  throw new InputError(`${place} was changed while its samples were in use. Load it again.`);
}

/** `count` runs of `length` bytes each, `stride` bytes apart, joined. The caller must not change the result. */
export function readRuns(
  store: Store,
  start: number,
  length: number,
  count: number,
  stride: number,
): Uint8Array {
  if (count > 1 && stride === length) return readRuns(store, start, length * count, 1, 0);
  if ('bytes' in store && count === 1) return store.bytes.subarray(start, start + length);
  checkLimit('unpackedBytes', length * count, store.place);
  const result = new Uint8Array(length * count);
  for (let run = 0; run < count; run++) {
    const from = start + run * stride;
    if ('bytes' in store) result.set(store.bytes.subarray(from, from + length), run * length);
    else fill(store, result.subarray(run * length, (run + 1) * length), from);
  }
  if (!('bytes' in store)) checkUnchanged(store);
  return result;
}

function fill({ descriptor, place }: FileStore, target: Uint8Array, start: number): void {
  try {
    for (let done = 0, got = 1; done < target.length && got > 0; done += got)
      got = readSync(descriptor, target, done, Math.min(target.length - done, 2 ** 30), start + done);
  } catch (error) {
    throw fileError(error, 'read', place);
  }
}

/** Up to `length` bytes: fewer where the store ends. The caller must not change the result. */
export function readRange(store: Store, start: number, length: number): Uint8Array {
  return readRuns(store, start, Math.max(0, Math.min(length, store.length - start)), 1, 0);
}

/** The bytes from `start` up to `end`, in pieces that hold whole elements of any type. */
export function* piecesOf(store: Store, start = 0, end = store.length): Generator<Uint8Array> {
  for (let at = start; at < Math.min(end, store.length); at += PIECE_BYTES)
    yield readRange(store, at, Math.min(PIECE_BYTES, end - at));
}

/** Collects bytes in a temporary file. The file has no name, so nothing is left however the process ends. */
export class TemporaryFile {
  readonly store: FileStore;

  /** `place` names the input that the bytes come from. */
  constructor(place: string) {
    const path = temporaryBeside(join(tmpdir(), 'spikewright'));
    const descriptor = this.writing(() => openSync(path, 'wx+', 0o600));
    unlinkSync(path);
    this.store = closedWhenUnused({ place, length: 0, descriptor });
  }

  append(piece: ArrayBufferView): void {
    checkTemporarySize(this.store.length + piece.byteLength, this.store.place);
    const bytes = new Uint8Array(piece.buffer, piece.byteOffset, piece.byteLength);
    this.writing(() => writeFileSync(this.store.descriptor, bytes));
    this.store.length += bytes.length;
  }

  private writing<Result>(write: () => Result): Result {
    try {
      return write();
    } catch (error) {
      throw fileError(error, 'write', `a temporary file in ${tmpdir()} (TMPDIR)`);
    }
  }
}

export function checkTemporarySize(bytes: number, place: string): void {
  if (bytes <= TEMPORARY_BYTES) return;
  throw new InputError(`${place} is over the limit on unpacked bytes, which is 128 GiB on disk. Split it.`);
}

/** Unpacked data as a store that can be read in any order. */
export async function spill(pieces: AsyncIterable<Uint8Array>, place: string): Promise<Store> {
  const file = new TemporaryFile(place);
  for await (const piece of pieces) file.append(piece);
  return file.store;
}
