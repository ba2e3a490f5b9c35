/** Finds the recordings of a data set: in a folder, in its folders of classes, or by a list of their names. */
import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative } from 'node:path';
import { InputError } from '../../../ir/errors.js';
import { fileError, readText } from '../../files.js';
import { fileStore, readRange } from '../store.js';

export const N_MNIST_FILE = /\.(?:bin|bs2)$/i;
export const CAMERA_FILE = /\.(?:aedat4?|dat|raw)(?:\.gz)?$/i;
/** A folder's recordings are those of the first kind that it has, so that labels may lie beside them. */
const KINDS = [N_MNIST_FILE, CAMERA_FILE, /\.np[yz]$/i, /\.[ct]sv$/i];
const LABEL_FILE = /(?:^|[_.-])(?:labels?|targets?|classes)\.\w+$/i;
const LONGEST_LIST = 2 ** 24;

export interface EventFiles {
  files: string[];
  /** The number in each file's name, if all have one. */
  keys?: number[];
  /** The folder that each is in, if those are numbers, as in N-MNIST's own `Test/7/00001.bin`. */
  classes?: number[];
}

function allNumbers(texts: (string | undefined)[]): number[] | undefined {
  return texts.every((text) => /^\d+$/.test(text ?? '')) ? texts.map(Number) : undefined;
}

function filesIn(folder: string, kind: RegExp, depth: number): string[] {
  const entries = readdirSync(folder).filter((name) => !name.startsWith('.'));
  const files = entries.filter((name) => kind.test(name) && !LABEL_FILE.test(name));
  if (files.length > 0 || depth === 0) return files.map((name) => join(folder, name));
  const folders = entries.map((name) => join(folder, name)).filter((path) => statSync(path).isDirectory());
  return folders.flatMap((path) => filesIn(path, kind, depth - 1));
}

function filesOfFolder(folder: string): string[] {
  for (const kind of KINDS) {
    const files = filesIn(folder, kind, 1);
    if (files.length > 0) return files.sort(new Intl.Collator('en', { numeric: true }).compare);
  }
  throw new InputError(
    `The folder ${folder} has no event files (.bin, .aedat, .aedat4, .dat, .raw, .npy, .npz or .csv). ` +
      'Name a data file, or their folder.',
  );
}

/** A text file with the name of a recording on each line, as DVS-Gesture's trials_to_test.txt is. */
function filesOfList(list: string): string[] | undefined {
  const names = readText(list)
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line !== '');
  const isList = names.length > 0 && names.every((name) => KINDS.some((kind) => kind.test(name)));
  return isList ? names.map((name) => resolveFrom(list, name)) : undefined;
}

const resolveFrom = (list: string, name: string): string =>
  isAbsolute(name) ? name : join(dirname(list), name);

/** The recordings that a folder or a list stands for; undefined for any other file. */
export function listEventFiles(path: string): EventFiles | undefined {
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) return describeFiles(filesOfFolder(path), path);
    const mayList =
      /\.txt$/i.test(path) && stats.isFile() && stats.size < LONGEST_LIST && startsWithName(path);
    const files = mayList ? filesOfList(path) : undefined;
    return files && describeFiles(files, dirname(path));
  } catch (error) {
    throw fileError(error, 'read', path);
  }
}

/** A .txt may also be binary data under the wrong name, which is no list and no text. */
function startsWithName(path: string): boolean {
  const start = Buffer.from(readRange(fileStore(path), 0, 1024))
    .toString('latin1')
    .replaceAll('\0', '');
  return KINDS.some((kind) =>
    kind.test(
      start
        .trim()
        .split(/[\r\n]/)[0]
        .trim(),
    ),
  );
}

export function describeFiles(files: string[], folder: string): EventFiles {
  const numberOf = (file: string) =>
    /(?<!\d)(\d+)\D*$/.exec(basename(file).replace(/\.\w+(?:\.gz)?$/, ''))?.[1];
  return {
    files,
    keys: allNumbers(files.map(numberOf)),
    classes: allNumbers(files.map((file) => dirname(relative(folder, file)))),
  };
}
