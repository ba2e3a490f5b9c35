/** Where one sample's input to one source lies, and how to read it. All of it can be posted to a thread. */
import { denseTrace, type EventTrace, type Input, isTrace } from '../../ir/trace.js';
import { type Elements, toDoubles } from './array.js';
import { decodeElements, elementBytes, viewElements } from './elements.js';
import { regularTrains } from './spike-code.js';
import { MEMORY_BYTES, readRange, readRuns, type Store, TemporaryFile } from './store.js';
import type { StoredArray } from './stored-array.js';

/** Rows of a dense array. */
export interface StoredRows {
  stored: 'rows';
  array: StoredArray;
  /** The first row, and the rows from one step to the next: more than 1 where steps are the first axis. */
  first: number;
  stride: number;
  steps: number;
  size: number;
  /** It is one row that is held throughout. */
  held: boolean;
  divisor: number;
}

/** An event trace: its steps and neurons as int32, then its values. */
export interface StoredEvents {
  stored: 'events';
  store: Store;
  offset: number;
  count: number;
  valueType: 'u1' | 'f8';
  steps: number;
  size: number;
  divisor: number;
}

/** A held row, sent as regular spike trains. */
export interface StoredTrains {
  stored: 'trains';
  rates: StoredRows;
  steps: number;
  spikes: number;
}

export type StoredInput = StoredRows | StoredEvents | StoredTrains;

/** The bytes of an event in an `EventTrace`. */
export const EVENT_BYTES = 16;

export const isStored = (input: Input | StoredInput): input is StoredInput => 'stored' in Object(input);

/** The values as the file has them, before the divisor. They may be a view, which the caller must not change. */
export function viewRows({ array, first, stride, steps, size }: StoredRows): Elements {
  const { store, offset, type, littleEndian } = array;
  const row = size * elementBytes(type);
  const bytes = readRuns(store, offset + first * row, row, steps, stride * row);
  return viewElements(bytes, { type, littleEndian, shape: [steps * size] }, store.place);
}

export function readRows(rows: StoredRows): Float64Array {
  const values = viewRows(rows);
  const doubles = toDoubles(values, rows.array.store.place, rows.divisor);
  return doubles === values ? doubles.slice() : doubles;
}

function readEvents({ store, offset, count, valueType, steps, size, divisor }: StoredEvents): EventTrace {
  const bytes = readRange(store, offset, count * (8 + elementBytes(valueType)));
  const column = (start: number, type: string) =>
    decodeElements(bytes.subarray(start), { type, littleEndian: true, shape: [count] }, store.place);
  return {
    kind: 'events',
    steps,
    size,
    eventSteps: column(0, 'i4') as Int32Array,
    neurons: column(4 * count, 'i4') as Int32Array,
    values: toDoubles(column(8 * count, valueType), store.place, divisor),
  };
}

export function readInput(input: Input | StoredInput): Input {
  if (!isStored(input)) return input;
  if (input.stored === 'events') return readEvents(input);
  if (input.stored === 'trains') return regularTrains(readRows(input.rates), input.steps);
  return input.held ? readRows(input) : denseTrace(readRows(input), input.size);
}

export function storeOf(input: StoredInput): Store {
  if (input.stored === 'events') return input.store;
  return (input.stored === 'rows' ? input : input.rates).array.store;
}

/** The steps that an input lasts. A held row has no length of its own. */
export function stepsOf(input: Input | StoredInput): number {
  if (isStored(input)) return input.stored === 'rows' && input.held ? 0 : input.steps;
  return isTrace(input) ? input.steps : 0;
}

/** The memory that reading an input takes. */
export function bytesOnceRead(input: StoredInput): number {
  if (input.stored === 'rows') return Float64Array.BYTES_PER_ELEMENT * input.steps * input.size;
  return EVENT_BYTES * (input.stored === 'events' ? input.count : input.spikes);
}

/** Takes the event traces of a data set one by one. The first few stay in memory, and the rest go to disk. */
export class EventSpool {
  private inMemory = 0;
  private file?: TemporaryFile;

  /** Every value is divided by `divisor`. */
  constructor(
    private readonly place: string,
    private readonly divisor = 1,
  ) {}

  add(trace: EventTrace): EventTrace | StoredEvents {
    const { divisor } = this;
    const { steps, size, eventSteps, neurons, values } = trace;
    if (!this.file && this.inMemory + EVENT_BYTES * values.length <= MEMORY_BYTES / 8) {
      this.inMemory += EVENT_BYTES * values.length;
      return { ...trace, values: toDoubles(values, this.place, divisor) };
    }
    this.file ??= new TemporaryFile(this.place);
    const { store } = this.file;
    const offset = store.length;
    const fitsBytes = values.every((value) => value === (value & 0xff));
    for (const part of [eventSteps, neurons, fitsBytes ? new Uint8Array(values) : values])
      this.file.append(part);
    const valueType = fitsBytes ? 'u1' : 'f8';
    return { stored: 'events', store, offset, count: values.length, valueType, steps, size, divisor };
  }
}
