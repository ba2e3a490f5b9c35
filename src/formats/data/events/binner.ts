import { InputError } from '../../../ir/errors.js';
import { LIMITS } from '../../../ir/limits.js';
import { counted } from '../../../ir/numbers.js';
import type { EventTrace } from '../../../ir/trace.js';
import { formatTime, stepAt } from '../../../ir/units.js';
import type { OnNote } from '../array.js';
import { binEvents, type TimedEvents } from '../bin-events.js';
import type { EventOptions } from './options.js';

/** Events whose `times` are in the file's own unit. */
export interface RawEvents extends TimedEvents {
  /** How many of that unit make a second. */
  perSecond: number;
  /** Where the first step starts, unless `timeOrigin` says otherwise. */
  origin: 'zero' | 'first';
}

export interface BinOptions extends EventOptions {
  bin?: number;
  dt: number;
  /** The length of the run, if one was asked for. */
  runSteps?: number;
  onNote?: OnNote;
}

export function rangeOf(times: ArrayLike<number>): [first: number, last: number] {
  let [first, last] = times.length > 0 ? [Infinity, -Infinity] : [0, 0];
  for (let k = 0; k < times.length; k++) {
    first = Math.min(first, times[k]);
    last = Math.max(last, times[k]);
  }
  return [first, last];
}

/** Cuts the recordings of one input into steps. It says each thing once, however many recordings it holds for. */
export class Binner {
  private readonly noted = new Set<string>();
  private readonly origins = new Set<RawEvents['origin']>();
  private total = 0;
  private late = 0;
  private longest = 0;

  constructor(
    private readonly path: string,
    readonly options: BinOptions,
  ) {}

  readonly note = (message: string, level: 'info' | 'warning' = 'info'): void => {
    if (!this.noted.has(message)) this.options.onNote?.({ level, subject: this.path, message });
    this.noted.add(message);
  };

  trace(events: RawEvents, size: number, place: string): EventTrace {
    const { frames, runSteps = Infinity } = this.options;
    const { times, bin } = frames === undefined ? this.byTime(events, place) : byFrames(events, frames);
    const trace = binEvents({ ...events, times }, bin, size, place);
    let late = 0;
    if (trace.steps > runSteps) for (const time of times) if (stepAt(time, bin) >= runSteps) late++;
    this.count(times.length, late, trace.steps);
    return { ...trace, steps: frames ?? trace.steps };
  }

  /** Counts the events of a trace that is in steps already. */
  countTrace({ eventSteps, steps }: EventTrace): void {
    const { runSteps = Infinity } = this.options;
    this.count(eventSteps.length, eventSteps.filter((step) => step >= runSteps).length, steps);
  }

  /** Warns of the events that the run does not reach. */
  finish(): void {
    if (this.late === 0) return;
    this.note(
      `${counted(this.late)} of its ${counted(this.total)} events come after the run's ${counted(this.options.runSteps ?? 0)} steps, ` +
        `and are left out. The longest sample has ${counted(this.longest)} steps.`,
      'warning',
    );
  }

  private count(total: number, late: number, steps: number): void {
    this.total += total;
    this.late += late;
    this.longest = Math.max(this.longest, steps);
  }

  /** The origin is subtracted first: microseconds since 1970 lose digits as seconds. */
  private byTime(
    { times, perSecond, origin }: RawEvents,
    place: string,
  ): { times: Float64Array; bin: number } {
    const { timeOrigin = origin, dt, bin = dt } = this.options;
    const [first, last] = rangeOf(times);
    const start = timeOrigin === 'first' ? first : 0;
    // A sample that starts within the first bin is the same from either origin.
    if (times.length > 0 && first >= bin * perSecond) this.origins.add(timeOrigin);
    if (this.origins.size > 1)
      throw new InputError(
        `${place}: some samples seem to start at time 0, and others on a running clock. Add --time-origin zero or first.`,
      );
    if (first < start)
      throw new InputError(`${place} has an event at the time ${first}. Add --time-origin first.`);
    if (start !== 0 && this.options.timeOrigin === undefined)
      this.note('each sample starts at its first event. --time-origin zero starts it at time 0.');
    const seconds = (last - start) / perSecond;
    if (stepAt(seconds, bin) >= LIMITS.steps) {
      const reading = perSecond === 1 ? ', whose times are read as seconds,' : '';
      throw new InputError(
        `${place}${reading} lasts ${formatTime(seconds)}. In steps of ${formatTime(bin)} that is over the limit on steps. ` +
          'Check --bin, --time-unit and --time-origin.',
      );
    }
    return { times: times.map((time) => (time - start) / perSecond), bin };
  }
}

/**
 * Each event's frame. With whole-numbered times a frame is a whole number of them long, as in Tonic and
 * SpikingJelly, and the last frame takes what is left over.
 */
function byFrames({ times }: RawEvents, frames: number): { times: Float64Array; bin: number } {
  const [first, last] = rangeOf(times);
  const exact = (last - first) / frames;
  const length = (exact >= 1 && times.every(Number.isInteger) ? Math.floor(exact) : exact) || 1;
  return { times: times.map((time) => Math.min(stepAt(time - first, length), frames - 1)), bin: 1 };
}
