import type { Profile } from '../../compile/profile.js';
import type { BufferId, Program } from '../../compile/program.js';
import { allocateAlone } from '../../engine/array-pool.js';
import { Interpreter } from '../../engine/interpreter.js';
import { type Cells, initialize, type Machine } from '../../engine/machine.js';
import { WasmMachine } from '../../engine/wasm/machine.js';
import { affordableThreads, automaticThreads } from '../../engine/wasm/thread-count.js';
import { EventCollector, type Input, isTrace, type Trace } from '../../ir/trace.js';
import type { Device, DeviceLoop } from './device.js';
import type { Counts } from './replica.js';

export function createMachine(program: Program, profile?: Profile): Machine {
  const { engine, threads } = profile?.settings ?? {};
  if (engine?.value === 'interpreter') return new Interpreter(program);
  const wanted = typeof threads?.value === 'number' ? threads.value : automaticThreads(program);
  return new WasmMachine(program, affordableThreads(wanted, 0));
}

/** Returns what puts one step of an input in place. Steps come in order. */
export function feeder(cells: Cells, input: Input): (step: number) => void {
  if (!isTrace(input)) return (step) => step === 0 && cells.set(input);
  const { size, values } = input;
  if (input.kind === 'dense') {
    return (step) =>
      step < input.steps ? cells.set(values.subarray(step * size, (step + 1) * size)) : cells.fill(0);
  }
  let next = 0;
  return (step) => {
    cells.fill(0);
    for (; next < values.length && input.eventSteps[next] === step; next++)
      cells[input.neurons[next]] += values[next];
  };
}

interface Probe {
  sample(step: number): void;
  finish(): Trace;
}

/** Runs a Program in this process. */
export class LocalDevice implements Device {
  constructor(
    protected readonly program: Program,
    protected readonly machine: Machine,
  ) {}

  async run(
    steps: number,
    feeds: Map<BufferId, Input>,
    probes: BufferId[],
    allocate = allocateAlone,
  ): Promise<Trace[]> {
    this.starting(steps, feeds);
    const whole = this.plainSteps ? this.machine.run?.(steps, feeds, probes, allocate) : undefined;
    if (whole) return whole;
    const feeders = [...feeds].map(([buffer, input]) => feeder(this.machine.buffers[buffer], input));
    const recorders = probes.map((buffer) => this.probe(buffer, steps));
    for (let step = 0; step < steps; step++) {
      for (const feed of feeders) feed(step);
      this.step();
      for (const recorder of recorders) recorder.sample(step);
    }
    return recorders.map((recorder) => recorder.finish());
  }

  heldLoop(probes: BufferId[], scales: number[], state: BufferId[]): DeviceLoop | undefined {
    const { machine } = this;
    const loop = this.plainSteps ? machine.heldLoop?.(probes, scales, state) : undefined;
    if (!loop) return undefined;
    return {
      loader: loop.loader,
      reset: (seed) => {
        loop.reset();
        machine.clock.seed = seed;
        machine.clock.step = 0;
      },
      run: (steps, sums, row) => {
        this.starting(steps);
        loop.run(steps, sums, row);
      },
    };
  }

  async read(buffer: BufferId): Promise<Float64Array> {
    return new Float64Array(this.machine.buffers[buffer]);
  }

  async write(buffer: BufferId, values: Float64Array): Promise<void> {
    this.machine.buffers[buffer].set(values);
    this.machine.written?.(buffer);
  }

  async reset(seed: number, keep: BufferId[], step: number): Promise<void> {
    const { machine, program } = this;
    for (let id = 0; id < program.buffers.length; id++) {
      if (keep.includes(id)) continue;
      initialize(machine.buffers[id], program.buffers[id]);
      machine.written?.(id);
    }
    machine.clock.seed = seed;
    machine.clock.step = step;
  }

  async counters(): Promise<number[]> {
    return [...this.machine.counters];
  }

  counts(): Counts[] {
    return [this.machine.counters];
  }

  get threaded(): boolean {
    return this.machine.threaded ?? false;
  }

  async close(): Promise<void> {
    this.machine.close?.();
  }

  /** Called before every run. Without `feeds`, every source is held. */
  protected starting(_steps: number, _feeds?: Map<BufferId, Input>): void {}

  /** Whether a step is only the machine's, which can then run many at once. */
  protected get plainSteps(): boolean {
    return this.step === LocalDevice.prototype.step;
  }

  /** One step. A backend that replaces or observes operations overrides it. */
  protected step(): void {
    this.machine.step();
  }

  private probe(buffer: BufferId, steps: number): Probe {
    const cells = this.machine.buffers[buffer];
    const size = cells.length;
    if (this.program.buffers[buffer].role !== 'event') {
      const values = new Float64Array(steps * size);
      return {
        sample: (step) => values.set(cells, step * size),
        finish: () => ({ kind: 'dense', steps, size, values }),
      };
    }
    const events = new EventCollector();
    const sample = (step: number): void => {
      const neurons = this.machine.nonzero(buffer);
      for (let k = 0; k < neurons.length; k++) events.add(step, neurons[k], cells[neurons[k]]);
    };
    return { sample, finish: () => events.toTrace(steps, size) };
  }
}
