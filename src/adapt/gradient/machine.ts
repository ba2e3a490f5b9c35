import { Feeds } from '../../backends/common/feeds.js';
import { lower } from '../../compile/lower/index.js';
import type { BufferId, Program } from '../../compile/program.js';
import type { Network } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { SOURCE_VARIABLE } from '../../ir/signals.js';
import { type Input, isTrace, type Recording, type Sample } from '../../ir/trace.js';
import { weightsOf } from '../synapses.js';
import { differentiate, roundUpToVector } from './differentiate.js';
import { type Generated, generate } from './generate.js';

const PAGE_BYTES = 65_536;

export interface GradientOptions {
  /** Parameters of populations to differentiate by, as `NAME:PARAMETER`. Weights need no mention. */
  parameters?: string[];
  /** Variables and events whose forward values are given to `forward`, as `NAME:VARIABLE`. */
  forced?: string[];
}

/** Lowering keeps a parameter in memory if the protocol sets it. */
export function lowerForTraining(network: Network, parameters: string[] = []): Program {
  const set = Object.fromEntries(parameters.map((signal) => [signal, 0]));
  return lower({ ...network, protocol: [{ name: 'training', duration: network.dt, set }] });
}

/** Writes an input into its buffer, for steps 0, 1, 2 and so on. */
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
  /** The sizes of the network's outputs. A row of totals holds them one after another. */
  readonly outputSizes: number[];
  /** By projection or parameter: the cell of each of its values in `values` and `gradients`. */
  readonly positions = new Map<string, Int32Array>();
  /** The tape takes this much memory for each step of a sample. */
  readonly frameBytes: number;
  /** Every weight and parameter. `forward` may move it, so do not keep it. */
  values!: Float32Array;
  /** Each `backward` adds to it. */
  gradients!: Float32Array;

  private readonly program: Program;
  private readonly generated: Generated;
  private readonly overrides: Map<BufferId, BufferId>;
  private readonly feeds: Feeds;
  private readonly memory: WebAssembly.Memory;
  private readonly step: Record<'forward' | 'backward', StepFunction>;
  /** The buffers that a sample changes. */
  private readonly changing: BufferId[];
  private buffers: Float32Array[] = [];
  private words!: Int32Array;
  private last = { steps: 0, windows: 0, tape: 0 };

  constructor(network: Network, { parameters = [], forced = [] }: GradientOptions = {}) {
    const real = lowerForTraining(network, parameters);
    const find = (signal: string): BufferId => real.signals.get(signal) as BufferId;
    const [trained, outputs] = [parameters, Object.keys(network.outputs)].map((signals) => signals.map(find));
    const differentiated = differentiate(real, { parameters: trained, forced: forced.map(find) });
    const { program, adjoints, overrides, frameCells } = differentiated;
    this.program = program;
    this.overrides = overrides;
    this.frameBytes = 4 * frameCells;
    this.outputSizes = outputs.map((id) => program.buffers[id].length);
    this.feeds = new Feeds(network);
    const lasting = new Set(trained.flatMap((id) => [id, adjoints.get(id)]));
    this.changing = [...program.buffers.keys()].filter(
      (id) => !lasting.has(id) && !['synapse', 'index', 'constant'].includes(program.buffers[id].role),
    );

    this.generated = generate(differentiated, trained, outputs);
    const { bytes, layout, positions } = this.generated;
    this.memory = new WebAssembly.Memory({ initial: layout.pages });
    const instance = new WebAssembly.Instance(new WebAssembly.Module(bytes), {
      env: { memory: this.memory },
    });
    this.step = instance.exports as GradientMachine['step'];
    this.makeViews();
    for (const [address, list] of layout.lists) this.words.set(list, address / 4);
    for (const [id, { role }] of program.buffers.entries())
      if (role === 'constant' || trained.includes(id)) this.initialize(id);
    for (const signal of parameters) this.positions.set(signal, positions.get(find(signal)) as Int32Array);
    for (const projection of network.projections) {
      const cells = positions.get(find(`${projection.name}:w`)) as Int32Array;
      const weights = weightsOf(network, projection);
      this.positions.set(projection.name, cells);
      for (let k = 0; k < cells.length; k++) this.values[cells[k]] = weights[k];
    }
  }

  /**
   * Runs a sample from fresh state. The result is `[window][output neuron]` totals, for equal windows of time,
   * and is valid until the next call. Without `taped`, no `backward` can follow.
   */
  forward(
    sample: Sample,
    options: { seed?: number; windows?: number; taped?: boolean; forced?: Recording } = {},
  ): Float32Array {
    const { seed = 0, windows = 1, taped = true, forced = {} } = options;
    const { layout, held } = this.generated;
    const { steps } = sample;
    const cells = windows * sum(this.outputSizes);
    const totals = layout.pages * PAGE_BYTES;
    const tape = totals + 4 * roundUpToVector(cells);
    this.reserve(tape + (taped ? steps : 1) * this.frameBytes);
    this.last = { steps, windows, tape };
    for (const id of this.changing) this.initialize(id);

    const feeders: (((step: number) => void) | undefined)[] = [];
    for (const [name, input] of this.feeds.window(0, steps, sample.inputs)) {
      const id = this.program.signals.get(`${name}:${SOURCE_VARIABLE}`) as BufferId;
      this.words[(held.get(id) as number) / 4] = Number(!isTrace(input));
      feeders.push(feeder(input, this.buffers[id]));
    }
    for (const [id, override] of this.overrides)
      feeders.push(feeder(forced[this.program.buffers[id].name], this.buffers[override]));
    const result = new Float32Array(this.memory.buffer, totals, cells).fill(0);
    this.words[layout.seed / 4] = seed;
    for (let step = 0; step < steps; step++) {
      for (const feed of feeders) feed?.(step);
      this.words[layout.step / 4] = step;
      this.step.forward(tape + (taped ? step * this.frameBytes : 0), this.windowAt(step));
    }
    return result;
  }

  /** Takes the loss's gradient by each total of the last `forward`. */
  backward(gradient: ArrayLike<number>): void {
    const { layout } = this.generated;
    const { steps, tape } = this.last;
    new Float32Array(this.memory.buffer, this.windowAt(0), gradient.length).set(gradient);
    for (let step = steps - 1; step >= 0; step--) {
      this.words[layout.step / 4] = step;
      this.step.backward(tape + step * this.frameBytes, this.windowAt(step));
    }
  }

  private windowAt(step: number): number {
    const { steps, windows } = this.last;
    return (
      this.generated.layout.pages * PAGE_BYTES + 4 * windowOf(step, steps, windows) * sum(this.outputSizes)
    );
  }

  private initialize(id: BufferId): void {
    const { initial } = this.program.buffers[id];
    if (typeof initial === 'number') this.buffers[id].fill(initial);
    else this.buffers[id].set(initial);
  }

  private reserve(bytes: number): void {
    const missing = bytes - this.memory.buffer.byteLength;
    if (missing <= 0) return;
    this.memory.grow(Math.ceil(missing / PAGE_BYTES));
    this.makeViews();
  }

  private makeViews(): void {
    const { layout, vectors } = this.generated;
    const { buffer } = this.memory;
    this.words = new Int32Array(buffer);
    this.values = new Float32Array(buffer, vectors.values, vectors.cells);
    this.gradients = new Float32Array(buffer, vectors.gradients, vectors.cells);
    this.buffers = this.program.buffers.map(
      ({ role, length }, id) =>
        new Float32Array(buffer, layout.addresses[id], role === 'synapse' || role === 'index' ? 0 : length),
    );
  }
}

/** Which of `windows` equal windows of a sample a step lies in. */
export const windowOf = (step: number, steps: number, windows: number): number =>
  Math.floor((step * windows) / steps);
