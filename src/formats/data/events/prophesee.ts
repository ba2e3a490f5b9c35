/** Prophesee's DAT, EVT 2.0 and EVT 3.0, as docs.prophesee.ai describes them. */
import { InputError } from '../../../ir/errors.js';
import {
  checkRecords,
  cutShort,
  type Decoder,
  damagedAt,
  type EventSink,
  readHeader,
  WrappingClock,
} from './sink.js';

type Body = (bytes: Buffer, start: number, file: string, sink: EventSink) => void;

/** The two kinds of DAT event that are pixels: Event2d and EventCD. */
const DAT_PIXEL_TYPES = [0, 12];
const DAT_EVENT_BYTES = 8;

const EVT2 = { off: 0, on: 1, timeHigh: 8 };
const EVT3 = { y: 0, x: 2, vectorBase: 3, vector12: 4, vector8: 5, timeLow: 6, timeHigh: 8 };
/** Triggers, monitoring words and their continuations. The types that remain are reserved. */
const EVT2_SKIPPED = [10, 14, 15];
const EVT3_SKIPPED = [1, 7, 10, 14, 15];

const readDat: Body = (bytes, header, file, sink) => {
  const [type, width] = bytes.subarray(header);
  if (width === undefined) throw cutShort(file, bytes.length, 'its header');
  if (!DAT_PIXEL_TYPES.includes(type) || width !== DAT_EVENT_BYTES) {
    throw new InputError(
      `${file}, byte ${header}: its events have the type ${type} and ${width} bytes, so they are not pixel events. ` +
        'Give the _cd.dat or _td.dat file of the recording.',
    );
  }
  checkRecords(bytes, header + 2, width, file);
  const clock = new WrappingClock(2 ** 32);
  for (let at = header + 2; at < bytes.length; at += width) {
    const word = bytes.readUInt32LE(at + 4);
    if (word >>> 28 > 1) throw damagedAt(file, at, `an event has the polarity ${word >>> 28}`);
    sink.add(clock.read(bytes.readUInt32LE(at)), word & 0x3fff, (word >>> 14) & 0x3fff, word >>> 28, at);
  }
};

function noteUntimed(count: number, sink: EventSink): void {
  if (count > 0) sink.note('the events before its first timestamp have no time, and are left out.');
}

const readEvt2: Body = (bytes, start, file, sink) => {
  checkRecords(bytes, start, 4, file);
  const clock = new WrappingClock(2 ** 28);
  let [base, untimed] = [-1, 0];
  for (let at = start; at < bytes.length; at += 4) {
    const word = bytes.readUInt32LE(at);
    const type = word >>> 28;
    if (type === EVT2.timeHigh) base = 64 * clock.read(word & 0xfffffff);
    else if (type === EVT2.off || type === EVT2.on) {
      if (base < 0) untimed++;
      else sink.add(base + ((word >>> 22) & 63), (word >>> 11) & 0x7ff, word & 0x7ff, type, at);
    } else if (!EVT2_SKIPPED.includes(type)) throw damagedAt(file, at, `EVT 2.0 has no word of type ${type}`);
  }
  noteUntimed(untimed, sink);
};

/** Each word changes a part of the decoder's state, or gives events at the time and in the row that it holds. */
const readEvt3: Body = (bytes, start, file, sink) => {
  checkRecords(bytes, start, 2, file);
  const clock = new WrappingClock(2 ** 12);
  let [base, time, y, vectorX, vectorPolarity, untimed] = [-1, 0, 0, 0, 0, 0];
  for (let at = start; at < bytes.length; at += 2) {
    const type = bytes[at + 1] >> 4;
    const content = ((bytes[at + 1] & 15) << 8) | bytes[at];
    if (type === EVT3.timeHigh) {
      const high = 4096 * clock.read(content);
      // The camera repeats this word. Only a new value starts the low part again.
      if (high !== base) time = high;
      base = high;
    } else if (base < 0)
      untimed += Number(type === EVT3.x || type === EVT3.vector12 || type === EVT3.vector8);
    // The low part may step back a little. That is no overflow: only the high word moves the base.
    else if (type === EVT3.timeLow) time = base + content;
    else if (type === EVT3.y) y = content & 0x7ff;
    else if (type === EVT3.x) sink.add(time, content & 0x7ff, y, content >> 11, at);
    else if (type === EVT3.vectorBase) [vectorX, vectorPolarity] = [content & 0x7ff, content >> 11];
    else if (type === EVT3.vector12 || type === EVT3.vector8) {
      const width = type === EVT3.vector12 ? 12 : 8;
      for (let k = 0; k < width; k++)
        if ((content >> k) & 1) sink.add(time, vectorX + k, y, vectorPolarity, at);
      vectorX += width;
    } else if (!EVT3_SKIPPED.includes(type)) throw damagedAt(file, at, `EVT 3.0 has no word of type ${type}`);
  }
  noteUntimed(untimed, sink);
};

const BODIES: Record<string, Body> = { EVT2: readEvt2, EVT3: readEvt3 };

const headerOf = (bytes: Buffer) => readHeader(bytes, '% ', /^% end$/);

/** `EVT3` for either `% evt 3.0` or `% format EVT3;height=720;width=1280`. */
function encodingIn(header: string): string | undefined {
  const version = /^% evt (\d)\.(\d)/im.exec(header);
  const named = /^% format (\w+)/im.exec(header)?.[1].toUpperCase();
  return named ?? (version ? `EVT${version[1]}${version[2] === '0' ? '' : version[2]}` : undefined);
}

/** A table may start with comments of the same kind, but no binary data follows those. */
export function isProphesee(start: Buffer): boolean {
  const { lines, end } = headerOf(start);
  const isKnown = /^% (?:evt \d|format EVT|Data file containing|integrator_name)/im.test(lines.join('\n'));
  const isBinary = start.subarray(end).some((byte) => byte < 9);
  return (
    lines.length > 0 && (isBinary || (isKnown && !/^[\s\d]/.test(start.toString('latin1', end, end + 1))))
  );
}

export const decodeProphesee: Decoder = (bytes, file, sink) => {
  const { lines, end } = headerOf(bytes);
  const header = lines.join('\n');
  const geometry = /^% geometry (\d+)x(\d+)/im.exec(header);
  const [width, height] = ['width', 'height'].map((name, k) =>
    Number(new RegExp(`(?:^% |;)${name}[ =](\\d+)`, 'im').exec(header)?.[1] ?? geometry?.[k + 1]),
  );
  if (width > 0 && height > 0) sink.sensor(width, height);
  const encoding = encodingIn(header);
  // A DAT file that was converted from a raw one keeps that file's header lines.
  const isDat = /^% Data file containing/im.test(header) || /\.dat(?:\.gz)?$/i.test(file);
  const body = isDat ? readDat : BODIES[encoding ?? ''];
  if (body) return body(bytes, end, file, sink);
  const fault = encoding ? `is in Prophesee's ${encoding} encoding` : 'does not state its encoding';
  throw new InputError(
    `${file} ${fault}. DAT, EVT2 and EVT3 can be read. Convert it with metavision_file_to_dat.`,
  );
};
