import { forEachEvent, type Trace, toDense } from '../../ir/trace.js';
import { bytesOf } from '../bytes.js';
import { npyHeader } from '../data/npy.js';
import type { Encoder, Spool } from './spool.js';
import { writeZip } from './zip-writer.js';

/** The array that holds each sample's length, where they differ. */
const LENGTHS = '__steps__';
const ZEROS = new Uint8Array(2 ** 20);

function spikeBytes(trace: Trace): Uint8Array {
  const cells = new Uint8Array(trace.steps * trace.size);
  forEachEvent(trace, (step, neuron, count) => {
    cells[step * trace.size + neuron] += count;
  });
  return cells;
}

function* array(spool: Spool): Generator<Uint8Array> {
  const { lengths, size, fitsBytes } = spool;
  const longest = lengths.reduce((most, length) => Math.max(most, length), 0);
  yield npyHeader(fitsBytes ? '|u1' : '<f8', [lengths.length, longest, size]);
  for (const { sample, start, trace } of spool.pieces()) {
    yield fitsBytes ? spikeBytes(trace) : bytesOf(toDense(trace).values);
    if (start + trace.steps < lengths[sample]) continue;
    const padding = (longest - lengths[sample]) * size * (fitsBytes ? 1 : 8);
    for (let left = padding; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, left);
  }
}

/** One array `[sample, step, neuron]` for each signal. Shorter samples are padded with zeros. */
export const encodeNpz: Encoder = (spools) => {
  const members = new Map<string, Iterable<Uint8Array>>();
  for (const [signal, spool] of spools) members.set(`${signal}.npy`, array(spool));
  const [{ lengths }] = spools.values();
  if (lengths.some((length) => length !== lengths[0])) {
    members.set(`${LENGTHS}.npy`, [npyHeader('<i4', [lengths.length]), bytesOf(Int32Array.from(lengths))]);
  }
  return writeZip(members);
};
