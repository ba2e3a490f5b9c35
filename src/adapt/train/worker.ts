import { parentPort, workerData } from 'node:worker_threads';
import { type Job, ShardRunner } from './shards.js';

const runner = new ShardRunner(workerData);

// A failure is answered too. The main thread then runs the job itself, and so throws the error with its own class.
parentPort?.on('message', (job: Job) =>
  runner.run(job).then(
    () => parentPort?.postMessage(true),
    () => parentPort?.postMessage(false),
  ),
);
