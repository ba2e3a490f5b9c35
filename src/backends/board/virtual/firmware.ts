import { crc32 } from 'node:zlib';
import { decodeImage } from '../../../compile/image/decode.js';
import { InputError } from '../../../ir/errors.js';
import { dataSize, encodeFrame, type Frame, REPLY } from '../../../link/frame.js';
import {
  COMMANDS,
  type Command,
  decodeMessage,
  encodeMessage,
  HASH_BYTES,
  nameOf,
  PROTOCOL_VERSION,
  type Reply,
  type Request,
  STATUSES,
  type Status,
} from '../../../link/messages.js';
import { referenceCapacity } from '../fit.js';
import { RunningImage } from './running.js';

export interface VirtualHardware {
  memory: number;
  bufferSize: number;
  receiver: { damaged: number };
  beforeStep(): void;
}

type Handlers = { [C in Command]: (request: Request<C>) => Reply<C> | Status };

const NOTHING = new Uint8Array();

/** The board's side of the protocol. It answers every request with the bytes that the C firmware does. */
export class VirtualFirmware {
  private last?: { sequence: number; reply: Uint8Array };
  private repeated = 0;
  private upload?: Request<'LOAD'> & { bytes: Uint8Array; received: number };
  private running?: RunningImage;

  private readonly handlers: Handlers = {
    HELLO: ({ session }) => {
      const { memory, bufferSize, receiver } = this.hardware;
      this.stop();
      receiver.damaged = this.repeated = 0;
      return { version: PROTOCOL_VERSION, session, bufferSize, ...referenceCapacity('virtual', memory) };
    },
    LOAD: (request) => this.load(request),
    UPLOAD: ({ offset, data }) => {
      const { upload } = this;
      if (!upload) return 'NO_IMAGE';
      if (offset !== upload.received || offset + data.length > upload.size) return 'BAD_REQUEST';
      upload.bytes.set(data, offset);
      upload.received += data.length;
      return {};
    },
    START: () => this.start(),
    RESET: (request) => this.running?.reset(request) ?? 'NO_IMAGE',
    WATCH: (request) => this.running?.watch(request) ?? 'NO_IMAGE',
    STEP: (request) => this.running?.step(request) ?? 'NO_IMAGE',
    READ: (request) => this.running?.read(request) ?? 'NO_IMAGE',
    WRITE: (request) => this.running?.write(request) ?? 'NO_IMAGE',
    COUNTERS: ({ first }) => {
      const overflows = this.running?.overflows(first) ?? 'NO_IMAGE';
      if (typeof overflows === 'string') return overflows;
      return { overflows, damagedFrames: this.hardware.receiver.damaged, repeatedRequests: this.repeated };
    },
    IDENTIFY: () => {
      const { upload } = this;
      return upload && upload.received === upload.size ? upload : { size: 0, crc: 0, hash: NOTHING };
    },
  };

  constructor(private readonly hardware: VirtualHardware) {}

  /** The bytes to send back, if any. */
  receive({ code, sequence, payload }: Frame): Uint8Array | undefined {
    if (code >= REPLY) return undefined;
    const answer = (result: Uint8Array | Status): Uint8Array =>
      typeof result === 'string'
        ? encodeFrame({ code: REPLY + STATUSES[result], sequence, payload: NOTHING })
        : encodeFrame({ code: REPLY + STATUSES.OK, sequence, payload: result });
    if (code === COMMANDS.HELLO || (this.last && sequence === (this.last.sequence + 1) % 2 ** 16)) {
      const command = nameOf(COMMANDS, code);
      this.last = { sequence, reply: answer(command ? this.execute(command, payload) : 'UNKNOWN_COMMAND') };
      return this.last.reply;
    }
    if (!this.last) return answer('NO_SESSION');
    if (sequence !== this.last.sequence) return undefined;
    this.repeated++;
    return this.last.reply;
  }

  private execute<C extends Command>(command: C, payload: Uint8Array): Uint8Array | Status {
    const request = decodeMessage(command, 'Request', payload);
    const result: Reply<C> | Status = request ? this.handlers[command](request) : 'BAD_REQUEST';
    return typeof result === 'string' ? (result as Status) : encodeMessage(command, 'Reply', result);
  }

  private load({ size, crc, hash }: Request<'LOAD'>): Reply<'LOAD'> | Status {
    if (size === 0 || hash.length !== HASH_BYTES) return 'BAD_REQUEST';
    if (size > this.hardware.memory) return 'TOO_LARGE';
    this.stop();
    const { upload } = this;
    const same = upload?.size === size && upload.crc === crc && Buffer.compare(upload.hash, hash) === 0;
    if (same && this.isIntact()) return { received: size };
    this.upload = { size, crc, hash, bytes: new Uint8Array(size), received: 0 };
    return { received: 0 };
  }

  private start(): Reply<'START'> | Status {
    const { upload, hardware } = this;
    this.stop();
    if (!upload) return 'NO_IMAGE';
    if (!this.isIntact()) return 'BAD_CHECKSUM';
    try {
      const executable = decodeImage(upload.bytes);
      if (executable.size !== upload.size || executable.memory > hardware.memory) return 'BAD_IMAGE';
      this.running = new RunningImage(executable, dataSize(hardware.bufferSize), hardware.beforeStep);
      return {};
    } catch (error) {
      if (error instanceof InputError) return 'BAD_IMAGE';
      throw error;
    }
  }

  private isIntact(): boolean {
    const { upload } = this;
    return upload !== undefined && upload.received === upload.size && crc32(upload.bytes) === upload.crc;
  }

  /** A real board runs an image where it lies, so changing a buffer that lies in place spoils the image. */
  private stop(): void {
    if (this.upload && this.running?.hasChangedImage()) this.upload.bytes.fill(0);
    this.running = undefined;
  }
}
