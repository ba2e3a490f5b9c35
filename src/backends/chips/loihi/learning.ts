// Loihi's learning engine, in the arithmetic of Lava's bit-approximate model, with an epoch of one step.

import { type Connection, forEachSynapse, type LayerGraph } from '../../../compile/layers/graph.js';
import { initialOf } from '../../../compile/layers/linear.js';
import type { Modulator, RuleForm, Trace } from '../../../compile/layers/rule.js';
import type { BufferId } from '../../../compile/program.js';
import type { Cells } from '../../../engine/machine.js';
import { sparseFromPairs } from '../../../ir/connect.js';
import { clamp } from '../../../ir/numbers.js';
import { randomKey, streamOf, uniformAt } from '../../../ir/random.js';
import type { ChipHost } from '../common/chip.js';
import type { StateView } from '../common/views.js';
import {
  ACCUMULATOR_BITS,
  FRACTION_BITS,
  MODULATOR_ZERO,
  type Product,
  type Register,
  type RuleMapping,
  SYNAPSE_LIMIT,
  shiftOf,
  TRACE_LIMIT,
} from './rules.js';

const ACCUMULATOR = { low: -(2 ** ACCUMULATOR_BITS) - 1, high: 2 ** ACCUMULATOR_BITS - 1 };
const TAG_RANGE: [number, number] = [-SYNAPSE_LIMIT - 2, SYNAPSE_LIMIT];

/** One number from 0 to 1 for each use, shared by all traces of a side and by all synapses. */
type Draws = Record<'pre' | 'post' | 'synapse', number>;

const roundAtRandom = (value: number, draw: number): number =>
  Math.floor(value) + Number(draw < value - Math.floor(value));

/** The new value of a weight or tag, before it is clipped. */
function changed(
  value: number,
  products: Product[],
  active: Record<Product['on'], boolean>,
  registers: Record<Register, number>,
  draw: number,
): number {
  let total = value * 2 ** FRACTION_BITS;
  for (const { on, factors, mantissa, exponent } of products) {
    if (!active[on]) continue;
    let product = mantissa;
    for (const factor of factors) product *= registers[factor];
    const term = (product >> shiftOf(factors)) * 2 ** (exponent + FRACTION_BITS);
    total = clamp(total + clamp(term, ACCUMULATOR.low, ACCUMULATOR.high), ACCUMULATOR.low, ACCUMULATOR.high);
  }
  return roundAtRandom(total / 2 ** FRACTION_BITS, draw);
}

/** The synapses of one projection with a rule. All their state is in the host's buffers, so snapshots include it. */
export class PlasticSynapses {
  readonly views = new Map<BufferId, StateView>();
  private readonly rule: RuleForm;
  /** Each synapse's sender, receiver and place in the buffers, in the order of the senders. */
  private readonly ends: Record<'pre' | 'post' | 'cell', number[]> = { pre: [], post: [], cell: [] };
  private readonly rowStart: Int32Array;
  private readonly columns: { rowStart: Int32Array; order: Int32Array };
  /** The integers of each trace and modulator, by neuron of the sender or of the layer. */
  private readonly cells = new Map<Register, Cells>();
  /** For each modulator: its value of the last step, and its sum over the period. */
  private readonly history: Cells[][];

  constructor(
    private readonly graph: LayerGraph,
    readonly connection: Connection,
    private readonly mapped: RuleMapping,
    private readonly host: ChipHost,
  ) {
    this.rule = connection.rule as RuleForm;
    const { ends } = this;
    const { size } = graph.layers[connection.layer];
    forEachSynapse(
      graph,
      connection,
      host.buffers[connection.delivery.weights],
      (pre, post, _drive, cell) => {
        ends.pre.push(pre);
        ends.post.push(post);
        ends.cell.push(cell);
      },
    );
    this.rowStart = sparseFromPairs(connection.sender.size, ends.pre, ends.post).connectivity.rowStart;
    const { connectivity, order } = sparseFromPairs(size, ends.post, ends.pre);
    this.columns = { rowStart: connectivity.rowStart, order };
    const memory = host.ruleMemory(connection);
    let used = 0;
    const take = (length: number): Cells => {
      used += length;
      return memory.subarray(used - length, used);
    };
    for (const [k, trace] of this.rule.traces.entries()) {
      const cells = take(trace.side === 'pre' ? connection.sender.size : size);
      this.cells.set(mapped.traces[k].register, cells);
      this.views.set(trace.buffer, this.viewOf(trace, cells, mapped.traces[k].scale));
    }
    for (const { register } of mapped.modulators) this.cells.set(register, new Float64Array(size));
    this.history = mapped.modulators.map(() => [take(size), take(size)]);
  }

  /** Loads the initial traces and tags. */
  start(): void {
    for (const [k, { buffer }] of this.rule.traces.entries()) {
      const { cells } = this.views.get(buffer) as StateView;
      const { scale } = this.mapped.traces[k];
      cells.set(
        initialOf(this.graph.program, buffer).map((value) =>
          clamp(Math.round(value * scale), 0, TRACE_LIMIT),
        ),
      );
    }
    if (this.rule.tag) this.written(this.rule.tag.buffer);
  }

  /** Rounds tags that the host has set. */
  written(buffer: BufferId): void {
    if (buffer !== this.rule.tag?.buffer) return;
    const [tags, scale] = [this.host.buffers[buffer], this.mapped.tagScale as number];
    for (let k = 0; k < tags.length; k++) tags[k] = clamp(Math.round(tags[k] * scale), ...TAG_RANGE) / scale;
  }

  deliver(spikes: Cells, arrived: Float64Array): void {
    const { rowStart, ends, mapped } = this;
    const weights = this.host.buffers[this.connection.delivery.weights];
    for (let pre = 0; pre < spikes.length; pre++) {
      for (let k = rowStart[pre]; spikes[pre] !== 0 && k < rowStart[pre + 1]; k++)
        arrived[ends.post[k]] +=
          spikes[pre] * mapped.weightStep * Math.round(weights[ends.cell[k]] / mapped.weightUnit);
    }
  }

  /** The end of the chip's step `time`, counted from 1, in which `sent` left the senders and the layer fired `fired`. */
  learn(time: number, sent: Cells, fired: Cells, draws = this.draws(time)): void {
    const { rule, mapped, host, ends, rowStart, columns } = this;
    for (const [k, { side, buffer }] of rule.traces.entries()) {
      const { register, tau, impulse } = mapped.traces[k];
      const [cells, spikes, decay] = [
        this.cells.get(register) as Cells,
        side === 'pre' ? sent : fired,
        Math.exp(-1 / tau),
      ];
      for (let n = 0; n < cells.length; n++) {
        const value = roundAtRandom(cells[n] * decay, draws[side]) + (spikes[n] === 0 ? 0 : impulse);
        cells[n] = Math.min(value, TRACE_LIMIT);
        if (value > TRACE_LIMIT) host.overflow(buffer, 1);
      }
    }
    const due = time % mapped.period === 0;
    for (const [k, modulator] of rule.modulators.entries()) this.supply(modulator, k, due);
    if (host.buffers[this.graph.program.signals.get(`${mapped.name}:learning`) as BufferId][0] === 0) return;

    const periodic = due && [...mapped.products.w, ...mapped.products.t].some(({ on }) => on === 'u');
    const update = this.updater(sent, fired, periodic, draws.synapse);
    for (let pre = 0; pre < sent.length; pre++) {
      for (let k = rowStart[pre]; (periodic || sent[pre] !== 0) && k < rowStart[pre + 1]; k++) update(k);
    }
    for (let post = 0; !periodic && post < fired.length; post++) {
      for (let at = columns.rowStart[post]; fired[post] !== 0 && at < columns.rowStart[post + 1]; at++)
        if (sent[ends.pre[columns.order[at]]] === 0) update(columns.order[at]);
    }
  }

  private updater(sent: Cells, fired: Cells, periodic: boolean, draw: number): (synapse: number) => void {
    const { rule, mapped, host, ends } = this;
    const { weightUnit, weightRange, products, tagScale = 1 } = mapped;
    const weightBuffer = this.connection.delivery.weights;
    const [weights, tags] = [host.buffers[weightBuffer], rule.tag && host.buffers[rule.tag.buffer]];
    const registers = { y0: 0, x1: 0, x2: 0, y1: 0, y2: 0, y3: 0, w: 0, t: 0 };
    const active = { x0: false, y0: false, u: periodic };
    const cells = [...this.cells];
    const unbounded = rule.weightRange.some((end) => !Number.isFinite(end));
    return (k) => {
      const [pre, post, cell] = [ends.pre[k], ends.post[k], ends.cell[k]];
      [active.x0, active.y0] = [sent[pre] !== 0, fired[post] !== 0];
      for (const [register, values] of cells) registers[register] = values[register[0] === 'x' ? pre : post];
      registers.y0 = Number(active.y0);
      registers.w = Math.round(weights[cell] / weightUnit);
      registers.t = tags ? Math.round(tags[cell] * tagScale) : 0;
      const weight = changed(registers.w, products.w, active, registers, draw);
      weights[cell] = clamp(weight, ...weightRange) * weightUnit;
      if (unbounded && Math.abs(weight) > SYNAPSE_LIMIT) host.overflow(weightBuffer, 1);
      if (!tags || !rule.tag) return;
      const tag = changed(registers.t, products.t, active, registers, draw);
      tags[cell] = clamp(tag, ...TAG_RANGE) / tagScale;
      if (Math.abs(tag) > SYNAPSE_LIMIT) host.overflow(rule.tag.buffer, 1);
    };
  }

  /** Writes a modulator's register, less the `MODULATOR_ZERO` that each product takes off again. */
  private supply({ buffer, lagged }: Modulator, index: number, due: boolean): void {
    const { register, scale, averaged } = this.mapped.modulators[index];
    const [[last, total], cells] = [this.history[index], this.cells.get(register) as Cells];
    const values = this.host.buffers[buffer];
    const first = values.length === cells.length ? 0 : this.connection.delivery.target.offset;
    for (let n = 0; n < cells.length; n++) {
      const now = this.host.clock.step < 0 ? 0 : (values[values.length === 1 ? 0 : n - first] ?? 0);
      const value = lagged ? last[n] : now;
      last[n] = now;
      total[n] += value;
      const wanted = Math.round((averaged ? total[n] / this.mapped.period : value) * scale);
      cells[n] = clamp(wanted, -MODULATOR_ZERO, TRACE_LIMIT - MODULATOR_ZERO);
      if (cells[n] !== wanted) this.host.overflow(buffer, 1);
      if (due) total[n] = 0;
    }
  }

  private draws(time: number): Draws {
    const key = randomKey(this.host.clock.seed, streamOf(`${this.mapped.name}:rounding`), time);
    const [pre, post, synapse] = [0, 1, 2].map((index) => uniformAt(key, index));
    return { pre, post, synapse };
  }

  /** The engine has not yet seen all of the model's step, so the view adds what is missing. */
  private viewOf({ side, decay, impulse }: Trace, all: Cells, scale: number): StateView {
    const { connection, host, rule, graph } = this;
    const { offset, senders, delivery, layer } = connection;
    const [first, size] =
      side === 'pre' ? [offset, senders] : [delivery.target.offset, delivery.topology.post];
    const fired = graph.layers[layer].firing?.buffer;
    const rest = new Float64Array(size);
    const unseen = (): Cells | undefined => {
      if (side === 'pre') return rule.late ? host.arriving(connection) : undefined;
      return fired === undefined ? undefined : host.buffers[fired];
    };
    const jump = rule.late ? impulse : impulse / decay;
    return {
      cells: all.subarray(first, first + size),
      unit: rest.map(() => (rule.late ? decay : 1) / scale),
      rest,
      origin() {
        const spikes = unseen();
        return spikes ? rest.map((_, n) => (spikes[first + n] === 0 ? 0 : jump)) : rest;
      },
      overflows: () => 0,
      range: [0, TRACE_LIMIT],
    };
  }
}
