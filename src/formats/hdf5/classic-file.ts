/** The file is damaged, or uses a part of HDF5 that is left to the library. */
export class NotClassic extends Error {}

export function expectClassic(holds: unknown): asserts holds {
  if (!holds) throw new NotClassic('Not a plain HDF5 file.');
}

/** Types of the messages in an object's header. */
export const MESSAGE = {
  nothing: 0x00,
  dataspace: 0x01,
  datatype: 0x03,
  oldFill: 0x04,
  fill: 0x05,
  layout: 0x08,
  filters: 0x0b,
  continuation: 0x10,
  symbolTable: 0x11,
  modified: 0x12,
};

const SHARED_MESSAGE = 2;
const SYMBOL_BYTES = 40;
const SOFT_LINK = 2;

export const padded = (length: number): number => Math.ceil(length / 8) * 8;

/** An address or a length. */
export const long = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

export function untilZero(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  return bytes.toString('utf8', 0, end < 0 ? undefined : end);
}

/** The structures of HDF5's first file format, by the names that its specification gives them. */
export class ClassicFile {
  readonly root: number;
  /** A sound file has fewer structures than this, so one that points at itself runs out. */
  private visitsLeft: number;
  private readonly heaps = new Map<number, Map<number, Buffer>>();

  constructor(private readonly bytes: Buffer) {
    const [version, offsetBytes, lengthBytes] = [bytes[8], bytes[13], bytes[14]];
    expectClassic(
      bytes.toString('latin1', 1, 4) === 'HDF' && version === 0 && offsetBytes === 8 && lengthBytes === 8,
    );
    expectClassic(long(bytes, 24) === 0 && long(bytes, 40) <= bytes.length);
    this.root = long(bytes, 64);
    this.visitsLeft = bytes.length / 8;
  }

  slice(address: number, length: number): Buffer {
    expectClassic(address + length <= this.bytes.length);
    return this.bytes.subarray(address, address + length);
  }

  /** An object header's messages, by type. */
  messages(address: number): Map<number, Buffer> {
    const header = this.structure(address, '\x01');
    const messages = new Map<number, Buffer>();
    const blocks = [this.slice(address + 16, header.readUInt32LE(8))];
    for (const block of blocks) {
      for (let at = 0; at < block.length; at += 8 + block.readUInt16LE(at + 2)) {
        const [type, body] = [
          block.readUInt16LE(at),
          block.subarray(at + 8, at + 8 + block.readUInt16LE(at + 2)),
        ];
        expectClassic(
          this.visitsLeft-- > 0 && Object.values(MESSAGE).includes(type) && !(block[at + 4] & SHARED_MESSAGE),
        );
        if (type === MESSAGE.continuation) blocks.push(this.slice(long(body, 0), long(body, 8)));
        else messages.set(type, body);
      }
    }
    return messages;
  }

  /** What a B-tree points to, each with the key before it. */
  *leaves(address: number, keyBytes: number): Generator<{ key: Buffer; address: number }> {
    const node = this.structure(address, 'TREE');
    const [level, count] = [node[5], node.readUInt16LE(6)];
    for (let k = 0; k < count; k++) {
      const key = node.subarray(24 + k * (keyBytes + 8));
      const child = long(key, keyBytes);
      expectClassic(this.visitsLeft-- > 0);
      if (level === 0) yield { key, address: child };
      else {
        expectClassic(this.structure(child, 'TREE')[5] === level - 1);
        yield* this.leaves(child, keyBytes);
      }
    }
  }

  /** The name and header of each member of a group. */
  *members(symbolTable: Buffer): Generator<[name: string, address: number]> {
    const heap = this.structure(long(symbolTable, 8), 'HEAP');
    const names = this.slice(long(heap, 24), long(heap, 8));
    for (const { address } of this.leaves(long(symbolTable, 0), 8)) {
      const node = this.structure(address, 'SNOD');
      for (let k = 0; k < node.readUInt16LE(6); k++) {
        const symbol = node.subarray(8 + k * SYMBOL_BYTES);
        expectClassic(symbol.readUInt32LE(16) !== SOFT_LINK && long(symbol, 0) < names.length);
        yield [untilZero(names.subarray(long(symbol, 0))), long(symbol, 8)];
      }
    }
  }

  /** The variable-length string that an element of a dataset refers to. */
  heapString(element: Buffer): string {
    const [length, address, index] = [element.readUInt32LE(0), long(element, 4), element.readUInt32LE(12)];
    if (length === 0) return '';
    const bytes = (this.heaps.get(address) ?? this.globalHeap(address)).get(index);
    expectClassic(bytes?.length === length);
    return bytes.toString('utf8');
  }

  private globalHeap(address: number): Map<number, Buffer> {
    const heap = this.slice(address, long(this.structure(address, 'GCOL'), 8));
    const objects = new Map<number, Buffer>();
    for (
      let at = 16;
      at + 16 <= heap.length && heap.readUInt16LE(at) > 0;
      at += 16 + padded(long(heap, at + 8))
    ) {
      expectClassic(this.visitsLeft-- > 0);
      objects.set(heap.readUInt16LE(at), heap.subarray(at + 16, at + 16 + long(heap, at + 8)));
    }
    this.heaps.set(address, objects);
    return objects;
  }

  private structure(address: number, signature: string): Buffer {
    expectClassic(
      this.visitsLeft-- > 0 && this.slice(address, signature.length).toString('latin1') === signature,
    );
    return this.bytes.subarray(address);
  }
}
