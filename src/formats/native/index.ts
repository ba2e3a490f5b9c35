import { createHash } from 'node:crypto';
import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { validate } from '../../ir/validate.js';
import { demand } from '../../ir/validate-parts.js';
import { bytesOf } from '../bytes.js';
import { fromMessage } from './decode.js';
import { toMessage } from './encode.js';
import { type NetworkMessage, networkType } from './messages.js';

const VERSION = 1;
/** As in PNG, the first byte and the line ends show up a transfer in text mode. */
const SIGNATURE = Buffer.from('\x89SWN\r\n\x1a\n', 'latin1');
/** Where the header's fields start, and where it ends. */
const AT = { version: 8, length: 12, digest: 16, body: 48 };

const digestOf = (body: Uint8Array): Buffer => createHash('sha256').update(body).digest();

export function encodeNative(network: Network): Uint8Array {
  const body = networkType.encode(toMessage(network)).finish();
  const header = Buffer.alloc(AT.body);
  header.set(SIGNATURE);
  header.writeUInt32LE(VERSION, AT.version);
  header.writeUInt32LE(body.length, AT.length);
  header.set(digestOf(body), AT.digest);
  return Buffer.concat([header, body]);
}

function bodyOf(bytes: Buffer): Buffer {
  const again = 'Copy or write it again.';
  const start = bytes.subarray(0, SIGNATURE.length);
  demand(start.equals(SIGNATURE.subarray(0, start.length)), 'it is not a .swn model. Check its extension.');
  demand(bytes.length >= AT.body, `it is truncated after ${bytes.length} bytes. ${again}`);
  const version = bytes.readUInt32LE(AT.version);
  demand(
    version <= VERSION,
    `it has version ${version}, and this release reads up to ${VERSION}. Update Spikewright.`,
  );
  const whole = AT.body + bytes.readUInt32LE(AT.length);
  demand(bytes.length >= whole, `it is truncated after ${bytes.length} of ${whole} bytes. ${again}`);
  const body = bytes.subarray(AT.body);
  const intact =
    version > 0 && bytes.length === whole && digestOf(body).equals(bytes.subarray(AT.digest, AT.body));
  demand(intact, `it is damaged: its checksum does not match. ${again}`);
  return body;
}

function parse(body: Buffer): NetworkMessage {
  try {
    return networkType.toObject(networkType.decode(body), { defaults: true }) as NetworkMessage;
  } catch (error) {
    throw new InputError(`its body is not a network (${(error as Error).message}). Write it again.`);
  }
}

export function decodeNative(bytes: Uint8Array): Network {
  const network = fromMessage(parse(bodyOf(bytesOf(bytes))));
  validate(network);
  return network;
}
