/** Events as columns of x, y, t and p: Tonic's structured arrays, the arrays of an .npz, and tables. */
import { InputError } from '../../../ir/errors.js';
import { type InputSource, sizeOf } from '../../../ir/network.js';
import { columnOf, type Elements, type NumericArray } from '../array.js';
import type { TimedEvents } from '../bin-events.js';
import { type EventField, eventFieldOf, spikeListColumns, statedUnit } from '../columns.js';
import type { Arrays } from '../open.js';
import { MOST_SAMPLES, rowsBySample, toDecimalTimes } from '../spike-list.js';
import { type Binner, type RawEvents, rangeOf } from './binner.js';
import { type EventOptions, refusePixelOptions, UNITS_PER_SECOND } from './options.js';
import { PixelEvents } from './pixels.js';

interface Column {
  name: string;
  values: Elements;
}

/** Without `y`, they are the channels of an audio sensor. */
export type EventColumns = Record<'t' | 'x', Column> & Partial<Record<EventField, Column>>;

/** Unless `isWanted`, because --bin or --frames was given, only all four fields show that these are events. */
function collect(
  names: string[],
  read: (index: number) => Elements | undefined,
  isWanted: boolean,
): EventColumns | undefined {
  const fields = names.map(eventFieldOf);
  const has = (field: EventField): boolean => fields.includes(field);
  if (!has('t') || !has('x') || !(isWanted ? has('y') || has('p') : has('y') && has('p'))) return undefined;
  const columns: Partial<EventColumns> = {};
  for (const [index, field] of fields.entries()) {
    const values = field && read(index);
    if (field && !values) return undefined;
    if (field && values) columns[field] = { name: names[index], values };
  }
  return columns as EventColumns;
}

/** The columns of a table to read, if its header shows events or spikes. Others, such as remarks, do not matter. */
export function eventColumnsIn(header: string[]): number[] | undefined {
  const fields = header.map(eventFieldOf);
  const isCamera = (['x', 'y', 't', 'p'] as const).every((field) => fields.includes(field));
  return (
    spikeListColumns(header) ?? (isCamera ? [...header.keys()].filter((column) => fields[column]) : undefined)
  );
}

export function columnsOfArrays(arrays: Arrays, isWanted: boolean): EventColumns | undefined {
  const lists = [...arrays.values()];
  const read = (index: number): Elements | undefined => {
    const { shape, values } = lists[index]();
    return shape.filter((length) => length > 1).length <= 1 ? values : undefined;
  };
  return collect([...arrays.keys()], read, isWanted);
}

export function columnsOfTable(table: NumericArray, isWanted: boolean): EventColumns | undefined {
  return collect(table.columns ?? [], (index) => columnOf(table, index), isWanted);
}

/** Four columns without names: the time is the one that rises, the polarity has two values, and x is before y. */
export function guessColumns(table: NumericArray, place: string, binner: Binner): EventColumns {
  const all = [0, 1, 2, 3].map((index) => columnOf(table, index));
  const polarities = all.filter((values) => values.every((value) => value === 0 || Math.abs(value) === 1));
  const times = all.filter(
    (values) => !polarities.includes(values) && values.every((value, k) => !(value < values[k - 1])),
  );
  if (polarities.length !== 1 || times.length !== 1) {
    throw new InputError(
      `${place} does not show which of its columns are x, y, t and p. Give it a header, or save an .npz of those arrays.`,
    );
  }
  const pixels = ['x', 'y'];
  const names = all.map((values) =>
    values === times[0] ? 't' : values === polarities[0] ? 'p' : pixels.shift(),
  );
  binner.note(`its columns have no names, and are read as ${names.join(', ')}.`, 'warning');
  return collect(names as string[], (index) => all[index], true) as EventColumns;
}

function checkColumns(columns: EventColumns, place: string): void {
  const isIndex = (value: number): boolean => Number.isInteger(value) && value >= 0;
  const rules: Record<EventField, [test: (value: number) => boolean, fix: string]> = {
    t: [Number.isFinite, 'Give finite times.'],
    x: [isIndex, 'Pixels are whole numbers from 0.'],
    y: [isIndex, 'Pixels are whole numbers from 0.'],
    p: [(value) => value === 0 || Math.abs(value) === 1, 'A polarity is 1 for ON, and 0 or -1 for OFF.'],
    sample: [
      (value) => isIndex(value) && value < MOST_SAMPLES,
      `Samples are numbered 0 to ${MOST_SAMPLES - 1}.`,
    ],
  };
  const count = columns.t.values.length;
  if (count === 0) throw new InputError(`${place} holds no events.`);
  for (const [field, { name, values }] of Object.entries(columns)) {
    if (values.length !== count)
      throw new InputError(
        `${place} has ${count} times but ${values.length} of "${name}". Give one for each event.`,
      );
    const [test, fix] = rules[field as EventField];
    const bad = values.findIndex((value) => !test(value));
    if (bad >= 0) throw new InputError(`${place}: event ${bad + 1} has ${name} = ${values[bad]}. ${fix}`);
  }
}

/** Cameras count whole microseconds. Fractions are seconds in some data sets and milliseconds in others. */
function unitOf({ name, values }: Column, place: string, binner: Binner): number {
  const { timeUnit, frames } = binner.options;
  const stated = statedUnit(name, timeUnit, place);
  if (stated !== undefined || frames !== undefined) return stated ?? 1;
  if (!values.every(Number.isInteger)) {
    throw new InputError(
      `${place} does not state the unit of its times, which reach ${rangeOf(values)[1]}. Add --time-unit s, ms, us or ns.`,
    );
  }
  binner.note('its times have no unit, and are read as microseconds. --time-unit gives another.');
  return UNITS_PER_SECOND.us;
}

/** A first event that is later than the recording is long, and than 1 s, shows a clock that was running before. */
function originOf(times: Float64Array, perSecond: number): RawEvents['origin'] {
  const [first, last] = rangeOf(times);
  return first > Math.max(last - first, perSecond) ? 'first' : 'zero';
}

/** The neuron of each event of an audio sensor. */
export function channelNeurons(
  channels: Elements,
  source: InputSource,
  place: string,
  downsample = 1,
): Int32Array {
  const size = sizeOf(source.shape);
  const neurons = new Int32Array(channels.length);
  for (let k = 0; k < channels.length; k++) {
    const channel = channels[k];
    neurons[k] = channel / downsample;
    if (Number.isInteger(channel) && channel >= 0 && channel < size * downsample) continue;
    throw new InputError(
      `${place}: event ${k + 1} is on channel ${channel}, but the input "${source.name}" has ${size} neurons. ` +
        'To join neighbouring channels, use --downsample.',
    );
  }
  return neurons;
}

/** An audio sensor has no rows. Its polarities count only where the source has a channel for each. */
function audioNeurons(
  { x, p }: EventColumns,
  source: InputSource,
  place: string,
  options: EventOptions,
): Int32Array {
  refusePixelOptions(options, place);
  const [channels, ...rest] = source.shape.filter((length) => length > 1);
  if (!p || channels !== 2 || rest.length !== 1)
    return channelNeurons(x.values, source, place, options.downsample);
  const neurons = channelNeurons(x.values, { ...source, shape: rest }, place, options.downsample);
  return neurons.map((neuron, k) => (p.values[k] > 0 ? rest[0] + neuron : neuron));
}

/** One recording for each sample. */
export function recordingsOf(
  columns: EventColumns,
  source: InputSource,
  place: string,
  binner: Binner,
): RawEvents[] {
  checkColumns(columns, place);
  const { t, x, y, p } = columns;
  const { options } = binner;
  const perSecond = unitOf(t, place, binner);
  const times = toDecimalTimes(t.values);
  const audio = y ? undefined : audioNeurons(columns, source, place, options);
  if (y && !p && source.shape.at(-3) === 2)
    throw new InputError(
      `${place} has no column "p", but the input "${source.name}" has two polarities. Add it.`,
    );
  const mapping = { ...options, mergePolarities: options.mergePolarities || !p };
  const eventsOf = (rows: number[]): TimedEvents => {
    if (audio || rows.length === 0)
      return {
        times: Float64Array.from(rows, (k) => times[k]),
        neurons: Int32Array.from(rows, (k) => audio?.[k] ?? 0),
      };
    const pixels = new PixelEvents(source, place, 'event', mapping, binner.note);
    for (const k of rows)
      pixels.add(times[k], x.values[k], y?.values[k] ?? 0, p && p.values[k] > 0 ? 1 : 0, k + 1);
    return pixels.events();
  };
  return rowsBySample(times.length, columns.sample?.values).map((rows) => {
    const events = eventsOf(rows);
    return { ...events, perSecond, origin: originOf(events.times, perSecond) };
  });
}
