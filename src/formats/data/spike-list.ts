import { InputError } from '../../ir/errors.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import { roundTo } from '../../ir/numbers.js';
import type { EventTrace } from '../../ir/trace.js';
import { columnOf, type Elements, type NumericArray, type OnNote } from './array.js';
import { binEvents } from './bin-events.js';
import { namesSpikeList, type Role, roleOf, unitsPerSecond } from './columns.js';
import type { Arrays } from './open.js';

const MOST_SAMPLES = 1_000_000;
const LONG_SECONDS = 10;

/** The columns of a list with one spike a row. */
export type SpikeList = Partial<Record<Role, { name: string; values: Elements }>>;

function collect(names: string[], read: (name: string, index: number) => Elements): SpikeList | undefined {
  if (!namesSpikeList(names)) return undefined;
  const list: SpikeList = {};
  for (const [index, role] of names.map(roleOf).entries()) {
    // Of "index" and "neuron", the later one is meant: a row's own number comes first.
    if (role) list[role] = { name: names[index], values: read(names[index], index) };
  }
  return list;
}

/** The spike list of an archive with arrays such as `times` and `neurons`. */
export function spikeListOfArrays(arrays: Arrays): SpikeList | undefined {
  return collect([...arrays.keys()], (name) => arrays.get(name)?.().values ?? new Float64Array());
}

/** The spike list of a table whose header says that it is one. `binned` makes one of any two columns. */
export function spikeListOfTable(table: NumericArray, binned: boolean): SpikeList | undefined {
  const column = (_: string, index: number): Elements => columnOf(table, index);
  const { columns = [], shape } = table;
  const named = collect(columns, column);
  return (
    named ??
    (binned && shape.length === 2 && shape[1] === 2 ? collect(['time', 'neuron'], column) : undefined)
  );
}

/** A float32 0.7 is 0.69999999, and would land a step early. */
function asTyped(times: Elements): Float64Array {
  if (!(times instanceof Float32Array)) return Float64Array.from(times);
  return Float64Array.from(times, (time) => {
    const short = roundTo(time, 7);
    return Math.abs(short - time) <= time * 2 ** -23 ? short : time;
  });
}

function checkList(list: SpikeList, source: InputSource, file: string): void {
  const size = sizeOf(source.shape);
  const below = (end: number) => (value: number) => Number.isInteger(value) && value >= 0 && value < end;
  const rules: Record<Role, [test: (value: number) => boolean, fix: string]> = {
    time: [(time) => time >= 0 && time < Infinity, 'Times are 0 or more.'],
    step: [below(Infinity), 'Steps are whole numbers from 0.'],
    neuron: [below(size), `The neurons of "${source.name}" are numbered 0 to ${size - 1}.`],
    sample: [below(MOST_SAMPLES), `Samples are numbered from 0, up to ${MOST_SAMPLES - 1}.`],
    value: [Number.isFinite, 'Give finite numbers.'],
  };
  for (const [role, { name, values }] of Object.entries(list)) {
    const count = list.neuron?.values.length;
    if (values.length !== count) {
      throw new InputError(
        `${file} has ${count} neurons but ${values.length} of "${name}". Give one for each spike.`,
      );
    }
    const [test, fix] = rules[role as Role];
    const bad = values.findIndex((value) => !test(value));
    if (bad >= 0) throw new InputError(`${file}: spike ${bad + 1} has the ${role} ${values[bad]}. ${fix}`);
  }
}

/** Long times without a unit are often milliseconds. */
export function checkTimeUnit({ time, step }: SpikeList, file: string, onNote?: OnNote): void {
  if (!time || step || unitsPerSecond(time.name) || time.values.every((moment) => moment < LONG_SECONDS))
    return;
  const message = 'its times are read as seconds. A name such as "time (ms)" or "t_us" gives another unit.';
  onNote?.({ level: 'info', subject: file, message });
}

/** One trace for each sample, all as long as the longest. */
export function spikeTraces(list: SpikeList, source: InputSource, bin: number, file: string): EventTrace[] {
  checkList(list, source, file);
  const { time, step, neuron, sample, value } = list;
  const perSecond = unitsPerSecond(time?.name ?? '') ?? 1;
  const times = step
    ? Float64Array.from(step.values, (index) => index * bin)
    : asTyped(time?.values ?? new Float64Array()).map((moment) => moment / perSecond);
  const rows: number[][] = [[]];
  for (const row of times.keys()) {
    const owner = sample?.values[row] ?? 0;
    while (rows.length <= owner) rows.push([]);
    rows[owner].push(row);
  }
  const traces = rows.map((own) => {
    const events = {
      times: Float64Array.from(own, (row) => times[row]),
      neurons: Int32Array.from(own, (row) => neuron?.values[row] ?? 0),
      values: Float64Array.from(own, (row) => value?.values[row] ?? 1),
    };
    return binEvents(events, bin, sizeOf(source.shape), file);
  });
  const steps = traces.reduce((longest, trace) => Math.max(longest, trace.steps), 0);
  return traces.map((trace) => ({ ...trace, steps }));
}
