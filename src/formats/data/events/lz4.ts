/**
 * Unpacks the LZ4 frame format. npm's LZ4 packages are native, or read only single blocks, or check no bounds.
 * A frame that is damaged, or that unpacks to more than `limit` bytes, gives a RangeError.
 */
const MAGIC = 0x184d2204;
const FLAGS = { dictionary: 1, contentSize: 8, blockChecksum: 16 };
const UNCOMPRESSED = 2 ** 31;
const SHORTEST_MATCH = 4;

function expect(holds: boolean): void {
  if (!holds) throw new RangeError('Not a whole LZ4 frame.');
}

/** A run of literal bytes, then a copy of earlier output, and so on. Gives the end of the output. */
function unpackBlock(block: Buffer, output: Buffer, start: number): number {
  let [at, written] = [0, start];
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = block[at++] === 255) length += block.readUInt8(at);
    return length;
  };
  for (;;) {
    const token = block.readUInt8(at++);
    const literals = lengthFrom(token >> 4);
    expect(at + literals <= block.length && written + literals <= output.length);
    for (const end = at + literals; at < end; ) output[written++] = block[at++];
    if (at === block.length) return written;
    const distance = block.readUInt16LE(at);
    at += 2;
    const end = written + SHORTEST_MATCH + lengthFrom(token & 15);
    expect(distance > 0 && distance <= written && end <= output.length);
    for (; written < end; written++) output[written] = output[written - distance];
  }
}

export function unpackLz4(frame: Buffer, limit: number): Buffer {
  const [flags, sizes] = [frame.readUInt8(4), frame.readUInt8(5)];
  expect(frame.readUInt32LE(0) === MAGIC && flags >> 6 === 1 && !(flags & FLAGS.dictionary));
  const largestBlock = 2 ** (8 + 2 * ((sizes >> 4) & 7));
  let [output, written] = [Buffer.alloc(0), 0];
  for (let at = flags & FLAGS.contentSize ? 15 : 7; ; ) {
    const head = frame.readUInt32LE(at);
    if (head === 0) return output.subarray(0, written);
    const block = frame.subarray(at + 4, at + 4 + (head % UNCOMPRESSED));
    expect(block.length === head % UNCOMPRESSED && block.length <= largestBlock && written < limit);
    // One byte stands for at most 255.
    const room = written + Math.min(largestBlock, 255 * block.length);
    if (room > output.length) output = Buffer.concat([output], Math.max(room, 2 * output.length));
    written =
      head >= UNCOMPRESSED ? written + block.copy(output, written) : unpackBlock(block, output, written);
    at += 4 + block.length + (flags & FLAGS.blockChecksum ? 4 : 0);
  }
}
