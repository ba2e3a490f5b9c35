import type { Numbers } from '../../ir/realize.js';
import type { BufferId, Gate, Kernel, View } from '../program.js';
import type { Draft } from './draft.js';
import { elementOf } from './graph.js';

const greatestCommonDivisor = (a: number, b: number): number =>
  b === 0 ? a : greatestCommonDivisor(b, a % b);

/**
 * The recent output of the presynaptic neurons, for a projection whose synapses differ in delay. It has one row for
 * each delay, the longest first, and each synapse leaves from the cell of its own delay and neuron. So the projection
 * is an ordinary sparse one with more senders, and a spike costs only the synapses that it reaches.
 */
export class History {
  readonly buffer: BufferId;
  readonly length: number;
  private readonly rows: number;
  /** The steps between two rows. */
  private readonly stride: number;

  /** `earlier` is what the last row would have held in the step before the first, if that is not 0. */
  constructor(
    private readonly draft: Draft,
    private readonly owner: string,
    private readonly neurons: number,
    private readonly delays: { steps: Int32Array; shortest: number; longest: number },
    private readonly earlier?: Numbers,
  ) {
    const { steps, shortest, longest } = delays;
    this.stride =
      earlier === undefined
        ? steps.reduce((stride, each) => greatestCommonDivisor(stride, each - shortest), 0)
        : 1;
    this.rows = (longest - shortest) / this.stride + 1;
    this.length = this.rows * neurons;
    const history = {
      neurons,
      delays: Array.from({ length: this.rows }, (_, row) => longest - row * this.stride),
    };
    this.buffer = draft.internal(owner, 'history', { role: 'delayed', length: this.length, history });
  }

  /** The cell that a synapse leaves from. */
  cellOf(synapse: number, neuron: number): number {
    return ((this.delays.longest - this.delays.steps[synapse]) / this.stride) * this.neurons + neuron;
  }

  /** Values of the neurons, repeated for each row. */
  tiled(values: Numbers): Numbers {
    return typeof values === 'number'
      ? values
      : new Float64Array(this.length).map((_, k) => values[k % this.neurons]);
  }

  /** Copies a buffer of the neurons, as it is at this point of the step, to each row of a new one. */
  broadcast(source: View): BufferId {
    const buffer = this.draft.internal(this.owner, 'broadcast', { role: 'delayed', length: this.length });
    this.copyToRows(source, buffer);
    return buffer;
  }

  /** Moves each row up by one, and fills the last with `newest`, which has the shortest delay already. */
  advance(newest: View): void {
    const { draft, owner, neurons, buffer, rows, earlier } = this;
    const length = this.length - neurons;
    const slots = this.stride - 1;
    const initial =
      earlier === undefined
        ? 0
        : new Float64Array(length).map((_, k) =>
            k < length - neurons ? 0 : elementOf(earlier, k % neurons),
          );
    const older = draft.internal(owner, 'older', { role: 'delayed', length, initial });
    const line = (cells: number): BufferId =>
      draft.internal(owner, 'line', { role: 'delayed', length: cells });
    const lastRow = draft.internal(owner, 'lastRow', {
      role: 'constant',
      length: rows,
      initial: new Float64Array(rows).fill(1, -1),
    });
    const delay = { kind: 'delay', owner, length } as const;
    draft.push({ ...delay, source: { buffer: older, offset: 0 }, line: line(0), target: buffer, slots: 0 });
    this.copyToRows(newest, buffer, { side: 'pre', buffer: lastRow });
    draft.push({
      ...delay,
      source: { buffer, offset: neurons },
      line: line(slots * length),
      target: older,
      slots,
    });
  }

  /** Only a pass over a dense matrix can index one buffer by neuron and another by row and neuron. */
  private copyToRows(source: View, buffer: BufferId, gate?: Gate): void {
    const kernel: Kernel = {
      instructions: [{ op: 'load', ...source, axis: 'post', args: [] }],
      stores: [{ buffer, value: 0 }],
    };
    const topology = { kind: 'dense', pre: this.rows, post: this.neurons } as const;
    this.draft.push({ kind: 'synapses', owner: this.owner, topology, gate, kernel });
  }
}
