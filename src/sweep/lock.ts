import { existsSync, readFileSync, rmSync, statSync, utimes, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { fileError } from '../formats/files.js';
import { whenStopped } from '../formats/when-stopped.js';
import { InputError } from '../ir/errors.js';

const TOUCH_MS = 5000;
const STALE_MS = 60_000;

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

/** A killed process keeps its id until its parent has waited for it. Linux marks it with Z. */
function isZombie(pid: number): boolean {
  const file = `/proc/${pid}/stat`;
  return existsSync(file) && readFileSync(file, 'utf8').includes(') Z ');
}

function isRunning(pid: number): boolean {
  try {
    // In a container, a new process gets the id of the one before it.
    return pid !== process.pid && process.kill(pid, 0) && !isZombie(pid);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Who holds a lock, if anyone still does. Of a process on another machine, only its touches tell. */
function holderOf(lock: string): string | undefined {
  const [pid, host] = readFileSync(lock, 'utf8').trim().split(' ');
  const isFresh = Date.now() - statSync(lock).mtimeMs < STALE_MS;
  const isHeld = isFresh && host !== undefined && (host !== hostname() || isRunning(Number(pid)));
  return isHeld ? `process ${pid} on ${host}` : undefined;
}

function take(file: string, lock: string): void {
  const owner = `${process.pid} ${hostname()}\n`;
  try {
    writeFileSync(lock, owner, { flag: 'wx' });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    const holder = holderOf(lock);
    if (holder) {
      throw new InputError(
        `Another sweep (${holder}) is writing ${file}. Give each its own --out. If it has ended, delete ${lock}.`,
      );
    }
    writeFileSync(lock, owner);
  }
}

/** Keeps a second sweep from writing `file`, until the returned function is called or this process dies. */
export function lockFile(file: string): () => void {
  const lock = `${file}.lock`;
  try {
    take(file, lock);
  } catch (error) {
    throw fileError(error, 'write', file);
  }
  const touching = setInterval(() => utimes(lock, new Date(), new Date(), () => {}), TOUCH_MS).unref();
  const remove = (): void => rmSync(lock, { force: true });
  const release = whenStopped(remove);
  return () => {
    clearInterval(touching);
    release();
    remove();
  };
}
