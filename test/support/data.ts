import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeZip } from '../../src/formats/results/zip-writer.js';
import { scratch } from './cli.js';

/** Writes files into a fresh folder, and returns a function from a name to its path. */
export function folderWith(files = {}) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return (name = '') => join(folder, name);
}

/** A version 1 .npy file around raw bytes. */
export function npy(descr, shape, data, fortran = false) {
  const header = `{'descr': '${descr}', 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': (${shape.map((length) => `${length},`).join(' ')}), }\n`;
  const start = Buffer.from(`\x93NUMPY\x01\x00${String.fromCharCode(header.length)}\x00${header}`, 'latin1');
  return Buffer.concat([start, Buffer.from(data.buffer, data.byteOffset, data.byteLength)]);
}

export const doubles = (shape, values) => npy('<f8', shape, Float64Array.from(values));

export async function npz(arrays) {
  const pieces = [];
  const members = Object.entries(arrays).map(([name, bytes]) => [`${name}.npy`, [bytes]]);
  for await (const piece of writeZip(members)) pieces.push(piece);
  return Buffer.concat(pieces);
}

/** An N-MNIST recording, from rows of x, y, polarity and microseconds. */
export function eventFile(events) {
  return Uint8Array.from(
    events.flatMap(([x, y, on, time]) => [x, y, (on << 7) | (time >> 16), time >> 8, time]),
  );
}

/** A network of input sources alone, with steps of 0.1 s. The first is also its output. */
export function networkTaking(shapes, rest = {}) {
  const sources = Object.entries(shapes).map(([name, shape]) => ({ kind: 'input', name, shape }));
  return {
    name: 'net',
    dt: 0.1,
    sources,
    populations: [],
    projections: [],
    outputs: { out: sources[0].name },
    ...rest,
  };
}

/** A model file whose two neurons each add up one input, and spike and start again above 1. */
export const COUNTER = `version: 1
name: counter
dt: 1ms
sources:
  input: { shape: 2 }
populations:
  cells:
    shape: 2
    variables: { v: 0 }
    inputs: [drive]
    equations: v = v + drive
    threshold: v > 1
    reset: v = 0
projections:
  feed: { from: input, to: cells, connectivity: oneToOne, weights: 1 }
outputs:
  out: cells
`;
