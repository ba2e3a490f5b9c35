import { randomBytes } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  type Stats,
  statSync,
} from 'node:fs';
import { open, rename, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { InputError } from '../ir/errors.js';
import { checkLimit } from '../ir/limits.js';
import { missingFile } from './missing-file.js';
import { decodeText } from './text.js';
import { whenStopped } from './when-stopped.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'its folder does not exist. Create the folder first',
  ENOTDIR: 'a part of its path is a file, not a folder',
  EISDIR: 'it is a folder. Name a file',
  EACCES: 'permission is denied. Check the rights on it and on its folder',
  EPERM: 'permission is denied. Check the rights on it and on its folder',
  EROFS: 'the file system is read-only. Choose another folder',
  ENOSPC: 'the disk is full. Free some space or choose another folder',
  EDQUOT: 'the disk quota is used up. Free some space or choose another folder',
  ERR_FS_FILE_TOO_LARGE: 'it is 2 GiB or more. Split it',
  EFBIG: 'it would be larger than a file may be here. Write less or choose another folder',
};
const LFS_POINTER = 'version https://git-lfs';

/** A refusal by the operating system, in the user's terms. Any other error is returned as it is. */
export function fileError(error: unknown, verb: 'read' | 'write', file: string): unknown {
  const { code, syscall, message } = error as NodeJS.ErrnoException;
  if (code === undefined || (syscall === undefined && !Object.hasOwn(CAUSES, code))) return error;
  if (verb === 'read' && code === 'ENOENT') return missingFile(file);
  return new InputError(`Cannot ${verb} ${file}: ${CAUSES[code] ?? message}.`);
}

export function readBytes(file: string): Uint8Array {
  try {
    checkLimit('unpackedBytes', statSync(file).size, file);
    const bytes = readFileSync(file);
    if (bytes.toString('latin1', 0, LFS_POINTER.length) === LFS_POINTER)
      throw new InputError(`${file} is only a Git LFS pointer to the real file. Run "git lfs pull".`);
    // A plain array, whose `slice` copies where a Buffer's does not.
    return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  } catch (error) {
    throw fileError(error, 'read', file);
  }
}

/** Text in any encoding that editors and spreadsheets save, with `\n` ending its lines. */
export function readText(file: string): string {
  return decodeText(readBytes(file), file);
}

/** What a write would replace. A link is followed, so that it stays a link. */
function destination(file: string): { path: string; stats?: Stats } {
  const stats = statSync(file, { throwIfNoEntry: false });
  return { path: stats?.isFile() ? realpathSync(file) : file, stats };
}

/** Throws now what `writeAtomically` would throw after a long run. */
export function checkWritable(file: string): void {
  try {
    const { path, stats } = destination(file);
    if (stats?.isDirectory()) throw new InputError(`Cannot write ${file}: ${CAUSES.EISDIR}.`);
    if (stats) accessSync(path, constants.W_OK);
    if (!stats || stats.isFile()) accessSync(dirname(path), constants.W_OK | constants.X_OK);
  } catch (error) {
    throw fileError(error, 'write', file);
  }
}

/** Refuses to replace a file that the same command reads. */
export function checkNotRead(file: string, inputs: readonly (string | undefined)[]): void {
  const real = (path: string): string => (existsSync(path) ? realpathSync(path) : path);
  if (!inputs.some((input) => input !== undefined && real(input) === real(file))) return;
  throw new InputError(`Cannot write ${file}: this command also reads it. Choose another name.`);
}

/** An unused name beside `file`, and so on the same disk. */
export function temporaryBeside(file: string): string {
  return join(dirname(file), `.${basename(file).slice(0, 64)}.${randomBytes(6).toString('hex')}.tmp`);
}

/** For a tool that only works on paths. The folder lasts until `use` is done. */
export async function inTemporaryFolder<Result>(use: (folder: string) => Promise<Result>): Promise<Result> {
  let folder: string;
  try {
    folder = mkdtempSync(join(tmpdir(), 'spikewright-'));
  } catch (error) {
    throw fileError(error, 'write', `a temporary file in ${tmpdir()} (TMPDIR)`);
  }
  const discard = (): void => rmSync(folder, { recursive: true, force: true });
  const release = whenStopped(discard);
  try {
    return await use(folder);
  } finally {
    release();
    discard();
  }
}

type Piece = string | Uint8Array;

/** Writes all of `content` or nothing: after an error or Ctrl-C, an earlier file of that name is whole. */
export async function writeAtomically(
  file: string,
  content: Piece | Iterable<Piece> | AsyncIterable<Piece>,
): Promise<void> {
  checkWritable(file);
  const { path, stats } = destination(file);
  const temporary = temporaryBeside(path);
  const discard = (): void => rmSync(temporary, { force: true });
  const release = whenStopped(discard);
  try {
    // A pipe or a device cannot be replaced, only written to.
    if (stats && !stats.isFile()) return await writeFile(path, content);
    const handle = await open(temporary, 'wx', stats?.mode);
    try {
      // The umask has taken rights away that the earlier file had. Some file systems keep none.
      if (stats) await handle.chmod(stats.mode).catch(() => {});
      await writeFile(handle, content);
      await handle.datasync();
    } finally {
      await handle.close();
    }
    await rename(temporary, path);
  } catch (error) {
    discard();
    throw fileError(error, 'write', file);
  } finally {
    release();
  }
}

export const isBuildFile = (file: string): boolean => /\.swb$/i.test(file);
