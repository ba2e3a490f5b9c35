import { Feeds } from '../../backends/common/feeds.js';
import type { BufferId, Program } from '../../compile/program.js';
import { PAGE_BYTES } from '../../engine/wasm/assembly.js';
import { createMemory } from '../../engine/wasm/memory.js';
import type { Network } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { SOURCE_VARIABLE } from '../../ir/signals.js';
import { type Input, isTrace, type Recording, type Sample } from '../../ir/trace.js';
import { weightsOf } from '../synapses.js';
import { windowOf } from '../windows.js';
import { differentiate, roundUpToVector } from './differentiate.js';
import { type Generated, generate } from './generate.js';
import { lowerForTraining } from './lower.js';

export interface GradientOptions {
  /** The longest sample that `backward` may follow. Without it, the machine only runs forward. */
  tapeSteps?: number;
  /** Outputs are summed over this many equal windows of a sample. By default 1. */
  windows?: number;
  /** Parameters of populations to differentiate by, as `NAME:PARAMETER`. Weights need no mention. */
  parameters?: string[];
  /** Variables and events whose forward values are given to `forward`, as `NAME:VARIABLE`. */
  forced?: string[];
}

/** Writes an input into its buffer, for steps 0, 1, 2 and so on. A held one is written at once. */
function feeder(input: Input, cells: Float32Array): ((step: number) => void) | undefined {
  if (!isTrace(input)) return void cells.set(input);
  const { size, values } = input;
  if (input.kind === 'dense') {
    return (step) => {
      if (step < input.steps) cells.set(values.subarray(step * size, (step + 1) * size));
      else cells.fill(0);
    };
  }
  const { eventSteps, neurons } = input;
  let [first, next] = [0, 0];
  return (step) => {
    for (; first < next; first++) cells[neurons[first]] = 0;
    for (; eventSteps[next] === step; next++) cells[neurons[next]] += values[next];
  };
}

type StepFunction = (frame: number, outputs: number) => void;

/** Runs a realized network in float32, one sample at a time, and backpropagates through time. It ignores a protocol. */
export class GradientMachine {
  /** Every weight and parameter. */
  readonly values: Float32Array;
  /** Each `backward` adds to it. */
  readonly gradients: Float32Array;
  /** By projection or parameter: the cell of each of its values in `values` and `gradients`. */
  readonly positions = new Map<string, Int32Array>();
  /** Cells of tape for one step: a measure of a step's work. */
  readonly frameCells: number;

  private readonly program: Program;
  private readonly generated: Generated;
  private readonly overrides: Map<BufferId, BufferId>;
  private readonly feeds: Feeds;
  private readonly step: Record<'forward' | 'backward', StepFunction>;
  private readonly buffers: Float32Array[];
  /** The buffers that a sample changes. */
  private readonly changing: BufferId[];
  private readonly words: Int32Array;
  /** The outputs' totals, and then their gradients. */
  private readonly totals: Float32Array;
  private readonly windows: number;
  private readonly tape: { address: number; steps: number };
  private steps = 0;

  constructor(
    network: Network,
    { tapeSteps = 1, windows = 1, parameters = [], forced = [] }: GradientOptions = {},
  ) {
    const { program: real, parts } = lowerForTraining(network, parameters);
    const find = (signal: string): BufferId => real.signals.get(signal) as BufferId;
    const [trained, outputs] = [parameters, Object.keys(network.outputs)].map((signals) => signals.map(find));
    const differentiated = differentiate(real, { parameters: trained, forced: forced.map(find) });
    const { program, adjoints, overrides, frameCells } = differentiated;
    this.program = program;
    this.overrides = overrides;
    this.frameCells = frameCells;
    this.windows = windows;
    this.feeds = new Feeds(network);
    const lasting = new Set(trained.flatMap((id) => [id, adjoints.get(id)]));
    this.changing = [...program.buffers.keys()].filter(
      (id) => !lasting.has(id) && !['synapse', 'index', 'constant'].includes(program.buffers[id].role),
    );

    this.generated = generate(differentiated, trained, outputs);
    const { bytes, layout, lengths, positions, vectors } = this.generated;
    const cells = windows * sum(outputs.map((id) => lengths[id]));
    const totals = layout.pages * PAGE_BYTES;
    this.tape = { address: totals + 4 * roundUpToVector(cells), steps: tapeSteps };
    const memory = createMemory(Math.ceil((this.tape.address + 4 * frameCells * tapeSteps) / PAGE_BYTES));
    const instance = new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory } });
    this.step = instance.exports as GradientMachine['step'];
    const view = (address: number, length: number): Float32Array =>
      new Float32Array(memory.buffer, address, length);
    this.words = new Int32Array(memory.buffer);
    this.values = view(vectors.values, vectors.cells);
    this.gradients = view(vectors.gradients, vectors.cells);
    this.totals = view(totals, cells);
    this.buffers = lengths.map((length, id) => view(layout.addresses[id], length));

    for (const [address, list] of layout.lists) this.words.set(list, address / 4);
    for (const [id, { role }] of program.buffers.entries())
      if (role === 'constant' || trained.includes(id)) this.initialize(id);
    for (const signal of parameters) this.positions.set(signal, positions.get(find(signal)) as Int32Array);
    for (const projection of network.projections) {
      const weights = weightsOf(network, projection);
      const own = new Int32Array(weights.length);
      for (const { buffer, synapses } of parts.get(projection.name) ?? [])
        for (const [k, cell] of (positions.get(buffer) as Int32Array).entries())
          own[synapses?.[k] ?? k] = cell;
      this.positions.set(projection.name, own);
      for (let k = 0; k < own.length; k++) this.values[own[k]] = weights[k];
    }
  }

  /** Runs a sample from fresh state. The result is `[window][output neuron]` totals, valid until the next call. */
  forward(sample: Sample, seed = 0, forced: Recording = {}): Float32Array {
    const { layout, held } = this.generated;
    this.steps = sample.steps;
    for (const id of this.changing) this.initialize(id);
    const feeders: ReturnType<typeof feeder>[] = [];
    for (const [name, input] of this.feeds.window(0, sample.steps, sample.inputs)) {
      const id = this.program.signals.get(`${name}:${SOURCE_VARIABLE}`) as BufferId;
      this.words[(held.get(id) as number) / 4] = Number(!isTrace(input));
      feeders.push(feeder(input, this.buffers[id]));
    }
    for (const [id, override] of this.overrides)
      feeders.push(feeder(forced[this.program.buffers[id].name], this.buffers[override]));
    this.totals.fill(0);
    this.words[layout.seed / 4] = seed;
    for (let step = 0; step < sample.steps; step++) {
      for (const feed of feeders) feed?.(step);
      this.run(this.step.forward, step);
    }
    return this.totals;
  }

  /** Takes the loss's gradient by each total of the last `forward`. */
  backward(gradient: ArrayLike<number>): void {
    if (this.steps > this.tape.steps)
      throw new Error(`The tape holds ${this.tape.steps} steps, not ${this.steps}.`);
    this.totals.set(gradient);
    for (let step = this.steps - 1; step >= 0; step--) this.run(this.step.backward, step);
  }

  private run(pass: StepFunction, step: number): void {
    const { tape, totals, windows } = this;
    this.words[this.generated.layout.step / 4] = step;
    const window = totals.byteOffset + (windowOf(step, this.steps, windows) * totals.byteLength) / windows;
    pass(tape.address + 4 * this.frameCells * (step % tape.steps), window);
  }

  private initialize(id: BufferId): void {
    const { initial } = this.program.buffers[id];
    if (typeof initial === 'number') this.buffers[id].fill(initial);
    else this.buffers[id].set(initial);
  }
}
