// The host's side of EXECUTE, as firmware-specs/fpga.md defines it.

import { REPLY } from '../../link/frame.js';
import type { Link } from '../../link/link.js';
import { STATUSES } from '../../link/messages.js';

/** The name in a core's HELLO. Its number is the version of EXECUTE and of the memory map. */
export const CORE_NAME = 'spikewright fpga 1';
export const BUFFER_SIZE = 256;

const EXECUTE = 32;
const OPCODES = { step: 1, write: 2, fill: 3, read: 4, readBits: 5 };
const MESSAGE_BYTES = 246;
const HEAD_BYTES = 5;
const WORD_BYTES = 4;
const LONGEST_COUNT = 256;
/** From this many equal words on, a FILL is shorter than writing them. */
const SHORTEST_FILL = 4;

/** Gathers instructions into as few frames as hold them. What is read has arrived once `flush` has resolved. */
export class Commands {
  private request: number[] = [];
  private readers: { bytes: number; take(reply: Buffer): void }[] = [];
  private replyBytes = 0;

  constructor(private readonly link: Link) {}

  async step(): Promise<void> {
    await this.makeRoom(1, 0);
    this.request.push(OPCODES.step);
  }

  /** `held` is what is known to be there already, and need not be sent. */
  async write(address: number, words: Int32Array, held?: Int32Array): Promise<void> {
    const isNew = (k: number): boolean => k < words.length && words[k] !== held?.[k];
    const equalFrom = (k: number): number => {
      let end = k + 1;
      while (end - k < LONGEST_COUNT && words[end] === words[k]) end++;
      return end - k;
    };
    for (let from = 0; from < words.length; ) {
      if (!isNew(from)) {
        from++;
        continue;
      }
      await this.makeRoom(HEAD_BYTES + WORD_BYTES, 0);
      let count = equalFrom(from);
      const fills = count >= SHORTEST_FILL;
      if (!fills) {
        const room = Math.floor((MESSAGE_BYTES - this.request.length - HEAD_BYTES) / WORD_BYTES);
        for (count = 1; count < room && isNew(from + count) && equalFrom(from + count) < SHORTEST_FILL; )
          count++;
      }
      this.head(fills ? OPCODES.fill : OPCODES.write, address + from, count);
      for (const word of words.subarray(from, from + (fills ? 1 : count)))
        this.request.push(word, word >> 8, word >> 16, word >> 24);
      from += count;
    }
  }

  /** With `asBits`, each word becomes 0 or 1, and takes one bit on the wire. */
  async read(address: number, words: Int32Array, asBits = false): Promise<void> {
    const bits = asBits ? 1 : 8 * WORD_BYTES;
    for (let from = 0; from < words.length; ) {
      await this.makeRoom(HEAD_BYTES, WORD_BYTES);
      const room = Math.floor((8 * (MESSAGE_BYTES - this.replyBytes)) / bits);
      const part = words.subarray(from, from + Math.min(room, LONGEST_COUNT));
      const bytes = Math.ceil((part.length * bits) / 8);
      this.head(asBits ? OPCODES.readBits : OPCODES.read, address + from, part.length);
      const take = (reply: Buffer): void => {
        for (let k = 0; k < part.length; k++)
          part[k] = asBits ? (reply[k >> 3] >> (k & 7)) & 1 : reply.readInt32LE(WORD_BYTES * k);
      };
      this.readers.push({ bytes, take });
      this.replyBytes += bytes;
      from += part.length;
    }
  }

  async flush(): Promise<void> {
    const { request, readers, replyBytes } = this;
    if (request.length === 0) return;
    [this.request, this.readers, this.replyBytes] = [[], [], 0];
    const { code, payload } = await this.link.exchange(EXECUTE, Uint8Array.from(request));
    if (code !== REPLY + STATUSES.OK || payload.length !== replyBytes)
      throw this.link.violation(
        `EXECUTE gave status ${code - REPLY} and ${payload.length} of ${replyBytes} bytes`,
      );
    let rest = Buffer.from(payload);
    for (const { bytes, take } of readers) {
      take(rest);
      rest = rest.subarray(bytes);
    }
  }

  private head(opcode: number, address: number, count: number): void {
    this.request.push(opcode, address, address >> 8, address >> 16, count - 1);
  }

  private async makeRoom(requestBytes: number, replyBytes: number): Promise<void> {
    if (Math.max(this.request.length + requestBytes, this.replyBytes + replyBytes) > MESSAGE_BYTES)
      await this.flush();
  }
}
