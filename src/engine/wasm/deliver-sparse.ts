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

/** Reads a word from each cache line of a row, as WebAssembly has no prefetch. The waits for all rows then overlap. */
function touch(writer: Writer, buffer: BufferId, [start, end]: Code[], usualLength: number): Code[] {
  const stride = LINE_BYTES / writer.width(buffer);
  return Array.from(
    { length: Math.min(Math.ceil(usualLength / stride) + 1, MOST_LINES_AHEAD) },
    (_, line) => {
      const synapse = writer.word(i32.add(start, i32.of(line * stride)));
      return i32.load(...writer.cell(buffer, select(i32.lt(synapse, end), synapse, end)));
    },
  );
}

/** Delivers the `count` rows of the latest scan. */
export function deliverSparse(
  writer: Writer,
  { weights, source, target, shift }: DeliverOperation,
  { pre: rows, rowStart, targets }: Topology & { kind: 'sparse' },
  count: Code,
  cut?: RowCut,
): void {
  const { program, layout, scratch, uniform } = writer.target;
  const { length, initial } = program.buffers[weights];
  const rowOf = (pre: Code): Code[] => {
    const edges = cut && [cut.starts, cut.ends].map((list) => i32.load(list, i32.shl(pre, i32.of(2))));
    return (edges ?? writer.listRange(rowStart, pre)).map((edge) => writer.word(edge));
  };
  const deliver = (sharedWeight?: Code): void => {
    if (length > CACHED_SYNAPSES) {
      const usualLength = length / rows / (cut ? layout.scratch.length : 1);
      writer.loop(i32.of(0), count, (k) => {
        const row = rowOf(listed(writer, k));
        const words = (sharedWeight ? [targets] : [targets, weights]).flatMap((id) =>
          touch(writer, id, row, usualLength),
        );
        writer.fn.add(
          i32.store(
            scratch.unused,
            i32.of(0),
            words.reduce((a, b) => i32.or(a, b)),
          ),
        );
      });
    }
    forEachInput(writer, source, count, (pre, value) => {
      const product = (weight: Code): Code => scalarProduct(writer, weight, value, shift);
      const shared = sharedWeight && writer.fn.keep(writer.shape.scalarType, product(sharedWeight));
      const [start, end] = rowOf(pre);
      writer.loop(start, end, (synapse) =>
        writer.addScalar(
          target,
          writer.loadIndex(targets, synapse),
          shared ?? product(writer.loadScalar(weights, synapse)),
        ),
      );
    });
  };
  const filled = uniform.get(weights);
  if (filled === undefined) deliver();
  else {
    const weight = writer.shape.vector.lane(writer.constant(initial as number), 0);
    writer.when(i32.load(filled, i32.of(0)), deliver, () => deliver(weight));
  }
}
