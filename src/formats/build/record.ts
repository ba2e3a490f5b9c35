// Plain data as bytes: the length of a JSON text, that text, and then the typed arrays that it points to.

import { demand } from '../../ir/validate-parts.js';
import { bytesOf } from '../bytes.js';

const ARRAYS = { Uint8Array, Int8Array, Int16Array, Int32Array, Float64Array };
const LENGTH_BYTES = 4;

interface ArrayReference {
  $array: keyof typeof ARRAYS;
  start: number;
  end: number;
}

export function encodeRecord(record: object): Uint8Array {
  const arrays: Buffer[] = [];
  let end = 0;
  // A Buffer has turned itself into JSON before a replacer sees it, so the value is read from its holder.
  function replace(this: Record<string, unknown>, key: string): unknown {
    const value = this[key];
    if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
    if (!ArrayBuffer.isView(value)) return value;
    const $array = Object.entries(ARRAYS).find(([, type]) => value instanceof type)?.[0];
    if (!$array) throw new Error(`A build cannot hold a ${value.constructor.name}.`);
    arrays.push(bytesOf(value));
    end += value.byteLength;
    return { $array, start: end - value.byteLength, end };
  }
  const text = Buffer.from(JSON.stringify(record, replace));
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(text.length);
  return Buffer.concat([length, text, ...arrays]);
}

export function decodeRecord(body: Buffer): unknown {
  const textEnd = LENGTH_BYTES + body.readUInt32LE();
  const arrays = body.subarray(textEnd);
  const arrayAt = ({ $array, start, end }: ArrayReference): ArrayBufferView => {
    const sound = Object.hasOwn(ARRAYS, $array) && start >= 0 && start <= end && end <= arrays.length;
    demand(sound, 'an array lies outside it');
    // A copy, because the array need not be aligned.
    return new ARRAYS[$array](new Uint8Array(arrays.subarray(start, end)).buffer);
  };
  return JSON.parse(body.toString('utf8', LENGTH_BYTES, textEnd), (_key, value) => {
    if (value?.$number !== undefined) return Number(value.$number);
    return value?.$array === undefined ? value : arrayAt(value);
  });
}
