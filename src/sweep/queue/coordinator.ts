import { setTimeout } from 'node:timers/promises';
import { type Job as Entry, Queue } from 'bullmq';
import { RELEASE } from '../../formats/release.js';
import { InputError } from '../../ir/errors.js';
import type { Content } from '../content.js';
import { failure, type Outcome, outcomeSchema, parseJob } from '../job.js';
import type { Point } from '../plan.js';
import type { OnOutcome } from '../threads.js';
import { Connection, KEEP_SECONDS, QUEUE_NAME, type QueueOptions } from './connection.js';
import { CONTENT_LOST, Store, wasEvicted } from './store.js';

const POLL_MS = 200;
/** Enough to keep a large cluster busy, and few enough to list in every round. */
const MOST_QUEUED = 4000;
const UNATTENDED_MS = 5000;

function outcomeOf({ failedReason, returnvalue }: Entry): Outcome {
  if (failedReason) return failure(`The queue gave up on it: ${failedReason}.`);
  return outcomeSchema.safeParse(returnvalue).data ?? failure('The worker returned an invalid result.');
}

function checkPortable({ job }: Point): void {
  try {
    parseJob(job);
  } catch {
    throw new InputError(
      'A worker takes no code, so an experiment module cannot run on --queue. Use --shard.',
    );
  }
}

/**
 * Each round compares the queue with the jobs that have no row, and trusts nothing from the round before.
 * So one path serves a first start, a resume and a Redis that has lost its data. Events could be missed.
 */
class Coordinator {
  private readonly queue: Queue;
  private readonly store: Store;
  private attended = performance.now();

  constructor(
    private readonly connection: Connection,
    private readonly content: Content,
    private readonly onOutcome: OnOutcome,
    private readonly onMessage: QueueOptions['onMessage'],
  ) {
    const keep = { age: KEEP_SECONDS };
    this.store = new Store(connection);
    this.queue = new Queue(QUEUE_NAME, {
      connection: connection.redis,
      defaultJobOptions: { removeOnComplete: keep, removeOnFail: keep },
    });
    // The connection reports its own outages.
    this.queue.on('error', () => {});
  }

  /** Returns the points that still have no row. */
  async round(due: readonly Point[]): Promise<Point[]> {
    const { connection, queue } = this;
    await this.store.provide(this.content);
    const queued = new Set(await connection.answer(queue.getRanges(['wait', 'active'], 0, -1)));
    const others = due.slice(0, MOST_QUEUED).filter(({ id }) => !queued.has(id));
    const entries = await connection.answer(Promise.all(others.map(({ id }) => queue.getJob(id))));
    const recorded = new Set<Point>();
    for (const [k, entry] of entries.entries()) {
      if (!entry?.finishedOn || entry.returnvalue === CONTENT_LOST || wasEvicted(entry.data)) continue;
      await this.onOutcome(others[k], outcomeOf(entry));
      recorded.add(others[k]);
    }
    // A result leaves Redis only once its row is in the file. Any other job here is lost, or Redis has evicted
    // the list that it waited in: it is removed, and the next round sends it again.
    const changes = others.map(({ id, job }, k) =>
      entries[k] ? queue.remove(id) : queue.add(job.command, job, { jobId: id }),
    );
    await connection.answer(Promise.all(changes));
    await this.watchForWorkers(recorded.size > 0);
    return due.filter((point) => !recorded.has(point));
  }

  private async watchForWorkers(progressed: boolean): Promise<void> {
    if (progressed || (await this.connection.answer(this.queue.getActiveCount())) > 0) {
      this.attended = performance.now();
    } else if (performance.now() - this.attended > UNATTENDED_MS) {
      this.attended = Infinity;
      this.onMessage?.(`Waiting for a worker. Start "spikewright worker --queue ..." of release ${RELEASE}.`);
    }
  }
}

/** Hands jobs to the workers of a queue, and calls `onOutcome` once for each. */
export async function runOnQueue(
  points: readonly Point[],
  content: Content,
  options: QueueOptions,
  onOutcome: OnOutcome,
): Promise<void> {
  checkPortable(points[0]);
  const connection = await Connection.open(options);
  const coordinator = new Coordinator(connection, content, onOutcome, options.onMessage);
  try {
    for (let due = await coordinator.round(points); due.length > 0; due = await coordinator.round(due))
      await setTimeout(POLL_MS);
  } finally {
    // The queue only borrows the connection, and holds nothing else open.
    connection.close();
  }
}
