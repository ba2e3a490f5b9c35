import { Worker } from 'node:worker_threads';
import { InputError } from '../../ir/errors.js';
import { bytesOf } from '../bytes.js';
import { readBytes } from '../files.js';
import { readClassic } from './classic.js';
import type { Tree } from './tree.js';

export type Reply = { tree: Tree } | { refusal: string } | { fault: 'truncated' | 'damaged' };

const SIGNATURE = Buffer.from('\x89HDF\r\n\x1a\n', 'latin1');
const WORKER = new URL('../../../dist/formats/hdf5/library-worker.js', import.meta.url);
/** Many times what a sound file takes. It is processor time, so that a busy machine does not make a file look damaged. */
const PATIENCE_SECONDS = { least: 15, perMegabyte: 2 };

/** On a damaged file the HDF5 library can abort or loop for ever, so it gets a thread that can be thrown away. */
export async function askLibrary(file: string, length: number): Promise<Reply> {
  const worker = new Worker(WORKER, { workerData: file, execArgv: [], stderr: true });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      const patience = PATIENCE_SECONDS.least + (PATIENCE_SECONDS.perMegabyte * length) / 2 ** 20;
      const start = process.cpuUsage();
      timer = setInterval(
        () => process.cpuUsage(start).user > patience * 1e6 && resolve({ fault: 'damaged' }),
        1000,
      );
      worker.once('message', resolve).on('error', reject);
    });
  } finally {
    clearInterval(timer);
    void worker.terminate();
  }
}

export async function readHdf5(file: string): Promise<Tree> {
  const bytes = bytesOf(readBytes(file));
  const classic = readClassic(bytes);
  if (classic) return classic;
  if (!bytes.includes(SIGNATURE)) {
    const fault = bytes.length === 0 ? 'empty' : 'not an HDF5 file, as NIR files are';
    throw new InputError(`${file} is ${fault}. Export or copy it again.`);
  }
  const reply = await askLibrary(file, bytes.length);
  if ('tree' in reply) return reply.tree;
  throw new InputError(
    'refusal' in reply ? reply.refusal : `${file} is ${reply.fault}. Export or copy it again.`,
  );
}
