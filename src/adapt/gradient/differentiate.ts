/** Turns a real Program into a forward step that writes a tape and a backward step that reads it. */
import { Draft, type PendingStore } from '../../compile/lower/draft.js';
import { constantOf, fold, Graph, type Node, topologicalOrder, VARIES } from '../../compile/lower/graph.js';
import type {
  BufferId,
  DelayOperation,
  DeliverOperation,
  Instruction,
  Kernel,
  MapOperation,
  Operation,
  Program,
} from '../../compile/program.js';
import { REAL_FUNCTIONS, type RealFunction } from '../../ir/language/functions.js';
import { backpropagate, type EventShape, type Seed } from './derivatives.js';

/** Adding and subtracting it zeroes a value before it becomes denormal, which is slow. */
const FLUSH = 1e-24;

export interface MapStage {
  kind: 'map';
  length: number;
  forward: Kernel;
  /** The buffers that go on the tape before `forward` runs, each with its place in a step's frame. */
  saved: Map<BufferId, number>;
  /** Its loads on the axis `pre` read the frame. */
  backward: Kernel;
}

export interface DeliverStage extends DeliverOperation {
  /** Where the frame lists what was delivered: a count, and then pairs of neuron and value. */
  slot: number;
}

export type Stage = MapStage | DeliverStage | DelayOperation;

export interface Differentiated {
  /** The buffers of the original, followed by the new ones. It has no operations. */
  program: Program;
  stages: Stage[];
  /** The buffer with the loss's gradient, for each buffer that depends on a weight or a trained parameter. */
  adjoints: Map<BufferId, BufferId>;
  /** For each forced buffer, the one that the host fills with the values that it is to take. */
  overrides: Map<BufferId, BufferId>;
  /** Cells of tape for one step. */
  frameCells: number;
  /** Loads from the tape name this buffer. */
  tape: BufferId;
}

export interface DifferentiateOptions {
  /** Buffers that no operation writes, whose gradient is wanted. That of all weights always is. */
  parameters: BufferId[];
  /** Buffers whose forward values come from the host, while gradients still follow the equations. */
  forced: BufferId[];
}

export const roundUpToVector = (cells: number): number => 4 * Math.ceil(cells / 4);

/** The populations and projections whose operations have no backward pass: those of learning rules. */
export function undifferentiable({ operations }: Program): string[] {
  const readsOwnCell = (each: Instruction): boolean =>
    each.op !== 'load' || (each.axis === 'own' && each.offset === 0);
  const isPlain = (operation: Operation): boolean => {
    if (operation.when !== undefined) return false;
    if (operation.kind === 'map')
      return operation.start === 0 && operation.kernel.instructions.every(readsOwnCell);
    return operation.kind === 'deliver' || operation.kind === 'delay';
  };
  return [...new Set(operations.filter((operation) => !isPlain(operation)).map(({ owner }) => owner))];
}

function dependentBuffers({ operations, buffers }: Program, parameters: BufferId[]): Set<BufferId> {
  const dependent = new Set(parameters);
  for (let before = -1; before < dependent.size; ) {
    before = dependent.size;
    for (const operation of operations) {
      if (operation.kind === 'deliver') dependent.add(operation.target.buffer);
      if (operation.kind === 'delay' && dependent.has(operation.source.buffer))
        dependent.add(operation.line).add(operation.target);
      if (operation.kind !== 'map') continue;
      const { instructions, stores } = operation.kernel;
      if (!instructions.some((each) => each.op === 'load' && dependent.has(each.buffer))) continue;
      for (const { buffer } of stores) if (buffers[buffer].role !== 'control') dependent.add(buffer);
    }
  }
  return dependent;
}

/** A node for each register. `leaf` makes those of the instructions that are no pure function. */
function nodesOf(
  graph: Graph,
  kernel: Kernel,
  leaf: (instruction: Instruction, args: Node[]) => Node,
): Node[] {
  const nodes: Node[] = [];
  for (const instruction of kernel.instructions) {
    const args = instruction.args.map((arg) => nodes[arg]);
    if (instruction.op === 'const') nodes.push(graph.constant(instruction.value));
    else if (instruction.op in REAL_FUNCTIONS)
      nodes.push(graph.apply(instruction.op as RealFunction, ...args));
    else nodes.push(leaf(instruction, args));
  }
  return nodes;
}

/** The kernel's values in the first step without input, as constants. */
function restingNodes({ buffers }: Program, { kernel, end }: MapOperation): Node[] {
  const graph = new Graph();
  return nodesOf(graph, kernel, (instruction, [mean]) => {
    if (instruction.op !== 'load') return mean ?? graph.constant(instruction.op === 'random' ? 0.5 : 0);
    const { initial } = buffers[instruction.buffer];
    return graph.constant(
      typeof initial === 'number' ? initial : Float64Array.from(initial.subarray(0, end)),
    );
  });
}

/** The surrogate gradient is as wide as the way from rest to threshold, so it suits any units. */
function eventShape(program: Program, map: MapOperation, nodes: Node[]): EventShape {
  const { instructions, stores } = map.kernel;
  const events = stores.filter(({ buffer }) => program.buffers[buffer].role === 'event');
  const counts = new Set(events.map(({ value }) => nodes[value]));
  const deciding = new Set(topologicalOrder([...counts]));
  const resting = restingNodes(program, map);
  const distances = new Map<Node, number>();
  for (const [register, { op, args }] of instructions.entries()) {
    if ((op !== 'lt' && op !== 'le') || !deciding.has(nodes[register]) || counts.has(nodes[args[1]]))
      continue;
    const gap = fold('abs', fold('sub', ...args.map((arg) => constantOf(resting[arg]) ?? 0)));
    const gaps = Float64Array.from(typeof gap === 'number' ? [gap] : gap).sort();
    distances.set(nodes[register], gaps[gaps.length >> 1] || 1);
  }
  return { counts, distances };
}

class Differentiator {
  readonly draft: Draft;
  readonly adjoints = new Map<BufferId, BufferId>();
  readonly overrides = new Map<BufferId, BufferId>();
  readonly tape: BufferId;
  frameCells = 0;
  private readonly unchanging: Set<BufferId>;

  constructor(
    private readonly original: Program,
    { parameters, forced }: DifferentiateOptions,
  ) {
    this.draft = new Draft(original.dt, original);
    const sibling = (id: BufferId, label: string): BufferId => {
      const { owner, length } = original.buffers[id];
      return this.draft.internal(owner, label, { role: 'state', length });
    };
    for (const id of dependentBuffers(original, parameters)) this.adjoints.set(id, sibling(id, 'gradient'));
    for (const id of forced) this.overrides.set(id, sibling(id, 'override'));
    this.tape = this.draft.internal('#tape', 'frames', { role: 'state', length: 0 });
    const constants = [...original.buffers.keys()].filter((id) => original.buffers[id].role === 'constant');
    this.unchanging = new Set([...parameters, ...constants]);
  }

  stage(operation: Operation): Stage {
    if (operation.kind === 'map') return this.map(operation);
    if (operation.kind === 'delay') return operation;
    if (operation.kind === 'deliver')
      return { ...operation, slot: this.reserve(1 + 2 * operation.topology.pre) };
    throw new Error(`The ${operation.kind} operation of ${operation.owner} has no backward pass.`);
  }

  private reserve(cells: number): number {
    this.frameCells += roundUpToVector(cells);
    return this.frameCells - roundUpToVector(cells);
  }

  private map(map: MapOperation): MapStage {
    const { owner, kernel, end } = map;
    const graph = new Graph();
    const nodes = nodesOf(graph, kernel, ({ args: _, ...payload }, args) =>
      graph.leaf(payload, VARIES.own, args),
    );
    const stores = kernel.stores.map(({ buffer, value }) => ({ buffer, value: nodes[value] }));
    const flushed = ({ buffer, value }: PendingStore): PendingStore => {
      if (this.draft.program.buffers[buffer].role !== 'state') return { buffer, value };
      const tiny = graph.constant(FLUSH);
      return { buffer, value: graph.apply('sub', graph.apply('add', value, tiny), tiny) };
    };
    const forward = stores.map((store) => {
      const override = this.overrides.get(store.buffer);
      return override === undefined ? flushed(store) : { ...store, value: graph.load(override) };
    });
    const backward = this.adjointStores(graph, nodes, stores, eventShape(this.original, map, nodes));

    const saved = new Map<BufferId, number>();
    const fromTape = ({ payload }: Node): Instruction | undefined => {
      if (payload.op !== 'load' || this.unchanging.has(payload.buffer)) return undefined;
      const buffer = this.original.buffers.at(payload.buffer);
      if (!buffer) return undefined;
      const slot = saved.get(payload.buffer) ?? this.reserve(buffer.length);
      saved.set(payload.buffer, slot);
      return { op: 'load', buffer: this.tape, offset: slot, axis: 'pre', args: [] };
    };
    return {
      kind: 'map',
      length: end,
      forward: this.draft.kernel(owner, forward, () => undefined),
      backward: this.draft.kernel(owner, backward.map(flushed), fromTape),
      saved,
    };
  }

  /** A store consumes the gradient of its buffer, and a load adds to it. */
  private adjointStores(
    graph: Graph,
    nodes: Node[],
    stores: PendingStore[],
    events: EventShape,
  ): PendingStore[] {
    const results = new Map<BufferId, Node>();
    const seeds: Seed[] = [];
    for (const { buffer, value } of stores) {
      const adjoint = this.adjoints.get(buffer);
      if (adjoint === undefined) continue;
      seeds.push([value, graph.load(adjoint)]);
      results.set(adjoint, graph.constant(0));
    }
    const gradients = backpropagate(graph, seeds, events);
    for (const node of new Set(nodes)) {
      const adjoint = node.payload.op === 'load' ? this.adjoints.get(node.payload.buffer) : undefined;
      const gradient = gradients.get(node);
      if (adjoint !== undefined && gradient)
        results.set(adjoint, graph.apply('add', results.get(adjoint) ?? graph.load(adjoint), gradient));
    }
    return [...results].map(([buffer, value]) => ({ buffer, value }));
  }
}

/** For a program of which nothing is `undifferentiable`. */
export function differentiate(original: Program, options: DifferentiateOptions): Differentiated {
  const differentiator = new Differentiator(original, options);
  const stages = original.operations.map((operation) => differentiator.stage(operation));
  const { draft, adjoints, overrides, frameCells, tape } = differentiator;
  return {
    program: { ...draft.program, arithmetic: 'float32' },
    stages,
    adjoints,
    overrides,
    frameCells,
    tape,
  };
}
