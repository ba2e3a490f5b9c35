import { OPCODES, OPERATIONS } from '../../compile/image/format.js';
import { InputError } from '../../ir/errors.js';
import { withFaults } from '../../link/faults.js';
import { Link } from '../../link/link.js';
import { openSerial } from '../../link/serial.js';
import { isTcpPort, openTcp } from '../../link/tcp.js';
import type { Transport } from '../../link/transport.js';
import { namesIn } from './fit.js';
import type { BoardSettings } from './settings.js';
import { VirtualPort } from './virtual/port.js';

export interface BoardDescription {
  port: string;
  name: string;
  protocolVersion: number;
  imageVersion: number;
  memory: number;
  bufferSize: number;
  operations: string[];
  instructions: string[];
  /** The hash of the build that it holds, or of the image if that came from no build. Null if it holds none. */
  build?: string | null;
  /** For a build that is compiled in: the steps that it has run by itself, and the deadlines that it has missed. */
  standalone?: { steps: number; missed: number };
}

async function openTransport(port: string, settings: BoardSettings): Promise<Transport> {
  if (port.toLowerCase() === 'virtual') return new VirtualPort(settings);
  return isTcpPort(port) ? openTcp(port, settings.baud) : openSerial(port, settings.baud, settings);
}

/** A serial device, a TCP port or a new virtual board, with the faults that the settings ask for. */
export async function openPort(port: string | undefined, settings: BoardSettings): Promise<Transport> {
  if (!port) {
    throw new InputError(
      'A board needs a port: give --port with a device from "spikewright board list", or --port virtual.',
    );
  }
  const transport = await openTransport(port, settings);
  return withFaults(transport, {
    corrupt: settings.linkCorrupt,
    drop: settings.linkDrop,
    duplicate: settings.linkDuplicate,
    byteByByte: settings.linkByteByByte,
  });
}

export async function connect(port: string | undefined, settings: BoardSettings): Promise<Link> {
  return Link.open(await openPort(port, settings), settings.timeout);
}

export async function describeBoard(
  port: string | undefined,
  settings: BoardSettings,
): Promise<BoardDescription> {
  const link = await connect(port, settings);
  const held = await link.requestIfKnown('IDENTIFY', {});
  await link.close();
  const { name, version, imageVersion, memory, bufferSize, operations, instructions } = link.board;
  return {
    port: link.port,
    name,
    protocolVersion: version,
    imageVersion,
    memory,
    bufferSize,
    operations: namesIn(OPERATIONS, operations),
    instructions: namesIn(OPCODES, instructions),
    build: held && (held.size > 0 ? Buffer.from(held.hash).toString('hex') : null),
    standalone: held?.compiledIn ? { steps: held.steps ?? 0, missed: held.missed ?? 0 } : undefined,
  };
}
