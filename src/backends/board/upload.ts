import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { InputError } from '../../ir/errors.js';
import type { Link } from '../../link/link.js';
import { HASH_BYTES, type Request } from '../../link/messages.js';
import type { BackendOptions } from '../common/backend.js';

export type OnUpload = BackendOptions['onUpload'];

export interface UploadOptions {
  /** What the board is to know the image by. By default the image's own hash. */
  buildHash?: string;
  onUpload?: OnUpload;
}

export function announcement(executable: Uint8Array, buildHash?: string): Request<'LOAD'> {
  const hash = buildHash ? Buffer.from(buildHash, 'hex') : createHash('sha256').update(executable).digest();
  return { size: executable.length, crc: crc32(executable), hash: hash.subarray(0, HASH_BYTES) };
}

export async function sendImage(link: Link, executable: Uint8Array, onUpload?: OnUpload): Promise<void> {
  for (let offset = 0; offset < executable.length; offset += link.dataSize) {
    onUpload?.(offset / executable.length);
    await link.request('UPLOAD', { offset, data: executable.subarray(offset, offset + link.dataSize) });
  }
  onUpload?.(1);
}

/** Sends the executable part of an image, unless the board holds it already. Returns the bytes that were sent. */
export async function upload(
  link: Link,
  executable: Uint8Array,
  { buildHash, onUpload }: UploadOptions = {},
): Promise<number> {
  const { received } = await link.request('LOAD', announcement(executable, buildHash));
  if (received === executable.length) return 0;
  await sendImage(link, executable, onUpload);
  return executable.length;
}

/** Firmware with a build compiled in has no memory for an image. */
export const isCompiledIn = ({ board }: Link): boolean => board.memory === 0;

/** Throws unless that is this build. Returns the bytes that were sent for it, which are none. */
export async function expectCompiledIn(link: Link, buildHash?: string): Promise<0> {
  // An equal image is not enough: the seed, the protocol and the spike lists lie outside it.
  const held = Buffer.from((await link.request('IDENTIFY', {})).hash).toString('hex');
  if (held === buildHash) return 0;
  throw new InputError(
    `The board on ${link.port} has build ${held} compiled in, and runs no other. ` +
      'Give the .swb file that was exported with it as the model, or export and flash this one.',
  );
}
