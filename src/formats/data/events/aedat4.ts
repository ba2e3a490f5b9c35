/** AEDAT 4.0: a header and packets, each a FlatBuffers table of at most three fields. */
import { InputError } from '../../../ir/errors.js';
import { unpackLz4 } from './lz4.js';
import { cutShort, type Decoder, damagedAt, type EventSink } from './sink.js';

/** After the line `#!AER-DAT4.0` and the header's length. */
const HEADER_START = 18;
const PACKET_HEADER_BYTES = 8;
const EVENT_BYTES = 16;
/** What one packet may unpack to. It is also the largest window that Zstandard uses unless it is told to. */
const PACKET_BYTES = 2 ** 27;

type Unpack = (packed: Buffer) => Buffer;

/** Where a field of the root table lies, or nothing if it has its default value. */
function fieldAt(buffer: Buffer, field: number): number | undefined {
  const table = buffer.readUInt32LE(0);
  const offsets = table - buffer.readInt32LE(table);
  const offset =
    4 + 2 * field < buffer.readUInt16LE(offsets) ? buffer.readUInt16LE(offsets + 4 + 2 * field) : 0;
  return offset === 0 ? undefined : table + offset;
}

/** The bytes of a field that is a vector or a string. */
function vectorAt(buffer: Buffer, field: number, elementBytes: number): Buffer {
  const at = fieldAt(buffer, field);
  if (at === undefined) return Buffer.alloc(0);
  const start = at + buffer.readUInt32LE(at) + 4;
  const end = start + elementBytes * buffer.readUInt32LE(start - 4);
  if (end > buffer.length) throw new RangeError('The vector is longer than its buffer.');
  return buffer.subarray(start, end);
}

/** The memory that a Zstandard frame asks for: its content's size if that is in one segment, or else its window. */
function zstdWindow(frame: Buffer): number {
  const flags = frame.readUInt8(4);
  if (!(flags & 32)) return 2 ** (10 + (frame.readUInt8(5) >> 3));
  return flags >> 6 < 2 ? 2 ** 17 : frame.readUInt32LE(5);
}

async function zstdUnpacker(): Promise<Unpack> {
  const { Decompress } = await import('fzstd');
  return (packed) => {
    const pieces: Uint8Array[] = [];
    let length = 0;
    if (zstdWindow(packed) > PACKET_BYTES) throw new RangeError('The window is too large.');
    const stream = new Decompress((piece) => {
      length += piece.length;
      if (length > PACKET_BYTES) throw new RangeError('The packet is too large.');
      pieces.push(piece);
    });
    try {
      stream.push(packed, true);
    } catch (cause) {
      throw new RangeError('Not a whole Zstandard frame.', { cause });
    }
    return Buffer.concat(pieces);
  };
}

/** By the header's number: none, LZ4, LZ4 high, Zstandard, Zstandard high. */
async function unpackerFor(compression: number, file: string): Promise<Unpack> {
  if (compression === 0) return (packed) => packed;
  if (compression <= 2) return (packed) => unpackLz4(packed, PACKET_BYTES);
  if (compression <= 4) return zstdUnpacker();
  throw damagedAt(file, HEADER_START, `there is no compression number ${compression}`);
}

/** A read past the end of a buffer shows damage in the part that starts at byte `at`. */
function guarded<Result>(file: string, at: number, part: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof RangeError ? damagedAt(file, at, `${part} cannot be decoded`) : error;
  }
}

/** The number of the first stream of events, from the header's XML. Streams are the nodes named by numbers. */
function eventStream(description: string, file: string, sink: EventSink): number {
  const streams = description
    .split(/<node name="(?=\d+")/)
    .slice(1)
    .filter((node) => /key="typeIdentifier"[^<>]*>EVTS</.test(node))
    .map((node) => ({ id: Number.parseInt(node, 10), node }))
    .sort((a, b) => a.id - b.id);
  if (streams.length === 0)
    throw new InputError(`${file} has no stream of events. Record the camera's events.`);
  const [{ id, node }] = streams;
  if (streams.length > 1) sink.note(`it holds ${streams.length} cameras, and only stream ${id} is read.`);
  const [width, height] = ['X', 'Y'].map((axis) =>
    Number(new RegExp(`key="size${axis}"[^<>]*>(\\d+)<`).exec(node)?.[1]),
  );
  if (width > 0 && height > 0) sink.sensor(width, height);
  return id;
}

function readHeader(header: Buffer) {
  const [compression, table] = [fieldAt(header, 0), fieldAt(header, 1)];
  return {
    compression: compression === undefined ? 0 : header.readUInt32LE(compression),
    // An index follows the packets, unless the recording was broken off.
    indexStart: table === undefined ? -1 : Number(header.readBigInt64LE(table)),
    description: vectorAt(header, 2, 1).toString(),
  };
}

/** A packet's table has its length before it, and the name of its type in its second word. */
function eventsIn(packet: Buffer): Buffer {
  if (packet.toString('latin1', 8, 12) !== 'EVTS' || packet.readUInt32LE(0) !== packet.length - 4)
    throw new RangeError('Not a packet of events.');
  return vectorAt(packet.subarray(4), 0, EVENT_BYTES);
}

export const decodeAedat4: Decoder = async (bytes, file, sink) => {
  const start = bytes.length < HEADER_START ? Infinity : HEADER_START + bytes.readUInt32LE(HEADER_START - 4);
  if (start > bytes.length) throw cutShort(file, bytes.length, 'its header');
  const { compression, indexStart, description } = guarded(file, HEADER_START, 'the header', () =>
    readHeader(bytes.subarray(HEADER_START, start)),
  );
  const stream = eventStream(description, file, sink);
  const unpack = await unpackerFor(compression, file);
  const last = indexStart < 0 ? bytes.length : indexStart;
  for (let at = start, end = start; at < last; at = end) {
    const first = at + PACKET_HEADER_BYTES;
    end = first > bytes.length ? Infinity : first + bytes.readUInt32LE(at + 4);
    if (end > bytes.length) throw cutShort(file, at, 'a packet');
    if (end > last) throw damagedAt(file, at, 'a packet reaches into the index');
    if (bytes.readInt32LE(at) !== stream) continue;
    const events = guarded(file, at, 'a packet', () => eventsIn(unpack(bytes.subarray(first, end))));
    for (let k = 0; k < events.length; k += EVENT_BYTES) {
      const time = events.readUInt32LE(k) + 2 ** 32 * events.readInt32LE(k + 4);
      if (events[k + 12] > 1) throw damagedAt(file, at, `an event has the polarity ${events[k + 12]}`);
      sink.add(time, events.readInt16LE(k + 8), events.readInt16LE(k + 10), events[k + 12], at);
    }
  }
};
