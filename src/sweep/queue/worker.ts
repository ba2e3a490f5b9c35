import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { type Job as Entry, WaitingError, Worker } from 'bullmq';
import { RELEASE } from '../../formats/release.js';
import { failure, hashesOf, type Outcome, parseJob } from '../job.js';
import { Threads } from '../threads.js';
import { Connection, QUEUE_NAME, type QueueOptions } from './connection.js';
import { CONTENT_LOST, Store, wasEvicted } from './store.js';

/** A job that has lost more workers than this probably kills them, and ends in an error. */
const MOST_LOSSES = 3;
const RETRY_MS = 1000;
/**
 * How often to look for jobs whose lease has run out. It must not follow this worker's own lease: BullMQ lets no
 * worker look again until the interval of the last one that looked has passed.
 */
const STALLED_CHECK_MS = 1000;

export interface WorkerOptions extends QueueOptions {
  /** Jobs at a time; by default one for each core. */
  workers?: number;
  /** Seconds without a sign of life after which this worker's jobs go to another. */
  lease: number;
  /** Stop after this many seconds without a job. By default never. */
  idle?: number;
  /** Stops the worker, which hands its running jobs back. */
  signal: AbortSignal;
}

type Reply = Outcome | typeof CONTENT_LOST;

/** All that comes from Redis passes through here: the job by its schema, and its content by its hash. */
async function replyTo(data: unknown, store: Store, threads: Threads): Promise<Reply> {
  if (wasEvicted(data)) return CONTENT_LOST;
  try {
    const job = parseJob(data);
    const content = await store.fetch(hashesOf(job));
    return content ? await threads.run(job, content) : CONTENT_LOST;
  } catch (error) {
    return failure(error);
  }
}

function describe(reply: Reply): string {
  if (reply === CONTENT_LOST) return 'handed back, because Redis has lost it or its content';
  return reply.error === undefined ? reply.status : `error: ${reply.error}`;
}

/** Takes jobs from a queue until it is stopped or idle. It waits out any loss of Redis. */
export async function serveQueue(options: WorkerOptions): Promise<void> {
  const { workers = availableParallelism(), idle, signal, onMessage } = options;
  const connection = await Connection.open(options);
  const [store, threads, bored] = [new Store(connection), new Threads(), new AbortController()];
  const stop = AbortSignal.any([signal, bored.signal]);
  let running = 0;
  const idleTimer = idle === undefined ? undefined : setTimeout(() => running || bored.abort(), 1000 * idle);

  // Jobs run on threads, which leaves this one free to renew their leases.
  const take = async (entry: Entry, token?: string): Promise<Reply> => {
    onMessage?.(`${entry.id}: started`);
    running++;
    const reply = await replyTo(entry.data, store, threads);
    running--;
    if (stop.aborted) {
      await entry.moveToWait(token);
      throw new WaitingError();
    }
    idleTimer?.refresh();
    onMessage?.(`${entry.id}: ${describe(reply)}`);
    return reply;
  };
  const lease = Math.ceil(1000 * options.lease);
  const worker = new Worker(QUEUE_NAME, take, {
    connection: connection.redis,
    concurrency: workers,
    lockDuration: lease,
    stalledInterval: Math.min(lease, STALLED_CHECK_MS),
    maxStalledCount: MOST_LOSSES,
    runRetryDelay: RETRY_MS,
  });
  worker.on('error', (error: NodeJS.ErrnoException) => {
    // The connection reports an outage once, where BullMQ reports every attempt to end it.
    if (connection.redis.status === 'ready' && !error.syscall) onMessage?.(`warning: ${error.message}`);
  });
  onMessage?.(`Taking jobs of release ${RELEASE}, ${workers} at a time.`);

  if (!stop.aborted) await once(stop, 'abort');
  clearTimeout(idleTimer);
  try {
    await connection.answer(Promise.all([worker.close(connection.redis.status !== 'ready'), threads.stop()]));
  } finally {
    connection.close();
  }
}
