/** The forward and backward code of a projection. All four topologies share it, as lists of segments. */
import type { Program, Topology, View } from '../../compile/program.js';
import { forEachInRow, indicesOf } from '../../compile/topology.js';
import { type Code, whileTrue } from '../../engine/wasm/assembly.js';
import { f32, f32x4, i32, v128 } from '../../engine/wasm/opcodes.js';
import type { Writer } from '../../engine/wasm/writer.js';
import { convolutionOutput } from '../../ir/network.js';
import { type DeliverStage, roundUpToVector } from './differentiate.js';

/** A segment of up to this many cells is written out without a loop. */
const UNROLLED_CELLS = 128;

/**
 * A segment is `width` neighbouring weights of one presynaptic neuron that go to neighbouring sums: a dense row,
 * one tap of a convolution for all its output channels, or a single synapse.
 */
export interface Segments {
  width: number;
  /** Cells of weights and of sums, padding included. */
  weightCells: number;
  sumCells: number;
  /** The cell of each weight, from the order of the connectivity. */
  weightPositions: Int32Array;
  /** The cell of each postsynaptic neuron's sum, unless that is the neuron's number. */
  sumPositions?: Int32Array;
  /** By presynaptic neuron, the byte at which its entries start in `entries`. */
  starts: Int32Array;
  /** For each segment, the byte offsets of its weights and of its sums. */
  entries: Int32Array;
}

const tabulate = (length: number, value: (k: number) => number): Int32Array =>
  new Int32Array(length).map((_, k) => value(k));

function arrangement(topology: Topology, weights: number): Omit<Segments, 'starts' | 'entries'> {
  const { pre, post } = topology;
  if (topology.kind === 'dense') {
    const width = roundUpToVector(post);
    const weightPositions = tabulate(weights, (k) => (k % pre) * width + Math.floor(k / pre));
    return { width, weightCells: pre * width, sumCells: width, weightPositions };
  }
  if (topology.kind !== 'convolution') {
    const [weightCells, sumCells] = [weights, post].map(roundUpToVector);
    return { width: 1, weightCells, sumCells, weightPositions: tabulate(weights, (k) => k) };
  }
  // Channels go last, so that one tap's weights and sums are both contiguous.
  const { groups, outChannels } = topology.geometry;
  const [, height, length] = convolutionOutput(topology.geometry);
  const [perGroup, taps, places] = [outChannels / groups, weights / outChannels, height * length];
  const width = roundUpToVector(perGroup);
  const cell = (channel: number, row: (group: number) => number): number =>
    row(Math.floor(channel / perGroup)) * width + (channel % perGroup);
  return {
    width,
    weightCells: groups * taps * width,
    sumCells: places * groups * width,
    weightPositions: tabulate(weights, (k) =>
      cell(Math.floor(k / taps), (group) => group * taps + (k % taps)),
    ),
    sumPositions: tabulate(post, (j) =>
      cell(Math.floor(j / places), (group) => (j % places) * groups + group),
    ),
  };
}

export function segmentsOf(program: Program, { topology, weights }: DeliverStage): Segments {
  const arranged = arrangement(topology, program.buffers[weights].length);
  const { width, weightPositions, sumPositions } = arranged;
  const indices = indicesOf(program);
  const starts = new Int32Array(topology.pre + 1);
  const entries: number[] = [];
  for (let pre = 0; pre < topology.pre; pre++) {
    if (topology.kind === 'dense') entries.push(4 * pre * width, 0);
    else {
      forEachInRow(topology, indices, pre, (synapse, post) => {
        const position = weightPositions[synapse];
        if (position % width === 0) entries.push(4 * position, 4 * (sumPositions?.[post] ?? post));
      });
    }
    starts[pre + 1] = 4 * entries.length;
  }
  return { ...arranged, starts, entries: Int32Array.from(entries) };
}

/** Byte addresses in the machine's memory. */
export interface DeliverAddresses {
  weights: number;
  weightGradients: number;
  /** A word that is 1 while the source holds the same values in every step. */
  held?: number;
}

const ZERO = i32.of(0);
const bytesOf = (index: Code): Code => i32.shl(index, i32.of(2));

export class DeliverWriter {
  private readonly starts: number;
  private readonly entries: number;
  private readonly sumPositions?: number;
  /** The sums in the forward pass, and their gradients in the backward pass. */
  private readonly sums: number;
  private readonly sumGradients: number;

  constructor(
    { layout }: Writer['target'],
    private readonly stage: DeliverStage,
    private readonly segments: Segments,
    private readonly addresses: DeliverAddresses,
  ) {
    this.starts = layout.place(segments.starts);
    this.entries = layout.place(segments.entries);
    this.sumPositions = segments.sumPositions && layout.place(segments.sumPositions.map((cell) => 4 * cell));
    [this.sums, this.sumGradients] = [0, 1].map(() => layout.reserve(4 * segments.sumCells));
  }

  /** `frame` is the address of this step's frame. A held input is multiplied once, in the first step. */
  forward(writer: Writer, frame: Code): void {
    const { fn } = writer;
    const { topology, source, target, slot } = this.stage;
    this.unlessRepeated(writer, () => {
      this.clear(writer, this.sums);
      const end = fn.variable('i32', frame);
      writer.vectorLoop(ZERO, i32.of(topology.pre), (first, mask) => {
        const active = f32x4.ne(writer.loadVector(source, first), writer.constant(0));
        const lanes = fn.variable('i32', f32x4.bitmask(mask ? v128.and(active, mask) : active));
        const list = fn.capture(() => {
          const pre = writer.word(i32.add(first, i32.ctz(lanes.get)));
          fn.add(
            i32.store(4 * slot + 4, end.get, pre),
            f32.store(4 * slot + 8, end.get, writer.loadScalar(source, pre)),
            end.set(i32.add(end.get, i32.of(8))),
            lanes.set(i32.and(lanes.get, i32.sub(lanes.get, i32.of(1)))),
          );
        });
        fn.add(whileTrue(lanes.get, list));
      });
      fn.add(i32.store(4 * slot, frame, end.get));
      this.eachDelivered(writer, frame, (weights, sums) => [
        [this.sums, sums],
        [this.addresses.weights, weights],
      ]);
    });
    this.eachSum(writer, target, (cell, sum) => [cell, [this.sums, sum]]);
  }

  /** `source` and `target` are the gradients' buffers. The source has none if no weight affects it. */
  backward(writer: Writer, frame: Code, target: View, source?: View): void {
    this.eachSum(writer, target, (cell, sum) => [[this.sumGradients, sum], cell]);
    this.unlessRepeated(writer, () => {
      this.eachDelivered(writer, frame, (weights, sums) => [
        [this.addresses.weightGradients, weights],
        [this.sumGradients, sums],
      ]);
      if (source) this.sourceGradient(writer, source);
      this.clear(writer, this.sumGradients);
    });
  }

  private unlessRepeated(writer: Writer, body: () => void): void {
    const { held } = this.addresses;
    if (held === undefined) body();
    else
      writer.when(
        i32.eq(i32.mul(i32.load(held, ZERO), i32.load(writer.target.layout.step, ZERO)), ZERO),
        body,
      );
  }

  private clear(writer: Writer, address: number): void {
    const clear = (at: Code): void => writer.fn.add(v128.store(address, at, writer.constant(0)));
    writer.loop(ZERO, i32.of(4 * this.segments.sumCells), clear, 16);
  }

  /** For each postsynaptic neuron, adds the second place that `pick` gives to the first. */
  private eachSum(writer: Writer, neurons: View, pick: (cell: Place, sum: Code) => [Place, Place]): void {
    const { fn } = writer;
    const { post } = this.stage.topology;
    const whole = this.sumPositions === undefined ? post - (post % 4) : 0;
    const base = writer.address(neurons);
    const vectors = (at: Code): void => {
      const [to, from] = pick([base, at], at);
      fn.add(v128.store(...to, f32x4.add(v128.load(...to), v128.load(...from))));
    };
    const scalars = (at: Code): void => {
      const sum = this.sumPositions === undefined ? at : writer.word(i32.load(this.sumPositions, at));
      const [to, from] = pick([base, at], sum);
      fn.add(f32.store(...to, f32.add(f32.load(...to), f32.load(...from))));
    };
    writer.loop(ZERO, i32.of(4 * whole), vectors, 16);
    writer.loop(i32.of(4 * whole), i32.of(4 * post), scalars, 4);
  }

  /** For each segment of each listed input, adds the input times the second place that `pick` gives to the first. */
  private eachDelivered(
    writer: Writer,
    frame: Code,
    pick: (weights: Code, sums: Code) => [Place, Place],
  ): void {
    const { fn } = writer;
    const list = 4 * this.stage.slot;
    const [cell, math] = this.segments.width === 1 ? [f32, f32] : [v128, f32x4];
    const deliver = (at: Code): void => {
      const value =
        cell === f32 ? fn.keep('f32', f32.load(list + 8, at)) : writer.vector(v128.load32Splat(list + 8, at));
      this.eachCell(writer, writer.word(i32.load(list + 4, at)), (weights, sums, ahead) => {
        const [to, from] = pick(weights, sums).map(([base, bytes]): Place => [base + ahead, bytes]);
        fn.add(cell.store(...to, math.add(cell.load(...to), math.mul(cell.load(...from), value))));
      });
    };
    writer.loop(frame, i32.load(list, frame), deliver, 8);
  }

  private sourceGradient(writer: Writer, source: View): void {
    const { fn } = writer;
    const load = this.segments.width === 1 ? v128.load32Zero : v128.load;
    writer.loop(ZERO, i32.of(this.stage.topology.pre), (pre) => {
      // Separate totals do not wait for each other's additions.
      const totals = [0, 1, 2, 3].map(() => fn.variable('v128', writer.constant(0)));
      this.eachCell(writer, pre, (weights, sums, ahead) => {
        const total = totals[(ahead / 16) % 4];
        const product = f32x4.mul(
          load(this.addresses.weights + ahead, weights),
          load(this.sumGradients + ahead, sums),
        );
        fn.add(total.set(f32x4.add(total.get, product)));
      });
      const four = writer.vector(totals.map(({ get }) => get).reduce((a, b) => f32x4.add(a, b)));
      const two = writer.vector(f32x4.add(four, v128.shuffle(four, four, [2, 3, 0, 1])));
      writer.addScalar(source, pre, f32.add(f32x4.lane(two, 0), f32x4.lane(two, 1)));
    });
  }

  /** Visits one neuron's segments a vector at a time, with byte offsets that are `ahead` further on. */
  private eachCell(
    writer: Writer,
    pre: Code,
    body: (weights: Code, sums: Code, ahead: number) => void,
  ): void {
    const { width } = this.segments;
    const row = writer.word(bytesOf(pre));
    const looped = width <= UNROLLED_CELLS ? 0 : width - (width % UNROLLED_CELLS);
    const segment = (entry: Code): void => {
      const [weights, sums] = [0, 4].map((field) => writer.word(i32.load(this.entries + field, entry)));
      const block = (at: Code): void => {
        const [a, b] = [weights, sums].map((offset) => writer.word(i32.add(offset, at)));
        for (let ahead = 0; ahead < 4 * UNROLLED_CELLS; ahead += 16) body(a, b, ahead);
      };
      if (looped > 0) writer.loop(ZERO, i32.of(4 * looped), block, 4 * UNROLLED_CELLS);
      for (let ahead = 4 * looped; ahead < 4 * width; ahead += 16) body(weights, sums, ahead);
    };
    writer.loop(i32.load(this.starts, row), i32.load(this.starts + 4, row), segment, 8);
  }
}

/** A constant address and a computed number of bytes. */
type Place = [base: number, bytes: Code];
