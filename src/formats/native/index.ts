import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { validate } from '../../ir/validate.js';
import { type Container, unwrap, wrap } from '../container.js';
import { fromMessage } from './decode.js';
import { toMessage } from './encode.js';
import { type NetworkMessage, networkType } from './messages.js';

const SWN: Container = { tag: 'SWN', name: '.swn model', version: 1 };

export function encodeNative(network: Network): Uint8Array {
  return wrap(SWN, networkType.encode(toMessage(network)).finish());
}

function parse(body: Buffer): NetworkMessage {
  try {
    return networkType.toObject(networkType.decode(body), { defaults: true }) as NetworkMessage;
  } catch (error) {
    throw new InputError(`its body is not a network (${(error as Error).message}). Write it again.`);
  }
}

export function decodeNative(bytes: Uint8Array): Network {
  const network = fromMessage(parse(unwrap(SWN, bytes).body));
  validate(network);
  return network;
}
