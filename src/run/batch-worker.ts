/** A thread that loads a replica of an instance, and runs the blocks of samples that it is sent. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { ProgramInstance } from '../backends/common/program-instance.js';
import { takeCounts } from '../backends/common/replica.js';
import { openTarget } from '../backends/open.js';
import { InputError } from '../ir/errors.js';
import type { Reply, WorkerSetup } from './batch-threads.js';
import { BLOCK_JOBS, type Block } from './blocks.js';

const { job, replica, network, learning, options }: WorkerSetup = workerData;
const port = parentPort as MessagePort;
const reply = (message: Reply): void => port.postMessage(message);

const backend = await openTarget(replica.profile);
const instance = (await backend.load(replica.network, replica.options)) as ProgramInstance;
for (const [projection, on] of learning) await instance.setLearning(on, projection);
// What loading counts, the main thread has counted too.
takeCounts(instance.counts());

// The samples stay packed until each is run, so that only one at a time is in memory.
port.on('message', async (block: Block) => {
  try {
    const result = await BLOCK_JOBS[job](instance, network, block, options);
    reply({ result, counts: takeCounts(instance.counts()) });
  } catch (error) {
    reply({ error: error as Error, badInput: error instanceof InputError });
  }
});
port.postMessage('ready');
