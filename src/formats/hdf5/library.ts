import { Worker } from 'node:worker_threads';
import { InputError } from '../../ir/errors.js';
import type { Elements } from '../data/array.js';
import { fileStore, readRange, type Store } from '../data/store.js';
import { readBytes } from '../files.js';
import type { Tree } from './tree.js';

export type Request =
  | { want: 'tree' }
  | { want: 'length'; path: string }
  | { want: 'rows'; path: string; first: number; count: number };
export type Reply = { result: unknown } | { refusal: string } | { fault: string };

const SIGNATURE = Buffer.from('\x89HDF\r\n\x1a\n', 'latin1');
const WORKER = new URL('../../../dist/formats/hdf5/library-worker.js', import.meta.url);
/** Many times what a sound file takes. It is processor time, so that a busy machine does not make a file look damaged. */
const PATIENCE_SECONDS = { least: 15, perMegabyte: 2 };

/** The signature is at the start, or after a user block of 512 bytes times a power of 2. */
function hasSignature(store: Store): boolean {
  for (let at = 0; at < store.length; at = Math.max(512, 2 * at))
    if (SIGNATURE.equals(readRange(store, at, SIGNATURE.length))) return true;
  return false;
}

/** A file, open in the HDF5 library. On a damaged one that can abort or loop for ever, so it has a thread to itself. */
export class Hdf5Library {
  private readonly worker: Worker;
  private readonly patience: number;

  constructor(readonly file: string) {
    const store = fileStore(file);
    if (!hasSignature(store)) {
      const fault = readBytes(file).length === 0 ? 'empty' : 'not an HDF5 file, as NIR files are';
      throw new InputError(`${file} is ${fault}. Export or copy it again.`);
    }
    this.patience = PATIENCE_SECONDS.least + (PATIENCE_SECONDS.perMegabyte * store.length) / 2 ** 20;
    this.worker = new Worker(WORKER, { workerData: file, execArgv: [], stderr: true });
  }

  /** The whole file, in memory. */
  tree(): Promise<Tree> {
    return this.ask({ want: 'tree' });
  }

  /** The length of a dataset's first axis, if there is such a dataset. */
  length(path: string): Promise<number | undefined> {
    return this.ask({ want: 'length', path });
  }

  /** Elements of a dataset of one axis, each as a list of numbers: they may be of variable length. */
  rows(path: string, first: number, count: number): Promise<Elements[]> {
    return this.ask({ want: 'rows', path, first, count });
  }

  close(): void {
    void this.worker.terminate();
  }

  private async ask<Result>(request: Request): Promise<Result> {
    const { worker, patience, file } = this;
    let timer: NodeJS.Timeout | undefined;
    const reply = await new Promise<Reply>((resolve, reject) => {
      const start = process.cpuUsage();
      timer = setInterval(
        () => process.cpuUsage(start).user > patience * 1e6 && resolve({ fault: 'damaged' }),
        1000,
      );
      worker.removeAllListeners('error').on('error', reject).once('message', resolve).postMessage(request);
    }).finally(() => clearInterval(timer));
    if ('result' in reply) return reply.result as Result;
    throw new InputError(
      'refusal' in reply ? reply.refusal : `${file} is ${reply.fault}. Export or copy it again.`,
    );
  }
}
