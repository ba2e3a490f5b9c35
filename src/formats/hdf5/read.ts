import { bytesOf } from '../bytes.js';
import { readBytes } from '../files.js';
import { readClassic } from './classic.js';
import { Hdf5Library } from './library.js';
import type { Tree } from './tree.js';

export async function readWithLibrary(file: string): Promise<Tree> {
  const library = new Hdf5Library(file);
  try {
    return await library.tree();
  } finally {
    library.close();
  }
}

export async function readHdf5(file: string): Promise<Tree> {
  return readClassic(bytesOf(readBytes(file))) ?? readWithLibrary(file);
}
