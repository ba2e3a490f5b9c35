import { InputError } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { bytesOf } from '../bytes.js';
import { checkFinite, formatShape, type NumericArray } from './array.js';
import { checkLength, type Encoding, elementBytes, typeOf, viewElements } from './elements.js';
import { memoryStore, piecesOf, type Store } from './store.js';

/** An array that is left in its file, in its own type, with the last axis running fastest. */
export interface StoredArray extends Encoding {
  store: Store;
  /** The byte at which its values start. */
  offset: number;
}

/** An array that is in memory already. */
export function asStored({ shape, values }: NumericArray, place: string): StoredArray {
  const store = memoryStore(bytesOf(values), place);
  return { shape, type: typeOf(values), littleEndian: true, store, offset: 0 };
}

/** Throws if the array is empty or cut short, or at its first NaN or infinity. It reads a piece at a time. */
export function checkStored(array: StoredArray, place: string): void {
  const { shape, type, store, offset } = array;
  if (shape.includes(0))
    throw new InputError(`${place} holds no values: its shape is ${formatShape(shape)}.`);
  checkLength(store.length - offset, array, place);
  if (!type.startsWith('f')) return;
  const width = elementBytes(type);
  let first = 0;
  for (const piece of piecesOf(store, offset, offset + sizeOf(shape) * width)) {
    const values = viewElements(piece, { ...array, shape: [piece.length / width] }, place);
    checkFinite({ shape, values }, place, first);
    first += values.length;
  }
}
