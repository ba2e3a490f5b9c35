/**
 * Writes the ZIP container of an .npz as a stream, with 64-bit sizes. No library fits: yazl refuses a member named
 * `a:v.npy`, as a recorded variable is, zip-stream renames it, and zip.js takes over twice the processor time.
 */
import { pipeline, Readable } from 'node:stream';
import { crc32, createDeflateRaw } from 'node:zlib';

const SIGNATURE = {
  local: 0x04034b50,
  descriptor: 0x08074b50,
  central: 0x02014b50,
  end64: 0x06064b50,
  locator64: 0x07064b50,
  end: 0x06054b50,
};
const DEFLATED = 8;
/** In a 32-bit field: the value is in the 64-bit extra field. */
const SEE_ZIP64 = 0xffffffff;
const ZIP64_FIELD = 1;
const ZIP64_VERSION = 45;
/** Sizes follow the data, and names are UTF-8. */
const FLAGS = 0x0808;
/** 1 January 1980, so that equal results are equal files. */
const DATE = 0x21;

/** Little-endian fields, each a size in bytes and a value. */
function pack(...fields: [bytes: 2 | 4 | 8, value: number][]): Buffer {
  return Buffer.concat(
    fields.map(([bytes, value]) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, bytes)),
  );
}

interface Entry {
  name: string;
  checksum: number;
  size: number;
  packedSize: number;
  offset: number;
}

/** The fields that the local and the central header share. */
function sharedFields(name: Buffer, checksum: number, extraLength: number): Buffer {
  const format = pack([2, ZIP64_VERSION], [2, FLAGS], [2, DEFLATED], [2, 0], [2, DATE]);
  const sizes = pack([4, checksum], [4, SEE_ZIP64], [4, SEE_ZIP64], [2, name.length], [2, extraLength]);
  return Buffer.concat([format, sizes]);
}

function centralHeader({ name, checksum, size, packedSize, offset }: Entry): Buffer {
  const encoded = Buffer.from(name);
  const extra = pack([2, ZIP64_FIELD], [2, 24], [8, size], [8, packedSize], [8, offset]);
  const start = pack([4, SIGNATURE.central], [2, ZIP64_VERSION]);
  const rest = pack([2, 0], [2, 0], [2, 0], [4, 0], [4, SEE_ZIP64]);
  return Buffer.concat([start, sharedFields(encoded, checksum, extra.length), rest, encoded, extra]);
}

function endRecords(count: number, size: number, offset: number): Buffer {
  const short = Math.min(count, 0xffff);
  return Buffer.concat([
    pack([4, SIGNATURE.end64], [8, 44], [2, ZIP64_VERSION], [2, ZIP64_VERSION], [4, 0], [4, 0]),
    pack([8, count], [8, count], [8, size], [8, offset]),
    pack([4, SIGNATURE.locator64], [4, 0], [8, offset + size], [4, 1]),
    pack(
      [4, SIGNATURE.end],
      [4, 0],
      [2, short],
      [2, short],
      [4, size],
      [4, Math.min(offset, SEE_ZIP64)],
      [2, 0],
    ),
  ]);
}

/** A compressed archive, piece by piece. */
export async function* writeZip(
  members: Iterable<[string, Iterable<Uint8Array>]>,
): AsyncGenerator<Uint8Array> {
  const headers: Buffer[] = [];
  let offset = 0;
  for (const [name, content] of members) {
    const entry: Entry = { name, checksum: 0, size: 0, packedSize: 0, offset };
    const encoded = Buffer.from(name);
    const extra = pack([2, ZIP64_FIELD], [2, 16], [8, 0], [8, 0]);
    const local = Buffer.concat([
      pack([4, SIGNATURE.local]),
      sharedFields(encoded, 0, extra.length),
      encoded,
      extra,
    ]);
    yield local;
    function* counted(): Generator<Uint8Array> {
      for (const piece of content) {
        entry.checksum = crc32(piece, entry.checksum);
        entry.size += piece.length;
        yield piece;
      }
    }
    const source = Readable.from(counted(), { objectMode: false });
    // An error destroys the last stream too, and so is thrown by the loop.
    for await (const piece of pipeline(
      source,
      createDeflateRaw({ level: 1, chunkSize: 2 ** 18 }),
      () => {},
    )) {
      entry.packedSize += piece.length;
      yield piece;
    }
    const sizes = pack(
      [4, SIGNATURE.descriptor],
      [4, entry.checksum],
      [8, entry.packedSize],
      [8, entry.size],
    );
    yield sizes;
    offset += local.length + entry.packedSize + sizes.length;
    headers.push(centralHeader(entry));
  }
  const central = Buffer.concat(headers);
  yield Buffer.concat([central, endRecords(headers.length, central.length, offset)]);
}
