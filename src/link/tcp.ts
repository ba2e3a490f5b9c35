import { once } from 'node:events';
import { createConnection } from 'node:net';
import { BoardError, InputError } from '../ir/errors.js';
import type { Transport } from './transport.js';

export const isTcpPort = (port: string): boolean => /^tcp:/i.test(port);

/** A serial line that is carried over TCP as raw bytes: an emulator's, or that of a bridge such as ser2net. */
export async function openTcp(port: string, baud: number): Promise<Transport> {
  const url = URL.canParse(port) ? new URL(port) : undefined;
  if (!url?.hostname || !url.port)
    throw new InputError(`The port "${port}" should have the form tcp://HOST:PORT.`);
  const socket = createConnection({
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port),
    noDelay: true,
  });
  await once(socket, 'connect').catch((error: NodeJS.ErrnoException) => {
    throw new BoardError(
      `Cannot open ${port} (${error.code ?? error.message}). Check that the emulator or bridge is running.`,
    );
  });
  return {
    name: port,
    baud,
    listen({ data, lost }) {
      socket.on('data', data);
      socket.on('error', (cause) => lost(cause.message));
      socket.on('end', () => lost('the other end closed it'));
    },
    write: (bytes) => void socket.write(bytes),
    close: async () => void socket.destroy(),
  };
}
