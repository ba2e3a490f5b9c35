import { InputError } from '../../ir/errors.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import { counted, roundTo } from '../../ir/numbers.js';
import type { EventTrace } from '../../ir/trace.js';
import { columnOf, type Elements, type NumericArray } from './array.js';
import { namesSpikeList, type Role, roleOf, statedUnit } from './columns.js';
import { type Binner, rangeOf } from './events/binner.js';
import { refusePixelOptions } from './events/options.js';
import type { Arrays } from './open.js';

export const MOST_SAMPLES = 1_000_000;
const LONG_SECONDS = 10;
/** Whole-numbered times that give a run past both of these are far more likely milliseconds or microseconds. */
const UNLIKELY = { seconds: 1e4, steps: 1e7 };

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
export function toDecimalTimes(times: Elements): Float64Array {
  if (!(times instanceof Float32Array)) return new Float64Array(times);
  return Float64Array.from(times, (time) => {
    const short = Number.isInteger(time) ? time : roundTo(time, 7);
    return Math.abs(short - time) <= time * 2 ** -23 ? short : time;
  });
}

function checkList(list: SpikeList, source: InputSource, size: number, file: string): void {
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

/** How many of the unit of a list's times make a second. Without a stated unit they are seconds, and a note says so. */
function unitOf(name: string, times: Float64Array, file: string, binner: Binner): number {
  const { timeUnit, timeOrigin, frames, dt, bin = dt, runSteps = 0 } = binner.options;
  const stated = statedUnit(name, timeUnit, file);
  if (stated !== undefined || frames !== undefined) return stated ?? 1;
  const [first, last] = rangeOf(times);
  const seconds = last - (timeOrigin === 'first' ? first : 0);
  const steps = Math.floor(seconds / bin);
  const fix = 'Give their unit with --time-unit s, ms, us or ns, or in a name such as "time (ms)".';
  if (
    seconds >= UNLIKELY.seconds &&
    steps > Math.max(UNLIKELY.steps, runSteps) &&
    times.every(Number.isInteger)
  ) {
    throw new InputError(
      `${file} does not state the unit of its times, which reach ${last}. Read as seconds, they take ${counted(steps)} steps. ${fix}`,
    );
  }
  binner.note(
    `its times have no unit, and are read as seconds. ${fix}`,
    last < LONG_SECONDS ? 'info' : 'warning',
  );
  return 1;
}

/** For each sample, the rows that belong to it. Without `samples`, all are of one. */
export function rowsBySample(count: number, samples?: Elements): number[][] {
  const rows: number[][] = [[]];
  for (let row = 0; row < count; row++) {
    const owner = samples?.[row] ?? 0;
    while (rows.length <= owner) rows.push([]);
    rows[owner].push(row);
  }
  return rows;
}

/** One trace for each sample, all as long as the longest. */
export function spikeTraces(
  list: SpikeList,
  source: InputSource,
  file: string,
  binner: Binner,
): EventTrace[] {
  const { dt, bin = dt, downsample = 1 } = binner.options;
  const size = sizeOf(source.shape);
  refusePixelOptions(binner.options, file);
  checkList(list, source, size * downsample, file);
  const { time, step, neuron, sample, value } = list;
  const times = step
    ? Float64Array.from(step.values, (index) => index * bin)
    : toDecimalTimes(time?.values ?? new Float64Array());
  const perSecond = step ? 1 : unitOf(time?.name ?? '', times, file, binner);
  const traces = rowsBySample(times.length, sample?.values).map((own) => {
    const events = {
      times: Float64Array.from(own, (row) => times[row]),
      neurons: Int32Array.from(own, (row) => (neuron?.values[row] ?? 0) / downsample),
      values: value && Float64Array.from(own, (row) => value.values[row]),
    };
    return binner.trace({ ...events, perSecond, origin: 'zero' }, size, file);
  });
  const steps = traces.reduce((longest, trace) => Math.max(longest, trace.steps), 0);
  return traces.map((trace) => ({ ...trace, steps }));
}
