import { InputError } from '../../../ir/errors.js';

/** The most events of one recording. Each takes 12 bytes while the recording is cut into steps. */
export const MOST_EVENTS = 2 ** 27;

/** Takes the events of a camera, as a decoder finds them. */
export interface EventSink {
  /** The sensor's size, where the file states it. It comes before the first event. */
  sensor(width: number, height: number): void;
  /** `polarity` is 0 or 1. `at` is the byte, or the row of a table, that a message points to. */
  add(time: number, x: number, y: number, polarity: number, at: number): void;
  /** Something that was assumed or left out. */
  note(message: string): void;
}

/** Reads a whole file. Its times are microseconds. */
export type Decoder = (bytes: Buffer, file: string, sink: EventSink) => void | Promise<void>;

export function cutShort(file: string, at: number, what: string): InputError {
  return new InputError(`${file} is cut short at byte ${at}, in ${what}. Copy it again.`);
}

export function damagedAt(file: string, at: number, fault: string): InputError {
  return new InputError(`${file} is damaged at byte ${at}: ${fault}. Copy it again.`);
}

/** Throws unless the bytes from `start` on are whole records. */
export function checkRecords(bytes: Buffer, start: number, width: number, file: string): void {
  const spare = (bytes.length - start) % width;
  if (spare > 0) throw cutShort(file, bytes.length - spare, `an event of ${width} bytes`);
}

/**
 * The text lines at the start of a file that begin with `mark`, and the byte after them. An event may begin with
 * that byte too, so a line counts only if it has no control characters. `last` is a line that ends the header.
 */
export function readHeader(bytes: Buffer, mark: string, last: RegExp): { lines: string[]; end: number } {
  const lines: string[] = [];
  let end = 0;
  while (bytes.toString('latin1', end, end + mark.length) === mark) {
    const feed = bytes.indexOf('\n', end);
    const line = bytes.subarray(end, feed);
    if (feed < 0 || line.some((byte) => byte < 32 && byte !== 9 && byte !== 13)) break;
    lines.push(line.toString('latin1', 0, 2 ** 12).trim());
    end = feed + 1;
    if (last.test(lines[lines.length - 1])) break;
  }
  return { lines, end };
}

/** Counts on past the end of a clock that starts again from 0 after `period` ticks. */
export class WrappingClock {
  private latest = 0;
  private wrapped = 0;

  constructor(private readonly period: number) {}

  /** Small steps back are real: cameras do not keep strict order. */
  read(ticks: number): number {
    if (this.latest - ticks > this.period / 2) this.wrapped += this.period;
    this.latest = ticks;
    return this.wrapped + ticks;
  }
}
