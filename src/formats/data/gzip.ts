import { statSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { constants, createGunzip, gunzipSync } from 'node:zlib';
import { InputError, SpikewrightError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { fileError, readBytes } from '../files.js';
import { fileStore, MEMORY_BYTES, memoryStore, piecesOf, readRange, type Store, spill } from './store.js';

/** Deflate cannot pack tighter than this. */
const BEST_RATIO = 1032;
/** Several gzip files joined end to end declare only the last one's size; they may unpack to this much. */
const UNDECLARED_BYTES = 2 ** 26;
/** A file up to this size is read at once, so it may be replaced while its samples are in use. */
const SMALL_BYTES = 2 ** 24;
/** Enough of a gzip file to unpack its first bytes. */
const START_BYTES = 2 ** 12;

const isGzip = (bytes: Uint8Array): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b;
const damagedFile = (file: string): InputError =>
  new InputError(`${file} is cut short or damaged. Download or pack it again.`);

function unpack(bytes: Uint8Array, file: string): Uint8Array {
  if (!isGzip(bytes)) return bytes;
  const damaged = damagedFile(file);
  if (bytes.length < 4) throw damaged;
  const declared = new DataView(bytes.buffer, bytes.byteOffset).getUint32(bytes.length - 4, true);
  if (declared > BEST_RATIO * bytes.length) throw damaged;
  checkLimit('unpackedBytes', declared, `${file} (if it is whole)`);
  try {
    return gunzipSync(bytes, { maxOutputLength: Math.max(declared, UNDECLARED_BYTES) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') throw damaged;
    throw new InputError(`${file} unpacks to more than it declares. Unpack it with gunzip first.`);
  }
}

/** The bytes of a file, unpacked if it is gzipped. */
export function readUnpacked(file: string): Uint8Array {
  return unpack(readBytes(file), file);
}

function isLarge(file: string): boolean {
  try {
    const stats = statSync(file);
    return stats.isFile() && stats.size > MEMORY_BYTES / BEST_RATIO;
  } catch (error) {
    throw fileError(error, 'read', file);
  }
}

/**
 * The same as a store. A large file stays on disk. A gzipped one is unpacked to a temporary file if it is large
 * and `isStreamed` accepts its first bytes.
 */
export async function openUnpacked(file: string, isStreamed: (start: Uint8Array) => boolean): Promise<Store> {
  if (!isLarge(file)) return memoryStore(readUnpacked(file), file);
  const store = fileStore(file);
  const start = readRange(store, 0, START_BYTES);
  if (!isGzip(start)) return store.length > SMALL_BYTES ? store : memoryStore(readBytes(file), file);
  // The declared size is modulo 4 GiB, so the packed size counts too.
  const declared = Buffer.from(readRange(store, store.length - 4, 4)).readUInt32LE();
  try {
    const isSmall = Math.max(declared, store.length) <= MEMORY_BYTES;
    if (isSmall || !isStreamed(gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH })))
      return memoryStore(readUnpacked(file), file);
    const packed = Readable.from(piecesOf(store), { objectMode: false });
    return await spill(
      pipeline(packed, createGunzip({ chunkSize: 2 ** 20 }), () => {}),
      file,
    );
  } catch (error) {
    throw error instanceof SpikewrightError ? error : damagedFile(file);
  }
}
