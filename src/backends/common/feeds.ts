import { InputError, suggest } from '../../ir/errors.js';
import { type Network, type Source, type SpikeListSource, sizeOf } from '../../ir/network.js';
import {
  EventCollector,
  type EventTrace,
  type Input,
  isTrace,
  sliceTrace,
  type Trace,
} from '../../ir/trace.js';
import { stepAt } from '../../ir/units.js';

function spikeTrace({ times, neurons, shape }: SpikeListSource, dt: number): Trace {
  const events = new EventCollector();
  const order = [...times.keys()].sort((a, b) => times[a] - times[b]);
  for (const k of order) events.add(Math.min(stepAt(times[k], dt), 2 ** 31 - 1), neurons[k], 1);
  return events.toTrace(order.length > 0 ? stepAt(times[order[order.length - 1]], dt) + 1 : 0, sizeOf(shape));
}

/** Sums are finite if every value is, short of overflow. Adding is several times as fast as testing each. */
function hasFiniteSum(values: Float64Array | Float32Array): boolean {
  let a = 0;
  let b = 0;
  let c = 0;
  let d = 0;
  let k = 0;
  for (; k + 3 < values.length; k += 4) {
    a += values[k];
    b += values[k + 1];
    c += values[k + 2];
    d += values[k + 3];
  }
  for (; k < values.length; k++) a += values[k];
  return Number.isFinite(a + b + c + d);
}

/** Throws unless the values are finite and as many as the source has neurons. */
function checkInput({ name, shape }: Source, input: Input): void {
  const size = isTrace(input) ? input.size : input.length;
  const values = isTrace(input) ? input.values : input;
  if (size !== sizeOf(shape)) {
    throw new InputError(
      `The input of "${name}" has ${size} values a step, but its shape [${shape}] takes ${sizeOf(shape)}.`,
    );
  }
  if ((values instanceof Float64Array || values instanceof Float32Array) && hasFiniteSum(values)) return;
  for (let k = 0; k < values.length; k++) {
    if (!Number.isFinite(values[k]))
      throw new InputError(`The input of "${name}" holds ${values[k]}. Give finite numbers.`);
  }
}

/** The same events with one for each cell, so that calibration and formats see what a cell really holds. */
function withoutRepeats(trace: EventTrace, source: Source): EventTrace {
  const { steps, size, eventSteps, neurons, values } = trace;
  const seenIn = new Int32Array(size).fill(-1);
  let repeats = false;
  for (let k = 0; k < values.length; k++) {
    const [step, before] = [eventSteps[k], k > 0 ? eventSteps[k - 1] : 0];
    if (!(step >= before && step < steps && neurons[k] >= 0 && neurons[k] < size)) {
      throw new InputError(
        `The input of "${source.name}" has an event that is out of order, or outside its steps and ${size} neurons.`,
      );
    }
    repeats ||= seenIn[neurons[k]] === step;
    seenIn[neurons[k]] = step;
  }
  if (!repeats) return trace;
  const events = new EventCollector();
  for (let k = 0; k < values.length; ) {
    const [step, cells] = [eventSteps[k], new Map<number, number>()];
    for (; eventSteps[k] === step; k++) cells.set(neurons[k], (cells.get(neurons[k]) ?? 0) + values[k]);
    for (const [neuron, value] of cells) events.add(step, neuron, value);
  }
  return events.toTrace(steps, size);
}

/** What each of a network's sources gives, in model units. Every backend's instances get their input here. */
export class Feeds {
  private readonly held = new Map<string, Float64Array>();
  private readonly lists = new Map<string, Trace>();

  constructor(private readonly network: Network) {
    for (const source of network.sources)
      if (source.kind === 'spikes') this.lists.set(source.name, spikeTrace(source, network.dt));
    for (const { kind, name, shape } of network.sources)
      if (kind === 'input') this.held.set(name, new Float64Array(sizeOf(shape)));
  }

  reset(): void {
    for (const row of this.held.values()) row.fill(0);
  }

  isInput(name: string): boolean {
    return this.held.has(name);
  }

  /** The live row that an input source holds when a run gives it nothing. */
  holding(name: string): Float64Array {
    const row = this.held.get(name);
    if (!row) throw new InputError(`"${name}" is not an input source. ${suggest(name, this.held.keys())}`);
    return row;
  }

  /** For each source, by name: its values for `steps` steps from step `start` on. */
  window(start: number, steps: number, inputs: Record<string, Input> = {}): Map<string, Input> {
    for (const name of Object.keys(inputs)) this.holding(name);
    const window = new Map<string, Input>();
    for (const source of this.network.sources) {
      const input = this.of(source, start, steps, inputs);
      window.set(
        source.name,
        isTrace(input) && input.kind === 'events' ? withoutRepeats(input, source) : input,
      );
    }
    return window;
  }

  private of(source: Source, start: number, steps: number, inputs: Record<string, Input>): Input {
    if (source.kind === 'spikes')
      return sliceTrace(this.lists.get(source.name) as Trace, start, start + steps);
    if (source.kind === 'input') {
      if (!Object.hasOwn(inputs, source.name)) return this.holding(source.name);
      const given = inputs[source.name];
      if (typeof given !== 'object' || given === null) {
        throw new InputError(
          `The input of "${source.name}" is ${given}. Give a trace, or a list with a number for each neuron.`,
        );
      }
      const input = isTrace(given) && given.steps > steps ? sliceTrace(given, 0, steps) : given;
      checkInput(source, input);
      return input;
    }
    const size = sizeOf(source.shape);
    const rows: Trace = { kind: 'dense', steps: source.values.length / size, size, values: source.values };
    if (!source.loop) return sliceTrace(rows, start, start + steps);
    const values = new Float64Array(steps * size).map(
      (_, k) => source.values[(start * size + k) % source.values.length],
    );
    return { kind: 'dense', steps, size, values };
  }
}
