/** The host's side of the generated step loop: it stages inputs, calls the loop, and collects what was recorded. */
import type { BufferId } from '../../compile/program.js';
import { concatTraces, type EventTrace, type Input, isTrace, type Trace } from '../../ir/trace.js';
import type { Allocate } from '../array-pool.js';
import type { Cells, HeldLoop } from '../machine.js';
import { convertName } from './convert-row.js';
import { type EventArea, FEED, MOST_PROBES, PROBE_WORDS, type StepLoopLayout } from './step-loop.js';
import type { Exports } from './thread-pool.js';

const cellsAt = (like: Cells, address: number, length: number): Cells =>
  new (like.constructor as Float64ArrayConstructor)(like.buffer as ArrayBuffer, address, length);

/** The host's view of an `EventArea`. */
class Staging {
  /** The mode, and then the count. */
  protected readonly words: Int32Array;
  protected readonly steps: Int32Array;
  protected readonly neurons: Int32Array;
  protected readonly values: Cells;

  constructor(
    protected readonly cells: Cells,
    { mode, steps, neurons, values, capacity }: EventArea,
  ) {
    this.words = new Int32Array(cells.buffer, mode, 2);
    this.steps = new Int32Array(cells.buffer, steps, capacity + 1);
    this.neurons = new Int32Array(cells.buffer, neurons, capacity);
    this.values = cellsAt(cells, values, capacity);
  }

  start(mode: number): void {
    this.words[0] = mode;
    this.words[1] = 0;
  }
}

class Source extends Staging {
  private readonly rows = new Float64Array(this.values.buffer, this.values.byteOffset, this.values.length);
  private nextEvent = 0;

  /** Stages an input from step `first` on. Returns for how many steps, up to `most`, that will do. */
  stage(input: Input, first: number, most: number): number {
    if (isTrace(input) && first < input.steps) {
      const steps = Math.min(most, input.steps - first);
      if (input.kind === 'events') return this.stageEvents(input, first, steps);
      const rows = Math.min(steps, Math.floor(this.values.length / input.size));
      this.rows.set(input.values.subarray(first * input.size, (first + rows) * input.size));
      this.start(FEED.rows);
      return rows;
    }
    if (isTrace(input)) this.cells.fill(0);
    else if (first === 0) this.cells.set(input);
    this.start(FEED.held);
    return most;
  }

  private stageEvents({ eventSteps, neurons, values }: EventTrace, first: number, most: number): number {
    let next = first === 0 ? 0 : this.nextEvent;
    while (eventSteps[next] < first) next++;
    this.nextEvent = next;
    let count = 0;
    for (; next < values.length && eventSteps[next] < first + most && count < this.values.length; next++) {
      this.steps[count] = eventSteps[next] - first;
      this.neurons[count] = neurons[next];
      this.values[count++] = values[next];
    }
    this.steps[count] = -1;
    this.start(FEED.events);
    if (eventSteps[next] === first) throw new Error('An input has more events in one step than neurons.');
    return next < values.length ? Math.min(most, eventSteps[next] - first) : most;
  }
}

class EventProbe extends Staging {
  trace(steps: number, allocate: Allocate): EventTrace {
    const count = this.words[1];
    const eventSteps = allocate(Int32Array, count);
    const neurons = allocate(Int32Array, count);
    const values = allocate(Float64Array, count);
    for (let k = 0; k < count; k++) {
      eventSteps[k] = this.steps[k];
      neurons[k] = this.neurons[k];
      values[k] = this.values[k];
    }
    return { kind: 'events', steps, size: this.cells.length, eventSteps, neurons, values };
  }

  addTo(sums: Float64Array, offset: number, scale: number): void {
    const { neurons, values } = this;
    for (let k = 0, count = this.words[1]; k < count; k++) sums[offset + neurons[k]] += values[k] * scale;
  }
}

export class StepRunner {
  private readonly sources = new Map<BufferId, Source>();
  private readonly events = new Map<BufferId, EventProbe>();
  private readonly areas: Staging[];
  private readonly table: Int32Array;

  constructor(
    private readonly buffers: Cells[],
    private readonly memory: ArrayBufferLike,
    private readonly layout: StepLoopLayout,
    private readonly exports: Exports,
  ) {
    for (const [id, area] of layout.sources) this.sources.set(id, new Source(buffers[id], area));
    for (const [id, area] of layout.events) this.events.set(id, new EventProbe(buffers[id], area));
    this.areas = [...this.sources.values(), ...this.events.values()];
    this.table = new Int32Array(memory, layout.probes.table, 1 + PROBE_WORDS * MOST_PROBES);
  }

  /** As `Machine.run`. */
  run(
    steps: number,
    feeds: Map<BufferId, Input>,
    probes: BufferId[],
    allocate: Allocate,
  ): Trace[] | undefined {
    const variables = probes.filter((id) => !this.events.has(id)).map((id) => this.buffers[id]);
    const rows = this.placeRows(variables, steps);
    if (rows.steps < 1) return undefined;
    const recorded = variables.map(({ length }) => allocate(Float64Array, steps * length));
    const pieces = probes.map((): Trace[] => []);
    this.switchAllOff();
    for (let done = 0, ran = 0; done < steps; done += ran) {
      let most = Math.min(steps - done, rows.steps);
      for (const [id, input] of feeds) most = (this.sources.get(id) as Source).stage(input, done, most);
      for (const id of probes) this.events.get(id)?.start(1);
      ran = this.exports.run(most);
      for (let k = 0; k < variables.length; k++) {
        const cells = variables[k];
        recorded[k].set(cellsAt(cells, rows.addresses[k], ran * cells.length), done * cells.length);
      }
      for (let k = 0; k < probes.length; k++) {
        const probe = this.events.get(probes[k]);
        if (probe) pieces[k].push(probe.trace(ran, allocate));
      }
    }
    let next = 0;
    return probes.map((id, k) =>
      this.events.has(id)
        ? concatTraces(pieces[k])
        : { kind: 'dense', steps, size: this.buffers[id].length, values: recorded[next++] },
    );
  }

  /** As `Machine.heldLoop`. */
  heldLoop(probes: BufferId[], scales: number[]): Omit<HeldLoop, 'reset'> | undefined {
    const variables = probes.filter((id) => !this.events.has(id)).map((id) => this.buffers[id]);
    const most = 2 ** 30;
    const rows = this.placeRows(variables, most);
    if (rows.steps < 1) return undefined;
    const table = this.table.slice(0, 1 + PROBE_WORDS * variables.length);
    const recorded = probes.flatMap((id) => this.events.get(id) ?? []);
    let next = 0;
    const adders = probes.map((id, k): ((sums: Float64Array, row: number, steps: number) => void) => {
      const [probe, { length }, scale] = [this.events.get(id), this.buffers[id], scales[k]];
      if (probe) return (sums, row) => probe.addTo(sums, row * length, scale);
      const values = cellsAt(this.buffers[id], rows.addresses[next++], rows.steps * length);
      return (sums, row, steps) => {
        for (let at = 0; at < steps * length; at += length)
          for (let n = 0; n < length; n++) sums[row * length + n] += values[at + n] * scale;
      };
    });
    return {
      loader: (source) => {
        const row = new Float64Array(this.memory, this.layout.rows.get(source), this.buffers[source].length);
        const convert = this.exports[convertName(source)];
        return (values) => {
          row.set(values);
          return convert() === 1;
        };
      },
      run: (steps, sums, row) => {
        this.switchAllOff();
        for (let k = 0; k < table.length; k++) this.table[k] = table[k];
        for (let done = 0, ran = 0; done < steps; done += ran) {
          for (let k = 0; k < recorded.length; k++) recorded[k].start(1);
          ran = this.exports.run(Math.min(steps - done, rows.steps));
          for (let k = 0; k < adders.length; k++) adders[k](sums[k], row, ran);
        }
      },
    };
  }

  private switchAllOff(): void {
    for (let k = 0; k < this.areas.length; k++) this.areas[k].start(0);
  }

  /** Shares the room for recorded variables among them, and says how many steps, up to `most`, it holds. */
  private placeRows(variables: Cells[], most: number): { steps: number; addresses: number[] } {
    const { rows, bytes } = this.layout.probes;
    if (variables.length > MOST_PROBES) return { steps: 0, addresses: [] };
    // The loop copies whole vectors, so each variable's rows are followed by a gap.
    const gap = 32;
    const stepBytes = variables.reduce((sum, { byteLength }) => sum + byteLength, 0);
    const steps = Math.min(most, Math.floor((bytes - gap * variables.length) / stepBytes));
    let end = rows;
    this.table[0] = variables.length;
    const addresses = variables.map(({ byteOffset, byteLength }, k) => {
      const address = end;
      end += 16 * Math.ceil((steps * byteLength) / 16 + 1);
      this.table.set([byteOffset, byteLength, address], 1 + PROBE_WORDS * k);
      return address;
    });
    return { steps, addresses };
  }
}
