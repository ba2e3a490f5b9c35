/** Shares the samples of a batch between this thread and workers that have replicas of its instance. */
import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { ProgramInstance } from '../backends/common/program-instance.js';
import { addCounts, type Counts, type Replica } from '../backends/common/replica.js';
import { type Allocate, arrayPool } from '../engine/array-pool.js';
import { isStored } from '../formats/data/stored-input.js';
import { type PackedSample, packSample } from '../formats/data/stored-sample.js';
import { InputError } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { type Input, isTrace, type Sample } from '../ir/trace.js';
import { BLOCK_JOBS, type Block, type BlockOptions } from './blocks.js';

/** Threads load the built package, also when this file runs as TypeScript under the test runner. */
const WORKER = new URL('../../dist/run/batch-worker.js', import.meta.url);
/** A worker has this many blocks at a time, so that it has work while this thread runs one itself. */
const BLOCKS_AHEAD = 3;
/** A block ends once its input takes this many bytes. */
const BLOCK_INPUT_BYTES = 2 ** 21;
/** Recordings are short-lived, so a small nursery is enough, and memory stays low with many threads. */
const WORKER_LIMITS = { maxYoungGenerationSizeMb: 8 };

type Job = keyof typeof BLOCK_JOBS;
type ResultOf<Name extends Job> = Awaited<ReturnType<(typeof BLOCK_JOBS)[Name]>>;

export interface WorkerSetup {
  job: Job;
  replica: Replica;
  network: Network;
  learning: Map<string, boolean>;
  options: BlockOptions;
}

export type Reply = { result: unknown; counts?: Counts[] } | { error: Error; badInput?: boolean };

/** An input on disk stays there. One in memory is copied, since sending a view sends the whole data set behind it. */
function forSending(sample: Sample, allocate: Allocate): PackedSample {
  const copy = (values: unknown): unknown => {
    if (!ArrayBuffer.isView(values)) return values;
    const view = values as Float64Array;
    const own = allocate(view.constructor as Float64ArrayConstructor, view.length);
    own.set(view);
    return own;
  };
  const each = <Result>(record: object, map: (value: Input) => unknown): Result =>
    Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)])) as Result;
  const { steps, label, inputs = {} } = packSample(sample);
  const copyInput = (input: Input): unknown =>
    !isStored(input) && isTrace(input) ? each(input, copy) : copy(input);
  return { steps, label, inputs: each(inputs, copyInput) };
}

/** A block's place in the order of results. */
interface Pending {
  reply?: Reply;
}

class BatchWorker {
  ready = false;
  failure?: Error;
  readonly pending: Pending[] = [];
  private readonly worker: Worker;

  constructor(setup: WorkerSetup, onNews: () => void) {
    this.worker = new Worker(WORKER, { workerData: setup, execArgv: [], resourceLimits: WORKER_LIMITS });
    this.worker.on('message', (message: Reply | 'ready') => {
      if (message === 'ready') this.ready = true;
      else (this.pending.shift() as Pending).reply = message;
      onNews();
    });
    // A worker that cannot start is never given work. One that dies fails the blocks that it has.
    this.worker.on('error', (error) => {
      this.ready = false;
      this.failure = error;
      for (const block of this.pending.splice(0)) block.reply = { error };
      onNews();
    });
    // A batch that its caller abandons must not keep the process alive.
    this.worker.unref();
  }

  send(block: Block<PackedSample>): Pending {
    const pending: Pending = {};
    this.worker.postMessage(block);
    this.pending.push(pending);
    return pending;
  }

  keepAlive(on: boolean): void {
    if (on) this.worker.ref();
    else this.worker.unref();
  }

  async close(): Promise<void> {
    await this.worker.terminate();
  }
}

export interface Sharing {
  instance: ProgramInstance;
  replica: Replica;
  workers: number;
  /** A block ends once its samples have this many steps. */
  blockSteps: number;
  /** Wait until every worker has started. Otherwise this thread works on, and they join in when they can. */
  waitForWorkers: boolean;
}

/** The samples of a batch that have not been taken yet. */
export class SampleQueue {
  taken = 0;
  /** Of the samples taken. */
  steps = 0;
  private readonly iterator: Iterator<Sample>;

  constructor(private readonly samples: Iterable<Sample> & { readonly length: number }) {
    this.iterator = samples[Symbol.iterator]();
  }

  get left(): number {
    return this.samples.length - this.taken;
  }

  /** The next samples: one, and more up to `steps`. The last sample of all is in a block of its own. */
  takeBlock<Item = Sample>(
    steps: number,
    prepare = (sample: Sample) => sample as Item,
    isFull = () => false,
  ): Block<Item> {
    const block: Block<Item> = { first: this.taken, samples: [] };
    let total = 0;
    do {
      const sample: Sample = this.iterator.next().value;
      this.taken++;
      block.samples.push(prepare(sample));
      total += sample.steps;
    } while (total < steps && this.left > 1 && !isFull());
    this.steps += total;
    return block;
  }
}

function blockToSend(queue: SampleQueue, steps: number): Block<PackedSample> {
  const pool = arrayPool();
  let bytes = 0;
  const allocate: Allocate = (type, length) => {
    bytes += length * type.BYTES_PER_ELEMENT;
    return pool(type, length);
  };
  return queue.takeBlock(
    steps,
    (sample) => forSending(sample, allocate),
    () => bytes >= BLOCK_INPUT_BYTES,
  );
}

/** Runs what is left in the queue, and yields each block's result in order. The last sample runs on `instance`. */
export async function* runShared<Name extends Job>(
  job: Name,
  network: Network,
  queue: SampleQueue,
  { record, read, seed }: BlockOptions,
  { instance, replica, workers: count, blockSteps, waitForWorkers }: Sharing,
): AsyncGenerator<ResultOf<Name>> {
  const options = { record, read, seed };
  const setup: WorkerSetup = { job, replica, network, options, learning: await instance.learning() };
  let wake = (): void => undefined;
  const workers = Array.from({ length: count }, () => new BatchWorker(setup, () => wake()));
  const news = async (): Promise<void> => {
    for (const worker of workers) worker.keepAlive(true);
    await new Promise<void>((resolve) => {
      wake = resolve;
    });
    for (const worker of workers) worker.keepAlive(false);
  };
  const order: Pending[] = [];
  const hasRoom = (): boolean => order.length < 2 * BLOCKS_AHEAD * (count + 1);
  const handOut = (): void => {
    for (let ahead = 1; ahead <= BLOCKS_AHEAD; ahead++) {
      // Near the end, a second block for one worker would leave the other threads idle.
      const reserved = ahead === 1 ? 1 : count + 1;
      for (const worker of workers) {
        if (worker.ready && worker.pending.length < ahead && queue.left > reserved && hasRoom())
          order.push(worker.send(blockToSend(queue, blockSteps)));
      }
    }
  };
  try {
    while (waitForWorkers && workers.some(({ ready, failure }) => !ready && !failure)) await news();
    while (queue.left > 0 || order.length > 0) {
      handOut();
      const reply = order[0]?.reply;
      if (reply) {
        order.shift();
        if ('error' in reply) throw reply.badInput ? new InputError(reply.error.message) : reply.error;
        if (reply.counts) addCounts(instance.counts(), reply.counts);
        yield reply.result as ResultOf<Name>;
      } else if (queue.left > 0 && hasRoom()) {
        // An error waits its turn too, so that it is the same one on any number of threads.
        const own = await BLOCK_JOBS[job](instance, network, queue.takeBlock(blockSteps), options).then(
          (result) => ({ result }),
          (error) => ({ error }),
        );
        order.push({ reply: own });
        await setImmediate();
      } else await news();
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.close()));
  }
}
