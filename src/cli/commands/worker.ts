import type { Command } from 'commander';
import { type QueueFlags, timeoutOption, waitOption, workersOption } from '../flags/queue.js';
import { printMessage } from '../output.js';

interface Flags extends QueueFlags {
  queue: string;
  lease: number;
  idle?: number;
}

async function action({ queue: address, queueTimeout: timeout, ...flags }: Flags): Promise<void> {
  const { serveQueue } = await import('../../sweep/queue/worker.js');
  const stopping = new AbortController();
  // Only once, so that a second signal ends the process without waiting for Redis.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopping.abort());
  await serveQueue({ ...flags, address, timeout, signal: stopping.signal, onMessage: printMessage });
}

export function define(command: Command): void {
  command
    .requiredOption('--queue <address>', 'the Redis server of the sweep, as redis://HOST:PORT')
    .addOption(workersOption())
    .addOption(waitOption('--idle', 'stop after this long without a job'))
    .addOption(waitOption('--lease', 'how long a dead worker holds on to its jobs').default(30, '30s'))
    .addOption(timeoutOption())
    .action(action);
}
