import { hostSenders, type LayerGraph, type Link } from '../../../compile/layers/graph.js';
import { initialOf } from '../../../compile/layers/linear.js';
import { NOTABLE_ERROR, type StoredWeights, storeWeights } from '../../../compile/layers/mapping.js';
import type { BufferId, Program } from '../../../compile/program.js';
import type { Cells } from '../../../engine/machine.js';
import { WasmMachine } from '../../../engine/wasm/machine.js';
import type { Note } from '../../../ir/errors.js';
import { counted, largest, roundTo } from '../../../ir/numbers.js';
import type { Input, Trace } from '../../../ir/trace.js';
import type { Diagnostics } from '../../common/backend.js';
import { CountingDevice } from '../../common/counting-device.js';
import { counter } from '../../common/usage-report.js';
import type { Chip, ChipMapping, LayerState } from './chip.js';
import { type StateView, show, stateViews, store } from './views.js';

/**
 * What the host keeps: the model's buffers, the generators' operations, and buffers for the spikes on their way and
 * for the chip's integers. Those come last, so that a snapshot restores them exactly.
 */
function hostProgram({ program, generators, feeders, layers, links }: LayerGraph) {
  const buffers = [...program.buffers];
  const add = (owner: string, label: string, length: number): BufferId =>
    buffers.push({ name: `${owner}:${label}#chip`, owner, role: 'control', length, initial: 0 }) - 1;
  const lines = new Map(links.map((link) => [link, add(link.name, 'line', link.delay * link.sender.size)]));
  const words = layers.map(({ name, size, currents }) => add(name, 'state', (2 + currents.length) * size));
  const operations = program.operations.filter(({ owner }) => [...generators, ...feeders].includes(owner));
  return { program: { ...program, buffers, operations } satisfies Program, lines, words };
}

/** Runs a graph on a fixed-function chip, and shows its state in the model's units and on the model's steps. */
export class ChipDevice extends CountingDevice {
  declare readonly program: Program;
  chip: Chip;
  private readonly state: LayerState[] = [];
  private readonly words = new Map<BufferId, Int32Array>();
  private readonly lines: Map<Link, BufferId>;
  private readonly views: Map<BufferId, StateView>;
  private readonly weights: StoredWeights[];
  /** Spikes so far, by the buffer of each sender and layer. */
  private readonly totals = new Map<BufferId, Float64Array>();
  private readonly hostOverflows = new Map<BufferId, number>();
  private probed: BufferId[] = [];

  constructor(
    readonly graph: LayerGraph,
    private readonly mapping: ChipMapping,
    seed: number,
  ) {
    const { program, lines, words } = hostProgram(graph);
    super(program, new WasmMachine(program));
    const { buffers, clock } = this.machine;
    clock.seed = seed;
    this.lines = lines;
    for (const [index, { size, currents, firing }] of graph.layers.entries()) {
      const cells = new Int32Array(buffers[words[index]].length);
      const part = (k: number): Int32Array => cells.subarray(k * size, (k + 1) * size);
      this.words.set(words[index], cells);
      this.state.push({
        potential: part(0),
        pause: part(1),
        currents: currents.map((_, k) => part(2 + k)),
        spikes: firing ? buffers[firing.buffer] : new Float64Array(size),
        overflows: { potential: 0, currents: currents.map(() => 0) },
      });
      if (firing) this.totals.set(firing.buffer, new Float64Array(size));
    }
    for (const { buffer, size } of hostSenders(graph)) this.totals.set(buffer, new Float64Array(size));
    this.views = stateViews(graph, mapping, this.state, buffers, this.arriving);
    this.weights = graph.links.map((link) => this.stored(link, initialOf(program, link.delivery.weights)));
    this.storeInitialState();
    this.chip = mapping.configure(this.weights, this.state);
  }

  /** Whether writing this buffer has any effect. */
  holds(buffer: BufferId): boolean {
    const { role, owner } = this.program.buffers[buffer];
    return role !== 'state' || this.views.has(buffer) || this.graph.generators.includes(owner);
  }

  override run(steps: number, feeds: Map<BufferId, Input>, probes: BufferId[]): Promise<Trace[]> {
    this.probed = probes.filter((buffer) => this.views.has(buffer));
    return super.run(steps, feeds, probes);
  }

  override async read(buffer: BufferId): Promise<Float64Array> {
    const view = this.views.get(buffer);
    if (view) show(view, this.machine.buffers[buffer]);
    return new Float64Array(this.words.get(buffer) ?? this.machine.buffers[buffer]);
  }

  override async write(buffer: BufferId, values: Float64Array): Promise<void> {
    const index = this.graph.links.findIndex(({ delivery }) => delivery.weights === buffer);
    if (index >= 0) return this.rewire(index, values);
    await super.write(buffer, values);
    this.words.get(buffer)?.set(values);
    this.store(buffer);
  }

  override async reset(seed: number, keep: BufferId[], step: number): Promise<void> {
    await super.reset(seed, keep, step);
    for (const [index, { delivery }] of this.graph.links.entries()) {
      if (!keep.includes(delivery.weights)) this.rewire(index, initialOf(this.program, delivery.weights));
    }
    this.storeInitialState();
  }

  async describe(): Promise<Pick<Diagnostics, 'notes' | 'figures' | 'layout'>> {
    const { links, layers, generators } = this.graph;
    const total = (buffer = -1): Float64Array => this.totals.get(buffer) ?? new Float64Array();
    const { figures, layout, notes } = this.chip.report({
      ...this.elapsed,
      sent: links.map(({ sender }) => total(sender.buffer)),
      fired: layers.map(({ firing }) => total(firing?.buffer)),
    });
    const rounding = links.flatMap(({ name }, index): Note[] => {
      const { error, zeroed, targets } = this.weights[index];
      if (error < 1e-3) return [];
      const lost =
        zeroed > 0 ? `, and turns ${counted(zeroed)} of ${counted(zeroed + targets.length)} into 0` : '';
      const message = `Rounding changes the weights by ${roundTo(100 * error, 2)}%${lost}.`;
      return [{ level: error > NOTABLE_ERROR ? 'warning' : 'info', subject: name, message }];
    });
    const message = 'It spikes at random, which the chip cannot, so it runs on the host and counts as input.';
    const level = layers.length > 0 ? 'info' : 'warning';
    const hosted = generators.map((subject): Note => ({ level, subject, message }));
    return {
      notes: [...hosted, ...this.mapping.notes, ...rounding, ...(notes ?? [])],
      figures: [...figures, counter('latency', this.mapping.timing.latency, 'steps')],
      layout,
    };
  }

  /** Neurons differ. Each format has the coarsest of their scales, and the farthest of their origins. */
  arithmetic(): Pick<Diagnostics, 'formats' | 'overflows'> {
    const { graph, mapping } = this;
    const nameOf = (buffer: BufferId): string => this.program.buffers[buffer].name;
    const formats: Diagnostics['formats'] = {};
    const overflows = new Map([...this.hostOverflows].map(([buffer, count]) => [nameOf(buffer), count]));
    for (const [buffer, view] of this.views) {
      const origin = view.rest.reduce((far, next) => (Math.abs(next) > Math.abs(far) ? next : far));
      formats[nameOf(buffer)] = {
        bits: mapping.stateBits,
        scale: largest(view.unit),
        limit: this.stateLimit,
        ...(origin !== 0 && { origin }),
      };
      overflows.set(nameOf(buffer), view.overflows() + (overflows.get(nameOf(buffer)) ?? 0));
    }
    for (const [index, { name, currents }] of graph.layers.entries()) {
      const direct = currents.findIndex(({ variable }) => !variable);
      if (direct >= 0) overflows.set(`${name}:input`, this.state[index].overflows.currents[direct]);
    }
    for (const [index, link] of graph.links.entries()) {
      const limit = 2 ** (mapping.weightBits - 1) - 1;
      const scale = (this.weights[index].step * mapping.nearestWeight(link, Infinity)) / limit;
      if (scale > 0) formats[nameOf(link.delivery.weights)] = { bits: mapping.weightBits, scale, limit };
    }
    return { formats, overflows: Object.fromEntries([...overflows].filter(([, count]) => count > 0)) };
  }

  protected override step(): void {
    const { machine, graph } = this;
    const { buffers, clock } = machine;
    const { mostInputSpikes = Infinity } = this.mapping;
    for (const operation of this.program.operations.keys()) machine.execute(operation);
    this.chip.step(clock.step, this.arriving);
    for (const link of graph.links) if (link.delay > 0) this.arriving(link).set(buffers[link.sender.buffer]);
    for (const [buffer, total] of this.totals) {
      const spikes = buffers[buffer];
      const most = this.program.buffers[buffer].role === 'source' ? mostInputSpikes : Infinity;
      for (const n of machine.nonzero(buffer)) {
        total[n] += Math.min(spikes[n], most);
        if (spikes[n] > most) this.overflow(buffer, 1);
      }
    }
    clock.step++;
    for (const buffer of this.probed) show(this.views.get(buffer) as StateView, buffers[buffer]);
  }

  private get stateLimit(): number {
    return 2 ** (this.mapping.stateBits - 1) - 1;
  }

  private readonly arriving = (link: Link): Cells => {
    const { buffers, clock } = this.machine;
    const { buffer, size } = link.sender;
    if (link.delay === 0) return buffers[buffer];
    const start = (clock.step % link.delay) * size;
    return buffers[this.lines.get(link) as BufferId].subarray(start, start + size);
  };

  private stored(link: Link, model: Float64Array): StoredWeights {
    const weights = storeWeights(this.graph, this.mapping, link, model);
    this.machine.buffers[link.delivery.weights].set(weights.effective);
    this.overflow(link.delivery.weights, weights.clipped);
    return weights;
  }

  /** The scales stay, so the state keeps its meaning. Weights that do not fit leave the chip as it was. */
  private rewire(index: number, model: Float64Array): void {
    const link = this.graph.links[index];
    const [before, weights] = [this.weights[index], this.stored(link, model)];
    try {
      this.chip = this.mapping.configure(this.weights.with(index, weights), this.state);
      this.weights[index] = weights;
    } catch (error) {
      this.machine.buffers[link.delivery.weights].set(before.effective);
      throw error;
    }
  }

  private storeInitialState(): void {
    for (const cells of this.words.values()) cells.fill(0);
    for (const buffer of this.views.keys()) this.store(buffer);
  }

  private store(buffer: BufferId): void {
    const view = this.views.get(buffer);
    if (view) this.overflow(buffer, store(view, this.machine.buffers[buffer], this.stateLimit));
  }

  private overflow(buffer: BufferId, count: number): void {
    this.hostOverflows.set(buffer, count + (this.hostOverflows.get(buffer) ?? 0));
  }
}
