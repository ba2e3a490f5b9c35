import { InputError } from './errors.js';

/** The values of one signal over time, in model units. */
export type Trace = DenseTrace | EventTrace;

/** Every cell, as variables are recorded. */
export interface DenseTrace {
  kind: 'dense';
  steps: number;
  size: number;
  /** `[step][neuron]`, flattened. */
  values: Float64Array;
}

/** Only the cells that are not 0, ordered by step. Cells that repeat add up. */
export interface EventTrace {
  kind: 'events';
  steps: number;
  size: number;
  eventSteps: Int32Array;
  neurons: Int32Array;
  values: Float64Array;
}

/** Traces by the signal that was asked for. */
export type Recording = Record<string, Trace>;

/** What a source gives over a run: a trace (0 after its end), or one row that is held throughout. */
export type Input = Trace | ArrayLike<number>;

/** One presentation. Each starts from fresh state. */
export interface Sample {
  steps: number;
  /** By the name of an input source. One that is left out gives 0. */
  inputs?: Record<string, Input>;
  /** Its class: the number of a neuron of the network's first output. */
  label?: number;
}

export function isTrace(input: Input): input is Trace {
  return 'kind' in Object(input);
}

/** A trace from `[step][neuron]` values, flattened, with `size` neurons. */
export function denseTrace(values: ArrayLike<number>, size: number): DenseTrace {
  if (values.length % size !== 0 || typeof values[0] === 'object') {
    throw new InputError(
      `A trace of ${size} values a step takes one flat list of whole steps, not these ${values.length} items.`,
    );
  }
  const flat = values instanceof Float64Array ? values : Float64Array.from(values);
  return { kind: 'dense', steps: flat.length / size, size, values: flat };
}

/** Calls `visit` for each cell that is not 0, in order of steps. */
export function forEachEvent(
  trace: Trace,
  visit: (step: number, neuron: number, value: number) => void,
): void {
  const { values, size } = trace;
  if (trace.kind === 'events') {
    for (let k = 0; k < values.length; k++) visit(trace.eventSteps[k], trace.neurons[k], values[k]);
    return;
  }
  for (let k = 0; k < values.length; k++)
    if (values[k] !== 0) visit(Math.floor(k / size), k % size, values[k]);
}

/** The trace with every cell. One that is dense already is returned as it is. */
export function toDense(trace: Trace): DenseTrace {
  if (trace.kind === 'dense') return trace;
  const values = new Float64Array(trace.steps * trace.size);
  forEachEvent(trace, (step, neuron, value) => {
    values[step * trace.size + neuron] += value;
  });
  return { kind: 'dense', steps: trace.steps, size: trace.size, values };
}

/** V8 makes a typed array of up to 64 bytes much faster than a longer one. */
const FIRST_ROOM = 8;

/** Collects events in order of steps. */
export class EventCollector {
  private eventSteps = new Int32Array(FIRST_ROOM);
  private neurons = new Int32Array(FIRST_ROOM);
  private values = new Float64Array(FIRST_ROOM);
  private count = 0;

  add(step: number, neuron: number, value: number): void {
    if (this.count === this.values.length) this.grow();
    this.eventSteps[this.count] = step;
    this.neurons[this.count] = neuron;
    this.values[this.count++] = value;
  }

  toTrace(steps: number, size: number): EventTrace {
    return {
      kind: 'events',
      steps,
      size,
      eventSteps: this.eventSteps.slice(0, this.count),
      neurons: this.neurons.slice(0, this.count),
      values: this.values.slice(0, this.count),
    };
  }

  /** Fourfold, since room that is never written takes no memory, and copying does. */
  private grow(): void {
    const { eventSteps, neurons, values, count } = this;
    this.eventSteps = new Int32Array(4 * count);
    this.neurons = new Int32Array(4 * count);
    this.values = new Float64Array(4 * count);
    this.eventSteps.set(eventSteps);
    this.neurons.set(neurons);
    this.values.set(values);
  }
}

export function toEvents(trace: Trace): EventTrace {
  if (trace.kind === 'events') return trace;
  const events = new EventCollector();
  forEachEvent(trace, (step, neuron, value) => events.add(step, neuron, value));
  return events.toTrace(trace.steps, trace.size);
}

/** Each neuron's sum over time: for spikes, its count. */
export function totals(trace: Trace): Float64Array {
  const sums = new Float64Array(trace.size);
  forEachEvent(trace, (_step, neuron, value) => {
    sums[neuron] += value;
  });
  return sums;
}

function firstAtOrAfter(eventSteps: Int32Array, step: number): number {
  let [low, high] = [0, eventSteps.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (eventSteps[middle] < step) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Steps `start` up to but not including `end`, counted from 0 again. It is cut short where the trace ends. */
export function sliceTrace(trace: Trace, start: number, end: number): Trace {
  const steps = Math.max(0, Math.min(end, trace.steps) - start);
  if (trace.kind === 'dense') {
    return {
      ...trace,
      steps,
      values: trace.values.subarray(start * trace.size, (start + steps) * trace.size),
    };
  }
  const [first, last] = [firstAtOrAfter(trace.eventSteps, start), firstAtOrAfter(trace.eventSteps, end)];
  return {
    ...trace,
    steps,
    eventSteps: trace.eventSteps.slice(first, last).map((step) => step - start),
    neurons: trace.neurons.subarray(first, last),
    values: trace.values.subarray(first, last),
  };
}

/** Joins consecutive pieces of one signal. */
export function concatTraces(pieces: Trace[]): Trace {
  if (pieces.length === 1) return pieces[0];
  const { size } = pieces[0];
  const steps = pieces.reduce((sum, piece) => sum + piece.steps, 0);
  const values = pieces[0].kind === 'dense' ? new Float64Array(steps * size) : undefined;
  const events = new EventCollector();
  let start = 0;
  for (const piece of pieces) {
    if (values) values.set(toDense(piece).values, start * size);
    else forEachEvent(piece, (step, neuron, value) => events.add(start + step, neuron, value));
    start += piece.steps;
  }
  return values ? { kind: 'dense', steps, size, values } : events.toTrace(steps, size);
}
