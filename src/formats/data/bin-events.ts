import { checkLimit } from '../../ir/limits.js';
import type { EventTrace } from '../../ir/trace.js';
import { stepAt } from '../../ir/units.js';

export interface TimedEvents {
  /** Seconds, 0 or more, in any order. */
  times: Float64Array;
  neurons: Int32Array;
  /** What each event adds. The default is 1. */
  values?: Float64Array;
}

/** Puts each event in the step that holds its time. The trace ends with the last event's step. */
export function binEvents(events: TimedEvents, bin: number, size: number, place: string): EventTrace {
  const { times } = events;
  let [latest, isSorted] = [0, true];
  for (const time of times) {
    isSorted &&= time >= latest;
    latest = Math.max(latest, time);
  }
  const steps = stepAt(latest, bin) + 1;
  checkLimit('steps', steps, `${place}, whose times are read as seconds`);
  checkLimit('neurons', size, place);
  // A plain array's sort is nearly free on times that are nearly in order, as a camera's are.
  const order = isSorted ? undefined : Array.from(times.keys()).sort((a, b) => times[a] - times[b]);
  const [eventSteps, neurons] = [new Int32Array(times.length), new Int32Array(times.length)];
  const values = new Float64Array(times.length);
  // Events of one cell are summed, so that calibration sees the largest count that a step holds.
  const cellAfter = new Int32Array(size);
  let count = 0;
  for (let next = 0; next < times.length; next++) {
    const k = order ? order[next] : next;
    const step = stepAt(times[k], bin);
    const neuron = events.neurons[k];
    if (cellAfter[neuron] === 0 || eventSteps[cellAfter[neuron] - 1] !== step) {
      eventSteps[count] = step;
      neurons[count] = neuron;
      cellAfter[neuron] = ++count;
    }
    values[cellAfter[neuron] - 1] += events.values ? events.values[k] : 1;
  }
  return {
    kind: 'events',
    steps,
    size,
    eventSteps: eventSteps.slice(0, count),
    neurons: neurons.slice(0, count),
    values: values.slice(0, count),
  };
}
