import type { BufferId, BufferRole, Program } from '../../compile/program.js';
import { toModelOrder, toStoredOrder } from '../../compile/topology.js';
import { InputError, suggest } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import type { Network } from '../../ir/network.js';
import { type Input, isTrace, type Recording, type Sample } from '../../ir/trace.js';
import type { Diagnostics, Instance, ResetOptions, Snapshot } from './backend.js';
import type { Device, PooledRunOptions } from './device.js';
import { Feeds } from './feeds.js';
import { HostValues } from './host-values.js';
import type { Counts } from './replica.js';

const UNCHANGING: BufferRole[] = ['constant', 'index', 'table'];
/** Beyond this many steps, the shortcut for held samples gains nothing, and `drive` can show progress. */
const LONGEST_HELD_SAMPLE = 4096;
const MOST_RECORDED_CELLS = 2 ** 30;

/**
 * Runs a sample from fresh state, and adds each signal's totals to row `row` of its `[sample][neuron]` sums.
 * Returns false for a sample that it cannot run, and the instance must then be reset.
 */
export type HeldRunner = (sample: Sample, seed: number, sums: Float64Array[], row: number) => boolean;

const isRow = (input: Input | undefined, length: number): input is Float64Array =>
  (input instanceof Float64Array || input instanceof Float32Array || input instanceof Uint8Array) &&
  input.length === length;

/** The `Instance` of any backend that executes a Program: it adds names and model units to a device. */
export class ProgramInstance implements Instance {
  step = 0;
  private readonly feeds: Feeds;
  private readonly switches: Map<string, BufferId>;
  /** Synapse buffers that neither the program nor the host has changed need no reset. */
  private readonly unmodified: Set<BufferId>;
  private readonly neverReset: BufferId[];
  private readonly host: HostValues;
  private seed: number;
  private closed = false;

  /** `device` holds the program's initial state, at step 0, with this seed. */
  constructor(
    private readonly network: Network,
    protected readonly program: Program,
    protected readonly device: Device,
    readonly firstSeed: number,
  ) {
    this.feeds = new Feeds(network);
    this.host = new HostValues(program.buffers);
    this.seed = firstSeed;
    const plastic = network.projections.filter(({ rule }) => rule).map(({ name }) => name);
    this.switches = new Map(plastic.map((name) => [name, this.find(`${name}:learning`)]));
    this.neverReset = [...this.withRole(UNCHANGING), ...this.switches.values()];
    this.unmodified = new Set(
      this.withRole(['synapse']).filter((id) => !plastic.includes(program.buffers[id].owner)),
    );
  }

  async run(steps: number, { inputs, record = [], allocate }: PooledRunOptions = {}): Promise<Recording> {
    if (!Number.isInteger(steps) || steps < 0)
      throw new InputError(`Cannot run ${steps} steps. Give a whole number, 0 or more.`);
    checkLimit('steps', this.step + steps, 'The run');
    const probes = record.map((signal) => this.recordable(signal, steps));
    const feeds = new Map<BufferId, Input>();
    for (const [name, input] of this.feeds.window(this.step, steps, inputs)) {
      const buffer = this.find(name);
      feeds.set(
        buffer,
        isTrace(input) ? { ...input, values: this.encode(buffer, input.values) } : this.encode(buffer, input),
      );
    }
    const traces = await this.open().run(steps, feeds, probes, allocate);
    this.step += steps;
    const recording: Recording = {};
    for (let k = 0; k < record.length; k++)
      recording[record[k]] = { ...traces[k], values: this.decode(probes[k], traces[k].values) };
    return recording;
  }

  /**
   * A shortcut for `reset`, `run` and summing, for samples that hold one row on every source, as images do. It leaves
   * whatever needs an error, a note or a count to `run`. It is valid until something is written or learning is switched.
   */
  async heldRunner(record: string[]): Promise<HeldRunner | undefined> {
    const { buffers } = this.program;
    const probes = record.map((signal) => this.find(signal));
    const names = this.network.sources.map(({ name }) => name);
    const sources = names.map((name) => this.find(name));
    const plain = names.every((name, k) => this.feeds.isInput(name) && this.host.hasKept(sources[k]));
    if (!plain || probes.some((id) => buffers[id].role === 'synapse')) return undefined;
    await this.reset();
    const kept = new Set([...this.neverReset, ...this.unmodified, ...sources]);
    const scales = probes.map((id) => buffers[id].format?.scale ?? 1);
    const loop = this.device.heldLoop?.(
      probes,
      scales,
      [...buffers.keys()].filter((id) => !kept.has(id)),
    );
    if (!loop) return undefined;
    const loaders = sources.map(loop.loader);
    return ({ steps, inputs = {} }, seed, sums, row) => {
      if (!Number.isInteger(steps) || steps < 1 || steps > LONGEST_HELD_SAMPLE) return false;
      if (Object.keys(inputs).length !== names.length) return false;
      for (let k = 0; k < names.length; k++) {
        const input = inputs[names[k]];
        if (!isRow(input, buffers[sources[k]].length) || !loaders[k](input)) return false;
      }
      loop.reset(seed);
      loop.run(steps, sums, row);
      this.step = steps;
      this.seed = seed;
      return true;
    };
  }

  async read(signal: string): Promise<Float64Array> {
    const buffer = this.find(signal);
    return this.decode(buffer, await this.open().read(buffer));
  }

  async write(signal: string, values: number | ArrayLike<number>): Promise<void> {
    const buffer = this.find(signal);
    const { role, owner, length, invalidates } = this.program.buffers[buffer];
    const all =
      typeof values === 'number' ? new Float64Array(length).fill(values) : Float64Array.from(values);
    if (all.length !== length) throw new InputError(`"${signal}" has ${length} values, not ${all.length}.`);
    if (!all.every(Number.isFinite)) throw new InputError(`"${signal}" cannot be set to NaN or infinity.`);
    if (role === 'source') return this.feeds.holding(owner).set(all);
    if (role !== 'state' && role !== 'synapse')
      throw new InputError(`"${signal}" can be read but not written.`);
    this.unmodified.delete(buffer);
    await this.open().write(buffer, this.encode(buffer, toStoredOrder(this.program.buffers[buffer], all)));
    if (invalidates !== undefined) await this.device.write(invalidates, Float64Array.of(1));
  }

  async setLearning(on: boolean, projection?: string): Promise<void> {
    if (projection !== undefined && !this.switches.has(projection)) {
      throw new InputError(
        `"${projection}" is not a projection with a rule. ${suggest(projection, this.switches.keys())}`,
      );
    }
    for (const [name, buffer] of this.switches) {
      if (name === (projection ?? name)) await this.open().write(buffer, Float64Array.of(Number(on)));
    }
  }

  async reset({ seed = this.firstSeed, keepWeights = false }: ResetOptions = {}): Promise<void> {
    const synapses = keepWeights ? this.withRole(['synapse']) : this.unmodified;
    await this.open().reset(seed, [...this.neverReset, ...synapses], 0);
    this.feeds.reset();
    this.step = 0;
    this.seed = seed;
  }

  async snapshot(): Promise<Snapshot> {
    const buffers: Snapshot['buffers'] = {};
    for (const [id, { name, role, owner }] of this.program.buffers.entries()) {
      if (UNCHANGING.includes(role) || this.unmodified.has(id)) continue;
      if (role !== 'source') buffers[name] = await this.open().read(id);
      else if (this.feeds.isInput(owner)) buffers[name] = this.feeds.holding(owner).slice();
    }
    return { step: this.step, seed: this.seed, buffers };
  }

  async restore({ step, seed, buffers }: Snapshot): Promise<void> {
    const saved = Object.entries(buffers).map(([name, values]) => {
      const id = this.program.buffers.findIndex(
        (buffer) => buffer.name === name && buffer.length === values.length,
      );
      if (id < 0)
        throw new InputError(
          `The snapshot is of another network: this one has no "${name}" of ${values.length} values.`,
        );
      return { id, values };
    });
    await this.open().reset(seed, [...this.withRole(UNCHANGING), ...this.unmodified], step);
    for (const { id, values } of saved) {
      const { role, owner } = this.program.buffers[id];
      this.unmodified.delete(id);
      if (role === 'source') this.feeds.holding(owner).set(values);
      else await this.device.write(id, values);
    }
    this.step = step;
    this.seed = seed;
  }

  async diagnostics(): Promise<Diagnostics> {
    const { program } = this;
    const overflows = this.host.overflows();
    const formats: Diagnostics['formats'] = {};
    const notes = [...program.notes, ...this.host.notes()];
    for (const [counter, count] of (await this.open().counters()).entries()) {
      const name = program.counters[counter];
      if (count > 0 && program.arithmetic === 'integer')
        overflows.set(name, count + (overflows.get(name) ?? 0));
    }
    for (const id of new Set(program.signals.values())) {
      const { name, owner, role, format } = program.buffers[id];
      if (role !== 'state' && role !== 'synapse') continue;
      if (format) formats[name] = { bits: format.bits, scale: format.scale, limit: format.limit };
      else if (!this.unmodified.has(id) && !(await this.device.read(id)).every(Number.isFinite)) {
        const message = `${name} has become NaN or infinite. Check its equation for a division by zero, or use a smaller dt.`;
        notes.push({ level: 'warning', subject: owner, message });
      }
    }
    const own = await this.device.describe?.();
    return {
      figures: [],
      ...own,
      notes: [...notes, ...(own?.notes ?? [])],
      formats,
      overflows: Object.fromEntries(overflows),
    };
  }

  /** The live numbers behind `diagnostics`. */
  counts(): Counts[] {
    return [...this.host.counts(), ...(this.open().counts?.() ?? [])];
  }

  /** Whether learning is on, for each projection that has a rule. */
  async learning(): Promise<Map<string, boolean>> {
    const states = new Map<string, boolean>();
    for (const [name, buffer] of this.switches) states.set(name, (await this.open().read(buffer))[0] !== 0);
    return states;
  }

  /** Whether it shares each step among threads. */
  get threaded(): boolean {
    return this.device.threaded ?? false;
  }

  /** Roughly the bytes that a replica takes: its network, its program and its machine each hold the buffers. */
  get footprint(): number {
    return 3 * 8 * this.program.buffers.reduce((cells, { length }) => cells + length, 0);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.device.close();
  }

  /** Values from the host, as the buffer stores them. */
  protected encode(buffer: BufferId, values: ArrayLike<number>): Float64Array {
    return this.host.encode(buffer, values);
  }

  /** One or more rows of a buffer, in model units and in the order that the model lists them. */
  protected decode(buffer: BufferId, values: Float64Array): Float64Array {
    const { format, matrix, order, length } = this.program.buffers[buffer];
    if (format && format.scale !== 1) for (let k = 0; k < values.length; k++) values[k] *= format.scale;
    if (values.length === length) return toModelOrder({ matrix, order }, values);
    for (let start = 0; (matrix || order) && start < values.length; start += length) {
      values.set(toModelOrder({ matrix, order }, values.subarray(start, start + length)), start);
    }
    return values;
  }

  protected find(signal: string): BufferId {
    const buffer = this.program.signals.get(signal);
    if (buffer !== undefined) return buffer;
    throw new InputError(
      `The network has no signal "${signal}". ${suggest(signal, this.program.signals.keys())}`,
    );
  }

  private recordable(signal: string, steps: number): BufferId {
    const buffer = this.find(signal);
    const { role, length } = this.program.buffers[buffer];
    if (role === 'event' || steps * length <= MOST_RECORDED_CELLS) return buffer;
    throw new InputError(
      `Recording "${signal}" for ${steps} steps at once takes over 8 GiB. Run it in shorter pieces.`,
    );
  }

  private withRole(roles: BufferRole[]): BufferId[] {
    return [...this.program.buffers.keys()].filter((id) => roles.includes(this.program.buffers[id].role));
  }

  private open(): Device {
    if (this.closed) throw new InputError('This instance has been closed. Load the network again.');
    return this.device;
  }
}
