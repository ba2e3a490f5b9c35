import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Job, ShardRunner, TrainingSetup } from './shards.js';

/** Posting a view copies all the memory behind it, so views of a whole data set are copied out first. */
function withoutViews<Value>(value: Value): Value {
  if (ArrayBuffer.isView(value))
    return value.byteLength < value.buffer.byteLength
      ? ((value as unknown as Uint8Array).slice() as Value)
      : value;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, withoutViews(part)])) as Value;
}

/** Shares the shards of each batch between this thread and workers. */
export class TrainingPool {
  private readonly workers: Worker[];

  constructor(
    private readonly runner: ShardRunner,
    setup: TrainingSetup,
    threads: number,
  ) {
    // Threads load the built package, also when this file runs as TypeScript under the test runner.
    const entry = new URL('../../../dist/adapt/train/worker.js', import.meta.url);
    this.workers = Array.from(
      { length: threads - 1 },
      () => new Worker(entry, { workerData: setup, execArgv: [] }),
    );
  }

  async run(job: Job): Promise<void> {
    const threads = this.workers.length + 1;
    const partOf = (thread: number): Job => ({
      ...job,
      shards: job.shards.filter((_, k) => k % threads === thread),
    });
    const answers = this.workers.map((worker, k) => {
      const shards = partOf(k + 1).shards.map(({ samples, gradients }) => ({
        samples: samples.map(withoutViews),
        gradients,
      }));
      worker.postMessage({ ...job, shards });
      return once(worker, 'message');
    });
    const [, ...results] = await Promise.all([this.runner.run(partOf(0)), ...answers]);
    for (const [k, [done]] of results.entries()) if (!done) await this.runner.run(partOf(k + 1));
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }
}
