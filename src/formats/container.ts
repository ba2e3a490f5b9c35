import { createHash } from 'node:crypto';
import { demand } from '../ir/validate-parts.js';
import { bytesOf } from './bytes.js';

/** A kind of binary file: a signature, a version, a length and a SHA-256 checksum, and then its body. */
export interface Container {
  /** Three capital letters. */
  tag: string;
  /** As messages call it, such as `.swn model`. */
  name: string;
  /** The newest that this release reads. */
  version: number;
}

/** Where the header's fields start, and where it ends. */
const AT = { version: 8, length: 12, digest: 16, body: 48 };

/** As in PNG, the first byte and the line ends show up a transfer in text mode. */
const signatureOf = ({ tag }: Container): Buffer => Buffer.from(`\x89${tag}\r\n\x1a\n`, 'latin1');

const digestOf = (body: Uint8Array): Buffer => createHash('sha256').update(body).digest();

export function wrap(container: Container, body: Uint8Array, version = container.version): Uint8Array {
  const header = Buffer.alloc(AT.body);
  header.set(signatureOf(container));
  header.writeUInt32LE(version, AT.version);
  header.writeUInt32LE(body.length, AT.length);
  header.set(digestOf(body), AT.digest);
  return Buffer.concat([header, body]);
}

/** Throws an `InputError` that says whether the file is of another kind, truncated, damaged or too new. */
export function unwrap(
  container: Container,
  file: Uint8Array,
): { body: Buffer; version: number; digest: Buffer } {
  const [bytes, signature, again] = [bytesOf(file), signatureOf(container), 'Copy or write it again.'];
  const start = bytes.subarray(0, signature.length);
  demand(
    start.equals(signature.subarray(0, start.length)),
    `it is not a ${container.name}. Check its extension.`,
  );
  demand(bytes.length >= AT.body, `it is truncated after ${bytes.length} bytes. ${again}`);
  const version = bytes.readUInt32LE(AT.version);
  demand(
    version <= container.version,
    `it has version ${version}, and this release reads up to ${container.version}. Update Spikewright.`,
  );
  const whole = AT.body + bytes.readUInt32LE(AT.length);
  demand(bytes.length >= whole, `it is truncated after ${bytes.length} of ${whole} bytes. ${again}`);
  const [body, digest] = [bytes.subarray(AT.body), bytes.subarray(AT.digest, AT.body)];
  const intact = version > 0 && bytes.length === whole && digestOf(body).equals(digest);
  demand(intact, `it is damaged: its checksum does not match. ${again}`);
  return { body, version, digest };
}
