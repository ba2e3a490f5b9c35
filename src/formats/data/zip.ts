/** Reads the ZIP container of an .npz. yauzl knows the format; this adds size limits and checksums. */
import { pipeline, Readable } from 'node:stream';
import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';
import type { Entry } from 'yauzl';
import { InputError, SpikewrightError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { bytesOf } from '../bytes.js';
import {
  checkTemporarySize,
  MEMORY_BYTES,
  memoryStore,
  piecesOf,
  readRange,
  type Store,
  spill,
} from './store.js';

const [STORED, DEFLATED] = [0, 8];
/** By their numbers in PKWARE's APPNOTE. */
const OTHER_METHODS: Record<number, string> = {
  9: 'Deflate64',
  12: 'bzip2',
  14: 'LZMA',
  93: 'Zstandard',
  95: 'XZ',
  98: 'PPMd',
};

/** One file of an archive. Both ways to read it check its checksum. */
export interface Member {
  /** All of it, in memory. */
  read(): Uint8Array;
  /** Where it can be read a piece at a time. A large member that is compressed is unpacked to disk. */
  open(): Promise<{ store: Store; offset: number; length: number }>;
}

function damaged(error: unknown, place: string, offset?: number): unknown {
  if (error instanceof SpikewrightError) return error;
  const where = offset === undefined ? '' : ` in the member at byte ${offset}`;
  return new InputError(`${place} is cut short or damaged${where}. Save or copy it again.`);
}

function checkReadable(entry: Entry, place: string): void {
  const method = entry.compressionMethod;
  if (entry.isEncrypted()) throw new InputError(`${place} is encrypted. Save it again without a password.`);
  if (method === STORED || method === DEFLATED) return;
  throw new InputError(
    `${place} is compressed with ${OTHER_METHODS[method] ?? `ZIP method ${method}`}, which cannot be read. ` +
      'Load it in NumPy, and save it with numpy.savez_compressed.',
  );
}

/** `start` is the byte at which the entry's data starts. */
function memberOf(archive: Store, entry: Entry, start: number): Member {
  const { place } = archive;
  const { compressedSize, uncompressedSize: length, relativeOffsetOfLocalHeader: header } = entry;
  const isStored = entry.compressionMethod === STORED;
  const check = (checksum: number, size: number): void => {
    if (checksum !== entry.crc32 || size !== length) throw damaged(undefined, place, header);
  };
  const read = (): Uint8Array => {
    checkReadable(entry, place);
    checkLimit('unpackedBytes', length, place);
    try {
      const packed = readRange(archive, start, compressedSize);
      const data = isStored ? packed : inflateRawSync(packed, { maxOutputLength: length + 1 });
      check(crc32(data), data.length);
      return data;
    } catch (error) {
      throw damaged(error, place, header);
    }
  };
  async function* unpacked(): AsyncGenerator<Uint8Array> {
    const packed = piecesOf(archive, start, start + compressedSize);
    let [checksum, size] = [0, 0];
    try {
      const source = Readable.from(packed, { objectMode: false });
      // An error destroys the last stream too, and so is thrown by the loop.
      const pieces = isStored ? source : pipeline(source, createInflateRaw({ chunkSize: 2 ** 20 }), () => {});
      for await (const piece of pieces) {
        [checksum, size] = [crc32(piece, checksum), size + piece.length];
        if (size > length) break;
        yield piece;
      }
    } catch (error) {
      throw damaged(error, place, header);
    }
    check(checksum, size);
  }
  const open: Member['open'] = async () => {
    if (length <= MEMORY_BYTES) return { store: memoryStore(read(), place), offset: 0, length };
    checkReadable(entry, place);
    if (isStored) {
      for await (const _checked of unpacked());
      return { store: archive, offset: start, length };
    }
    checkTemporarySize(length, place);
    return { store: await spill(unpacked(), place), offset: 0, length };
  };
  return { read, open };
}

/** The members of an archive, each unpacked when it is asked for. */
export async function readZip(archive: Store): Promise<Map<string, Member>> {
  const { default: yauzl } = await import('yauzl');
  // Names are never used as paths, so the library need not refuse any.
  const options = { autoClose: false, decodeStrings: false };
  const members = new Map<string, Member>();
  try {
    const zip = await ('bytes' in archive
      ? yauzl.fromBufferPromise(bytesOf(archive.bytes), options)
      : yauzl.fromFdPromise(archive.descriptor, options));
    for await (const entry of zip.eachEntry()) {
      const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
      members.set(entry.fileNameRaw.toString(), memberOf(archive, entry, fileDataStart));
    }
  } catch (error) {
    throw damaged(error, archive.place);
  }
  return members;
}
