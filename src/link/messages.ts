import { readFileSync } from 'node:fs';
import protobuf from 'protobufjs';

export const PROTOCOL_VERSION = 1;
export const HASH_BYTES = 8;

type Empty = Record<never, never>;

export interface Hello {
  version: number;
  session: number;
  imageVersion: number;
  memory: number;
  bufferSize: number;
  operations: number;
  instructions: number;
  name: string;
}

export interface Identity {
  size: number;
  crc: number;
  compiledIn?: number;
  steps?: number;
  missed?: number;
  hash: Uint8Array;
}

/** The request and the reply of each command. firmware-specs/protocol.proto defines them. */
interface Messages {
  HELLO: [{ version: number; session: number }, Hello];
  LOAD: [{ size: number; crc: number; hash: Uint8Array }, { received: number }];
  UPLOAD: [{ offset: number; data: Uint8Array }, Empty];
  START: [Empty, Empty];
  RESET: [{ seed: number; step: number; first: number; mask: Uint8Array }, Empty];
  WATCH: [{ first: number; mask: Uint8Array }, Empty];
  STEP: [{ input: Uint8Array }, { consumed: number; step: number; output: Uint8Array }];
  READ: [{ buffer: number; offset: number; count: number }, { data: Uint8Array }];
  WRITE: [{ buffer: number; offset: number; data: Uint8Array }, Empty];
  COUNTERS: [{ first: number }, { damagedFrames: number; repeatedRequests: number; overflows: Uint8Array }];
  IDENTIFY: [Empty, Identity];
}

export type Command = keyof Messages;
export type Request<C extends Command> = Messages[C][0];
export type Reply<C extends Command> = Messages[C][1];
type Direction = 'Request' | 'Reply';
type Message<C extends Command, D extends Direction> = D extends 'Request' ? Request<C> : Reply<C>;

export type Status =
  | 'OK'
  | 'BUSY'
  | 'NO_SESSION'
  | 'UNKNOWN_COMMAND'
  | 'BAD_REQUEST'
  | 'NO_IMAGE'
  | 'TOO_LARGE'
  | 'BAD_CHECKSUM'
  | 'BAD_IMAGE';

const { root } = protobuf.parse(
  readFileSync(new URL('../../firmware-specs/protocol.proto', import.meta.url), 'utf8'),
);

export const COMMANDS = root.lookupEnum('Command').values as Record<Command, number>;
export const STATUSES = root.lookupEnum('Status').values as Record<Status, number>;

export function nameOf<Name extends string>(codes: Record<Name, number>, code: number): Name | undefined {
  return (Object.keys(codes) as Name[]).find((name) => codes[name] === code);
}

function typeOf(command: Command, direction: Direction): protobuf.Type {
  return root.lookupType(`spikewright.${command[0]}${command.slice(1).toLowerCase()}${direction}`);
}

export function encodeMessage<C extends Command, D extends Direction>(
  command: C,
  direction: D,
  message: Message<C, D>,
): Uint8Array {
  return typeOf(command, direction).encode(message).finish();
}

/** With every field present. Undefined if the bytes are not such a message. */
export function decodeMessage<C extends Command, D extends Direction>(
  command: C,
  direction: D,
  bytes: Uint8Array,
): Message<C, D> | undefined {
  const type = typeOf(command, direction);
  try {
    return type.toObject(type.decode(bytes), { defaults: true }) as Message<C, D>;
  } catch {
    return undefined;
  }
}
