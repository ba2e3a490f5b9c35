import { Worker } from 'node:worker_threads';
import { exportName } from './generate.js';

export type Exports = Record<string, (...args: number[]) => number>;

export interface PoolSetup {
  module: WebAssembly.Module;
  memory: WebAssembly.Memory;
  operations: number;
  threads: number;
}

/** A worker's mailbox holds the number of an operation with a pending partition, or one of these. */
const [IDLE, TAKEN, ASLEEP] = [-1, -2, -3];
/** Mailboxes lie a cache line apart. */
const MAILBOX_WORDS = 16;
/** Waking a thread takes longer than a step, so a worker polls for about a millisecond before it sleeps. */
const POLLS = 100_000;

function sharesFor(
  thread: number,
  { operations }: PoolSetup,
  exports: Exports,
): (Exports[string] | undefined)[] {
  return Array.from({ length: operations }, (_, operation) => exports[exportName(operation, thread)]);
}

/** The life of a worker thread. */
export function serve(setup: PoolSetup, mailboxes: Int32Array, thread: number): never {
  const { exports } = new WebAssembly.Instance(setup.module, { env: { memory: setup.memory } });
  const shares = sharesFor(thread, setup, exports as Exports);
  const box = thread * MAILBOX_WORDS;
  for (let polls = 0; ; polls++) {
    const offer = Atomics.load(mailboxes, box);
    if (offer >= 0 && Atomics.compareExchange(mailboxes, box, offer, TAKEN) === offer) {
      shares[offer]?.();
      Atomics.store(mailboxes, box, IDLE);
      polls = 0;
    } else if (polls > POLLS) {
      Atomics.compareExchange(mailboxes, box, IDLE, ASLEEP);
      Atomics.wait(mailboxes, box, ASLEEP);
      polls = 0;
    }
  }
}

/**
 * Worker threads that run the shares of an operation beside this one. A share that its worker has not taken up
 * is taken back and run here, so a worker that is still starting, or has no core, costs almost nothing.
 */
export class ThreadPool {
  private readonly mailboxes: Int32Array;
  private readonly shares: ReturnType<typeof sharesFor>[];
  private readonly workers: Worker[] = [];

  constructor(setup: PoolSetup, exports: Exports) {
    const mailboxes = new Int32Array(new SharedArrayBuffer(4 * MAILBOX_WORDS * setup.threads)).fill(IDLE);
    this.mailboxes = mailboxes;
    this.shares = Array.from({ length: setup.threads }, (_, thread) => sharesFor(thread, setup, exports));
    // Threads load the built package, also when this file runs as TypeScript under the test runner.
    const entry = new URL('../../../dist/engine/wasm/pool-worker.js', import.meta.url);
    for (let thread = 1; thread < setup.threads; thread++) {
      const worker = new Worker(entry, { workerData: { setup, mailboxes, thread }, execArgv: [] });
      worker.unref();
      this.workers.push(worker);
    }
  }

  run(operation: number): void {
    const { mailboxes, shares } = this;
    for (let thread = 1; thread < shares.length; thread++) {
      const box = thread * MAILBOX_WORDS;
      if (Atomics.exchange(mailboxes, box, operation) === ASLEEP) Atomics.notify(mailboxes, box);
    }
    shares[0][operation]?.();
    for (let thread = 1; thread < shares.length; thread++) {
      const box = thread * MAILBOX_WORDS;
      if (Atomics.compareExchange(mailboxes, box, operation, IDLE) === operation)
        shares[thread][operation]?.();
      for (let polls = 0; Atomics.load(mailboxes, box) === TAKEN; polls++) {
        if (polls > POLLS) Atomics.wait(mailboxes, box, TAKEN, 0.1);
      }
    }
  }

  close(): void {
    for (const worker of this.workers) void worker.terminate();
  }
}
