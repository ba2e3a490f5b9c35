/** COBS frames with a CRC-32, as firmware-specs/protocol.md defines them. There is no I/O here. */
import { crc32 } from 'node:zlib';

export interface Frame {
  /** A command, or `REPLY` plus a status. */
  code: number;
  sequence: number;
  payload: Uint8Array;
}

export const REPLY = 0x80;
export const SMALLEST_BUFFER = 64;
export const LARGEST_BUFFER = 16_384;

const HEAD_BYTES = 3;
const CRC_BYTES = 4;
const LONGEST_RUN = 254;

/** The most bytes in a message's field 15. With any other fields, its frame fits the buffer. */
export function dataSize(bufferSize: number): number {
  return bufferSize - Math.floor(bufferSize / LONGEST_RUN) - 30;
}

/** Consistent overhead byte stuffing: the result holds no zero. */
export function stuff(bytes: Uint8Array): Uint8Array {
  const stuffed = new Uint8Array(bytes.length + 1 + Math.floor(bytes.length / LONGEST_RUN));
  for (let [from, to] = [0, 0]; ; ) {
    let run = 0;
    while (run < LONGEST_RUN && from + run < bytes.length && bytes[from + run] !== 0) run++;
    stuffed[to++] = run + 1;
    for (let k = 0; k < run; k++) stuffed[to++] = bytes[from++];
    if (from === bytes.length) return stuffed.subarray(0, to);
    if (run < LONGEST_RUN) from++;
  }
}

function unstuff(stuffed: Uint8Array): Uint8Array | undefined {
  const bytes = new Uint8Array(stuffed.length);
  let to = 0;
  for (let from = 0; from < stuffed.length; ) {
    const run = stuffed[from++] - 1;
    if (from + run > stuffed.length) return undefined;
    for (let k = 0; k < run; k++) bytes[to++] = stuffed[from++];
    if (run < LONGEST_RUN && from < stuffed.length) bytes[to++] = 0;
  }
  return bytes.subarray(0, to);
}

/** The bytes on the wire. The leading zero ends whatever noise came before. */
export function encodeFrame({ code, sequence, payload }: Frame): Uint8Array {
  const end = HEAD_BYTES + payload.length;
  const content = new Uint8Array(end + CRC_BYTES);
  content.set([code, sequence, sequence >> 8]);
  content.set(payload, HEAD_BYTES);
  new DataView(content.buffer).setUint32(end, crc32(content.subarray(0, end)), true);
  const stuffed = stuff(content);
  const wire = new Uint8Array(stuffed.length + 2);
  wire.set(stuffed, 1);
  return wire;
}

function decodeFrame(stuffed: Uint8Array): Frame | undefined {
  const content = unstuff(stuffed);
  if (!content || content.length < HEAD_BYTES + CRC_BYTES) return undefined;
  const [view, end] = [new DataView(content.buffer), content.length - CRC_BYTES];
  if (view.getUint32(end, true) !== crc32(content.subarray(0, end))) return undefined;
  return { code: content[0], sequence: view.getUint16(1, true), payload: content.subarray(HEAD_BYTES, end) };
}

/** Finds the sound frames in a stream, in bounded memory. */
export class FrameReader {
  /** Stretches between two zeros that were no frame. */
  damaged = 0;
  private readonly held: Uint8Array;
  private length = 0;

  constructor(bufferSize = LARGEST_BUFFER) {
    this.held = new Uint8Array(bufferSize - 2);
  }

  push(bytes: Uint8Array): Frame[] {
    const frames: Frame[] = [];
    for (const byte of bytes) {
      if (byte !== 0) {
        if (this.length < this.held.length) this.held[this.length] = byte;
        this.length++;
      } else if (this.length > 0) {
        const frame = this.length <= this.held.length && decodeFrame(this.held.subarray(0, this.length));
        if (frame) frames.push(frame);
        else this.damaged++;
        this.length = 0;
      }
    }
    return frames;
  }
}
