import type { BufferId, DeliverOperation, Topology } from '../../compile/program.js';
import type { Code } from './assembly.js';
import { scalarProduct } from './integer-math.js';
import { i32, select } from './opcodes.js';
import { forEachInput, listed } from './scan.js';
import type { Writer } from './writer.js';

/** With more sparse synapses than this, a row that fires is seldom in the processor's own cache. */
const CACHED_SYNAPSES = 100_000;
const [LINE_BYTES, MOST_LINES_AHEAD] = [64, 8];

/** The addresses of two lists that say, for each row, where a share of its synapses starts and ends. */
export interface RowCut {
  starts: number;
  ends: number;
}

type SparseDelivery = DeliverOperation & { topology: Topology & { kind: 'sparse' } };

function rowOf(writer: Writer, { topology }: SparseDelivery, pre: Code, cut?: RowCut): Code[] {
  const edges = cut && [cut.starts, cut.ends].map((list) => i32.load(list, i32.shl(pre, i32.of(2))));
  return (edges ?? writer.listRange(topology.rowStart, pre)).map((edge) => writer.word(edge));
}

/** Reads a word from each cache line of a row, as WebAssembly has no prefetch. The waits for all rows then overlap. */
function prefetch(writer: Writer, buffer: BufferId, [start, end]: Code[], usualLength: number): void {
  const stride = LINE_BYTES / writer.width(buffer);
  const lines = Math.min(Math.ceil(usualLength / stride) + 1, MOST_LINES_AHEAD);
  let all = i32.of(0);
  for (let line = 0; line < lines; line++) {
    const synapse = writer.word(i32.add(start, i32.of(line * stride)));
    all = i32.or(all, i32.load(...writer.cell(buffer, select(i32.lt(synapse, end), synapse, end))));
  }
  writer.fn.add(i32.store(writer.target.scratch.unused, i32.of(0), all));
}

/** With `sharedWeight`, the buffer of weights is not read. */
function addRows(
  writer: Writer,
  delivery: SparseDelivery,
  count: Code,
  cut?: RowCut,
  sharedWeight?: Code,
): void {
  const { topology, weights, source, target, shift } = delivery;
  const { program, layout } = writer.target;
  const synapses = program.buffers[weights].length;
  if (synapses > CACHED_SYNAPSES) {
    const usualLength = synapses / topology.pre / (cut ? layout.scratch.length : 1);
    writer.loop(i32.of(0), count, (k) => {
      const row = rowOf(writer, delivery, listed(writer, k), cut);
      prefetch(writer, topology.targets, row, usualLength);
      if (!sharedWeight) prefetch(writer, weights, row, usualLength);
    });
  }
  forEachInput(writer, source, count, (pre, value) => {
    const product = (weight: Code): Code => scalarProduct(writer, weight, value, shift);
    const shared = sharedWeight && writer.fn.keep(writer.shape.scalarType, product(sharedWeight));
    const [start, end] = rowOf(writer, delivery, pre, cut);
    writer.loop(start, end, (synapse) => {
      const amount = shared ?? product(writer.loadScalar(weights, synapse));
      writer.addScalar(target, writer.loadIndex(topology.targets, synapse), amount);
    });
  });
}

/** Delivers the `count` rows of the latest scan. */
export function deliverSparse(writer: Writer, delivery: SparseDelivery, count: Code, cut?: RowCut): void {
  const { program, uniform } = writer.target;
  const filled = uniform.get(delivery.weights);
  const fromBuffer = (): void => addRows(writer, delivery, count, cut);
  const fromConstant = (): void => {
    const weight = writer.constant(program.buffers[delivery.weights].initial as number);
    addRows(writer, delivery, count, cut, writer.shape.vector.lane(weight, 0));
  };
  if (filled === undefined) fromBuffer();
  else writer.when(i32.load(filled, i32.of(0)), fromBuffer, fromConstant);
}
