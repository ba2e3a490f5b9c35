import { InputError } from '../../../ir/errors.js';
import { type InputSource, sizeOf } from '../../../ir/network.js';
import type { EventTrace } from '../../../ir/trace.js';
import { bytesOf } from '../../bytes.js';
import { readBytes } from '../../files.js';
import type { NumericArray } from '../array.js';
import { readUnpacked } from '../gzip.js';
import { LABEL_NAMES, pickArray } from '../load-array.js';
import { type Arrays, arraysIn } from '../open.js';
import { memoryStore } from '../store.js';
import { decodeAedat, isAedat } from './aedat.js';
import type { Binner, BinOptions, RawEvents } from './binner.js';
import {
  columnsOfArrays,
  columnsOfTable,
  type EventColumns,
  eventColumnsIn,
  guessColumns,
  recordingsOf,
} from './columns.js';
import { N_MNIST_FILE } from './files.js';
import { type Segment, segmentsBeside } from './gestures.js';
import { decodeNMnist } from './n-mnist.js';
import { UNITS_PER_SECOND } from './options.js';
import { PixelEvents } from './pixels.js';
import { decodeProphesee, isProphesee } from './prophesee.js';
import type { Decoder } from './sink.js';

/** One sample of events, with its class if its recording came with one. */
export interface EventSample {
  trace: EventTrace;
  label?: number;
}

export const wantsEvents = ({ bin, frames }: BinOptions): boolean =>
  bin !== undefined || frames !== undefined;

export function requireStepLength(options: BinOptions, path: string): void {
  if (wantsEvents(options)) return;
  throw new InputError(
    `${path} holds events. Say how much time one step covers, such as --bin 1ms, or how many steps a sample has, with --frames.`,
  );
}

/** The decoder of a camera's file, by its first bytes. N-MNIST has no header, and goes by its name. */
export function decoderFor(start: Uint8Array, file: string): Decoder | undefined {
  const head = bytesOf(start.subarray(0, 2 ** 16));
  if (isAedat(head)) return decodeAedat;
  if (N_MNIST_FILE.test(file)) return decodeNMnist;
  if (isProphesee(head)) return decodeProphesee;
  if (!/\.(?:aedat4?|raw)$/i.test(file) || !head.some((byte) => byte < 9)) return undefined;
  throw new InputError(
    `${file} is damaged at byte 0: it starts with neither an AEDAT header nor a Prophesee one. Copy it again.`,
  );
}

/** The columns of a table that lists the events of a camera. */
export function columnsIn(
  table: NumericArray,
  source: InputSource,
  place: string,
  binner: Binner,
): EventColumns | undefined {
  const [isWanted, size] = [wantsEvents(binner.options), sizeOf(source.shape)];
  // A table of t, x, y and p may also be the values of three or four neurons over time.
  if (!isWanted && size <= table.shape[1]) return undefined;
  const isBare = isWanted && !table.columns && table.shape.length === 2 && table.shape[1] === 4 && size !== 4;
  return isBare ? guessColumns(table, place, binner) : columnsOfTable(table, isWanted);
}

export function samplesOfColumns(
  columns: EventColumns,
  source: InputSource,
  place: string,
  binner: Binner,
): EventSample[] {
  requireStepLength(binner.options, place);
  return recordingsOf(columns, source, place, binner).map((events) => ({
    trace: binner.trace(events, sizeOf(source.shape), place),
  }));
}

function during(events: RawEvents, { start, end }: Segment): RawEvents {
  const inside = (_: number, k: number): boolean => events.times[k] >= start && events.times[k] < end;
  const times = events.times.filter(inside).map((time) => time - start);
  return { ...events, times, neurons: events.neurons.filter(inside) };
}

function columnsOfFile(arrays: Arrays, source: InputSource, file: string, binner: Binner): EventColumns {
  const columns =
    columnsOfArrays(arrays, true) ??
    columnsIn(pickArray(arrays, ['events'], file, LABEL_NAMES), source, file, binner);
  if (columns) return columns;
  throw new InputError(
    `${file} holds no events with x, y, t and p, as each file of a folder must. Stack dense samples in one array.`,
  );
}

/** The samples of one recording: itself, or its `segments`, which by default come from a label file beside it. */
export async function readRecording(
  file: string,
  source: InputSource,
  binner: Binner,
  { bytes, segments }: { bytes?: Uint8Array; segments?: Segment[] } = {},
): Promise<EventSample[]> {
  // An N-MNIST file may start with the two bytes of a gzip file.
  const content = bytes ?? (N_MNIST_FILE.test(file) ? readBytes(file) : readUnpacked(file));
  const decode = decoderFor(content, file);
  if (!decode) {
    const arrays = await arraysIn(memoryStore(content, file), {
      select: eventColumnsIn,
      onNote: binner.options.onNote,
    });
    return samplesOfColumns(columnsOfFile(arrays, source, file, binner), source, file, binner);
  }
  if ((binner.options.timeUnit ?? 'us') !== 'us')
    throw new InputError(`The times of ${file} are microseconds, by its format. Leave out --time-unit.`);
  const pixels = new PixelEvents(source, file, 'byte', binner.options, binner.note);
  await decode(bytesOf(content), file, pixels);
  // A camera's clock has been running since it was switched on. N-MNIST's starts with each digit.
  const origin = decode === decodeNMnist ? 'zero' : 'first';
  const events: RawEvents = { ...pixels.events(), perSecond: UNITS_PER_SECOND.us, origin };
  const size = sizeOf(source.shape);
  const parts = segments ?? (await segmentsBeside(file));
  if (!parts) return [{ trace: binner.trace(events, size, file) }];
  binner.note(
    'each gesture of a label file is one sample. Their classes, which count from 1, are lowered by 1.',
  );
  return parts.map((part, k) => {
    const own = during(events, part);
    if (own.times.length === 0) binner.note(`${file} has no event during gesture ${k + 1}.`, 'warning');
    return { trace: binner.trace(own, size, file), label: part.label };
  });
}
