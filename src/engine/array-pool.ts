const BLOCK_BYTES = 65_536;
const LARGEST_POOLED = BLOCK_BYTES / 4;

interface ArrayType<Values> {
  readonly BYTES_PER_ELEMENT: number;
  new (length: number): Values;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): Values;
}

/** Makes a typed array of zeros. */
export type Allocate = <Values>(type: ArrayType<Values>, length: number) => Values;

export const allocateAlone: Allocate = (type, length) => new type(length);

/**
 * Makes small arrays as views of larger blocks, which are never reused. An array with a buffer of its own costs
 * about a microsecond, and a small network runs a whole sample in ten.
 */
export function arrayPool(): Allocate {
  let block = new ArrayBuffer(0);
  let used = 0;
  return (type, length) => {
    const bytes = 8 * Math.ceil((length * type.BYTES_PER_ELEMENT) / 8);
    if (bytes > LARGEST_POOLED) return new type(length);
    if (used + bytes > block.byteLength) {
      block = new ArrayBuffer(BLOCK_BYTES);
      used = 0;
    }
    used += bytes;
    return new type(block, used - bytes, length);
  };
}
