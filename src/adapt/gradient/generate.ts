/** WebAssembly for one forward and one backward step of a differentiated program. */
import type { BufferId, DelayOperation, Kernel, View } from '../../compile/program.js';
import { type Code, ModuleBuilder } from '../../engine/wasm/assembly.js';
import { KernelWriter, runFrom } from '../../engine/wasm/kernel.js';
import { Layout } from '../../engine/wasm/layout.js';
import { f32, i32, memoryCopy, v128 } from '../../engine/wasm/opcodes.js';
import { type Target, Writer } from '../../engine/wasm/writer.js';
import { sum } from '../../ir/numbers.js';
import { DeliverWriter, type Segments, segmentsOf } from './deliver.js';
import { type Differentiated, type MapStage, roundUpToVector, type Stage } from './differentiate.js';

const ZERO = i32.of(0);

export interface Generated {
  /**
   * Exports `forward(frame, totals)`, which adds the outputs to the cells at `totals`, and
   * `backward(frame, gradients)`, which takes the outputs' gradients from there. All are byte addresses.
   */
  bytes: Uint8Array<ArrayBuffer>;
  layout: Layout;
  /** The cells that each buffer has in the layout. */
  lengths: number[];
  /** All weights and trained parameters are one vector, and their gradients another of the same form. */
  vectors: { values: number; gradients: number; cells: number };
  /** Each value's cell in that vector, by buffer. Weights are listed in the order of their connectivity. */
  positions: Map<BufferId, Int32Array>;
  /** By source: the address of the word that says whether it is held. */
  held: Map<BufferId, number>;
}

type Pass = (writer: Writer, frame: Code) => void;

function writeKernel(writer: Writer, kernel: Kernel, length: number, frameIndex: Code): void {
  const body = new KernelWriter(writer, kernel);
  const cells = (own: Code, mask?: Code): void =>
    body.compute(runFrom(own), { pre: runFrom(writer.word(i32.add(own, frameIndex))) }, mask)();
  writer.loop(ZERO, i32.of(length), cells, 4);
  writer.lastCells(0, length, cells);
}

function mapPasses({ forward, backward, saved, length }: MapStage): [Pass, Pass] {
  return [
    (writer, frame) => {
      const save = (at: Code): void => {
        const to = writer.word(i32.add(frame, at));
        for (const [buffer, slot] of saved)
          writer.fn.add(v128.store(4 * slot, to, v128.load(writer.address(buffer), at)));
      };
      writer.loop(ZERO, i32.of(4 * roundUpToVector(length)), save, 16);
      writeKernel(writer, forward, length, ZERO);
    },
    (writer, frame) => writeKernel(writer, backward, length, writer.word(i32.shrUnsigned(frame, i32.of(2)))),
  ];
}

function addCells(writer: Writer, to: Code, from: Code, length: number): void {
  const add = (at: Code): void => {
    const cell = writer.word(i32.add(to, at));
    writer.fn.add(f32.store(0, cell, f32.add(f32.load(0, cell), f32.load(0, i32.add(from, at)))));
  };
  writer.loop(ZERO, i32.of(4 * length), add, 4);
}

function delayPasses(
  { source, line, target, length, slots }: DelayOperation,
  adjoints: Map<BufferId, BufferId>,
): [Pass, Pass] {
  const bytes = i32.of(4 * length);
  const at = (writer: Writer, place: BufferId | View): Code => i32.of(writer.address(place));
  const rowOf = (writer: Writer, buffer: BufferId): Code => {
    const slot = i32.remUnsigned(i32.load(writer.target.layout.step, ZERO), i32.of(slots));
    return writer.word(i32.add(at(writer, buffer), i32.mul(slot, bytes)));
  };
  return [
    (writer) => {
      const row = slots > 0 ? rowOf(writer, line) : at(writer, source);
      writer.fn.add(memoryCopy(at(writer, target), row, bytes), memoryCopy(row, at(writer, source), bytes));
    },
    (writer) => {
      const [toSource, toLine, toTarget] = [source.buffer, line, target].map((id) => adjoints.get(id));
      if (toSource === undefined || toLine === undefined || toTarget === undefined) return;
      const row = slots > 0 ? rowOf(writer, toLine) : at(writer, toTarget);
      addCells(writer, at(writer, { ...source, buffer: toSource }), row, length);
      writer.fn.add(memoryCopy(row, at(writer, toTarget), bytes));
      writer.vectorLoop(ZERO, i32.of(length), (index) =>
        writer.storeVector(toTarget, index, writer.constant(0)),
      );
    },
  ];
}

export function generate(
  differentiated: Differentiated,
  parameters: BufferId[],
  outputs: BufferId[],
): Generated {
  const { program, stages, adjoints, tape } = differentiated;
  const deliveries = stages.filter((stage) => stage.kind === 'deliver');
  const segments = new Map(deliveries.map((stage) => [stage, segmentsOf(program, stage)]));
  // Weights and topologies are held as segments, so their own buffers need no memory.
  const buffers = program.buffers.map((buffer) =>
    buffer.role === 'synapse' || buffer.role === 'index' ? { ...buffer, length: 0 } : buffer,
  );
  const layout = new Layout({ ...program, buffers }, 1);
  // A frame's address then serves as its place in the tape.
  layout.addresses[tape] = 0;

  const offsets = new Map<BufferId, number>();
  const positions = new Map<BufferId, Int32Array>();
  let cells = 0;
  const append = (buffer: BufferId, own: Int32Array, size: number): void => {
    offsets.set(buffer, 4 * cells);
    positions.set(
      buffer,
      own.map((cell) => cell + cells),
    );
    cells += roundUpToVector(size);
  };
  for (const [{ weights }, each] of segments) append(weights, each.weightPositions, each.weightCells);
  for (const id of parameters)
    append(
      id,
      new Int32Array(buffers[id].length).map((_, k) => k),
      buffers[id].length,
    );
  const vectors = { values: layout.reserve(4 * cells), gradients: layout.reserve(4 * cells), cells };
  const placesOf = (id: BufferId): number[] =>
    [vectors.values, vectors.gradients].map((vector) => vector + (offsets.get(id) as number));
  for (const id of parameters)
    [layout.addresses[id], layout.addresses[adjoints.get(id) as BufferId]] = placesOf(id);
  const sources = [...buffers.keys()].filter((id) => buffers[id].role === 'source');
  const held = new Map(sources.map((id) => [id, layout.reserve(4)]));

  const module = new ModuleBuilder();
  const target: Target = {
    program,
    layout,
    module,
    events: new Map(),
    uniform: new Map(),
    scratch: layout.scratch[0],
  };
  const adjointOf = ({ buffer, offset }: View): View | undefined =>
    adjoints.has(buffer) ? { buffer: adjoints.get(buffer) as BufferId, offset } : undefined;
  const passesOf = (stage: Stage): [Pass, Pass] => {
    if (stage.kind === 'map') return mapPasses(stage);
    if (stage.kind === 'delay') return delayPasses(stage, adjoints);
    const [weights, weightGradients] = placesOf(stage.weights);
    const addresses = { weights, weightGradients, held: held.get(stage.source.buffer) };
    const deliver = new DeliverWriter(target, stage, segments.get(stage) as Segments, addresses);
    return [
      (writer, frame) => deliver.forward(writer, frame),
      (writer, frame) =>
        deliver.backward(writer, frame, adjointOf(stage.target) as View, adjointOf(stage.source)),
    ];
  };
  const functions = stages.map((stage) =>
    passesOf(stage).map((pass) =>
      module.define(['i32'], undefined, (fn) => pass(new Writer(target, fn), fn.parameters[0].get)),
    ),
  );

  const define = (
    name: string,
    write: (writer: Writer, frame: Code, eachOutput: [BufferId, Code][]) => void,
  ): void => {
    const step = module.define(['i32', 'i32'], undefined, (fn) => {
      const [frame, row] = fn.parameters.map(({ get }) => get);
      const before = (k: number): number => sum(outputs.slice(0, k).map((id) => buffers[id].length));
      write(
        new Writer(target, fn),
        frame,
        outputs.map((id, k) => [id, i32.add(row, i32.of(4 * before(k)))]),
      );
    });
    module.export(name, step);
  };
  define('forward', (writer, frame, rows) => {
    writer.fn.add(functions.map(([forward]) => forward.call(frame)));
    for (const [id, row] of rows) addCells(writer, row, i32.of(writer.address(id)), buffers[id].length);
  });
  define('backward', (writer, frame, rows) => {
    for (const [id, row] of rows) {
      const adjoint = adjoints.get(id);
      if (adjoint !== undefined) addCells(writer, i32.of(writer.address(adjoint)), row, buffers[id].length);
    }
    writer.fn.add(functions.map(([, backward]) => backward.call(frame)).reverse());
  });
  return {
    bytes: module.encode(false),
    layout,
    lengths: buffers.map(({ length }) => length),
    vectors,
    positions,
    held,
  };
}
