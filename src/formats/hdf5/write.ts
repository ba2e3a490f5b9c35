import { join } from 'node:path';
import type { Group } from 'h5wasm/node';
import { sizeOf } from '../../ir/network.js';
import { inTemporaryFolder, readBytes } from '../files.js';
import { isStrings, isTree, type Tree } from './tree.js';

const CHUNK_VALUES = 4096;
/** The attributes that NIR reads as integers. */
const WHOLE_ATTRIBUTES = ['n_neurons'];

/** Large arrays are gzipped, in chunks of whole trailing axes. */
function compressionOf(shape: number[]): { chunks?: number[]; compression?: 'gzip' } {
  if (sizeOf(shape) < CHUNK_VALUES) return {};
  const fitting = (axis: number): number => Math.ceil(CHUNK_VALUES / sizeOf(shape.slice(axis + 1)));
  return { chunks: shape.map((length, axis) => Math.min(length, fitting(axis))), compression: 'gzip' };
}

function writeTree(group: Group, { attributes, children }: Tree): void {
  for (const [name, value] of attributes) {
    group.create_attribute(
      name,
      value,
      [],
      typeof value === 'string' ? 'S' : WHOLE_ATTRIBUTES.includes(name) ? '<q' : '<d',
    );
  }
  for (const [name, entry] of children) {
    if (isTree(entry)) writeTree(group.create_group(name), entry);
    else if (isStrings(entry))
      group.create_dataset({ name, data: entry.strings, shape: entry.shape, dtype: 'S' });
    else {
      const data = entry.whole ? BigInt64Array.from(entry.values, BigInt) : entry.values;
      group.create_dataset({ name, data, shape: entry.shape, ...compressionOf(entry.shape) });
    }
  }
}

/** The bytes of an HDF5 file. The library writes only to a path, so they pass through a temporary one. */
export async function encodeHdf5(content: Tree): Promise<Uint8Array> {
  const h5 = await import('h5wasm/node');
  (await h5.ready).activate_throwing_error_handler();
  return inTemporaryFolder(async (folder) => {
    const file = join(folder, 'tree.h5');
    const root = new h5.File(file, 'w');
    try {
      writeTree(root, content);
    } finally {
      root.close();
    }
    return readBytes(file);
  });
}
