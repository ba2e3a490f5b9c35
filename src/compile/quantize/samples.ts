import { Random, randomKey, uniformAt } from '../../ir/random.js';
import type { Axis, Instruction, Program, Ranges, Register, SynapsesOperation } from '../program.js';
import { forEachInColumn, forEachInRow } from '../topology.js';
import type { KernelOperation } from '../watch.js';
import { evaluate, inputKey, type Row } from './reference.js';

/** The most rows that are kept for a kernel, besides those in which an input is at an extreme. */
const MOST_ROWS = 64;
const RARE_PATHS = 3;
const ROWS_OF_FIRST_STEP = 32;
const ROWS_OF_LATER_STEPS = 3;
/** About this many synapses are searched for extremes in a sampled step. */
const SEARCHED_SYNAPSES = 512;
/** The gap between sampled steps is about this share of the steps so far, so a long run pays almost nothing. */
const GAP = 1 / 24;

type Position = Record<Axis, number>;

/** What the sampler reads of a running program. */
interface Memory {
  buffers: ArrayLike<number>[];
  clock: { seed: number; step: number };
  nonzero(buffer: number): ArrayLike<number>;
}

/** The positions of the lowest value, the highest, and the smallest magnitude other than 0. */
function extremesOf(valueAt: (position: number) => number, start: number, end: number): number[] {
  const found = end > start ? [start, start, start] : [];
  let [low, high, least] = [Infinity, -Infinity, Infinity];
  for (let position = start; position < end; position++) {
    const value = valueAt(position);
    if (value < low) [low, found[0]] = [value, position];
    if (value > high) [high, found[1]] = [value, position];
    if (value !== 0 && Math.abs(value) < least) [least, found[2]] = [Math.abs(value), position];
  }
  return found;
}

/** Collects rows of one kernel's inputs during calibration. A row is what it read for one neuron or synapse. */
export class KernelSampler {
  /** The count of steps run at which the next rows are wanted. It passes until the kernel has something to do. */
  due = 0;
  private readonly inputs: { key: string; register: Register; instruction: Instruction }[];
  private readonly rows: Row[] = [];
  private readonly random = new Random(0, 'calibration samples');
  private visits = 0;

  constructor(
    program: Program,
    private readonly operation: KernelOperation,
  ) {
    this.inputs = operation.kernel.instructions.flatMap((instruction, register) => {
      const key = inputKey(program, instruction);
      return key ? [{ key, register, instruction }] : [];
    });
  }

  /** Call it just before the kernel runs. */
  sample(memory: Memory, stepsRun: number): void {
    const { operation } = this;
    if (operation.when !== undefined && memory.buffers[operation.when][0] === 0) return;
    const count = this.visits === 0 ? ROWS_OF_FIRST_STEP : ROWS_OF_LATER_STEPS;
    const positions =
      operation.kind === 'map'
        ? this.neurons(memory, operation.start, operation.end, count)
        : this.synapses(memory, operation, count);
    if (!positions) return;
    for (const position of positions) {
      const row: Row = [];
      for (const { register, instruction } of this.inputs)
        row[register] = read(memory, instruction, position);
      if (row.every(Number.isFinite)) this.rows.push(row);
    }
    this.visits++;
    // A random gap, because a regular one could always miss a periodic event.
    this.due = stepsRun + 1 + Math.floor(2 * GAP * stepsRun * this.random.uniform());
  }

  /** A spread of the rows, and the extremes of each input. The rarest paths through the kernel get their own. */
  columns(): NonNullable<Ranges['samples']>[string] {
    const { rows, inputs } = this;
    const { kernel } = this.operation;
    const conditions = [
      ...new Set(kernel.instructions.flatMap(({ op, args }) => (op === 'select' ? args[0] : []))),
    ];
    const paths = new Map<string, Row[]>();
    for (const row of conditions.length > 0 ? rows : []) {
      const { values } = evaluate(kernel, row);
      const path = conditions.map((condition) => values[condition]).join('');
      if (!paths.get(path)?.push(row)) paths.set(path, [row]);
    }
    const rarest = [...paths.values()].sort((a, b) => a.length - b.length).slice(0, RARE_PATHS);
    const representatives = (among: Row[], count: number): Row[] => [
      ...this.choose(among.length, count).map((k) => among[k]),
      ...inputs
        .flatMap(({ register }) => extremesOf((k) => among[k][register], 0, among.length))
        .map((k) => among[k]),
    ];
    const kept = [
      ...new Set([
        ...representatives(rows, MOST_ROWS),
        ...rarest.flatMap((path) => representatives(path, 2)),
      ]),
    ];
    // Adding 0 turns -0 into the 0 that JSON would make of it.
    return Object.fromEntries(inputs.map(({ key, register }) => [key, kept.map((row) => row[register] + 0)]));
  }

  /** Random neurons, and those at the extremes of an input: of each at first, then of one after the other. */
  private neurons(memory: Memory, start: number, end: number, count: number): Position[] {
    const loads = this.inputs.flatMap(({ instruction: input }) =>
      input.op === 'load' && input.axis === 'own' ? [input] : [],
    );
    const searched = loads.filter((_, k) => this.visits === 0 || k === this.visits % loads.length);
    const extremes = searched.flatMap(({ buffer, offset }) => {
      const cells = memory.buffers[buffer];
      return extremesOf((neuron) => cells[neuron + offset], start, end);
    });
    const chosen = new Set([...this.choose(end - start, count).map((k) => start + k), ...extremes]);
    return [...chosen].map((own) => ({ own, pre: 0, post: 0, scalar: 0 }));
  }

  private synapses(
    memory: Memory,
    { topology, gate }: SynapsesOperation,
    count: number,
  ): Position[] | undefined {
    const side = gate?.side ?? 'pre';
    const open = gate && memory.nonzero(gate.buffer);
    if (open?.length === 0) return undefined;
    const size = open?.length ?? topology[side];
    const candidates: Position[] = [];
    for (const k of this.choose(
      size,
      Math.max(count, SEARCHED_SYNAPSES / topology[side === 'pre' ? 'post' : 'pre']) | 0,
    )) {
      const neuron = open?.[k] ?? k;
      (side === 'pre' ? forEachInRow : forEachInColumn)(topology, memory.buffers, neuron, (own, other) => {
        candidates.push(
          side === 'pre'
            ? { own, pre: neuron, post: other, scalar: 0 }
            : { own, pre: other, post: neuron, scalar: 0 },
        );
      });
    }
    const extremes = this.inputs
      .filter(({ instruction }) => instruction.op === 'load')
      .flatMap(({ instruction }) =>
        extremesOf((k) => read(memory, instruction, candidates[k]), 0, candidates.length),
      );
    return [...new Set([...this.choose(candidates.length, count), ...extremes])].map((k) => candidates[k]);
  }

  /** Up to `count` different numbers below `size`: one from each of `count` equal stretches. */
  private choose(size: number, count: number): number[] {
    if (size <= count) return [...Array(size).keys()];
    return Array.from({ length: count }, (_, k) => Math.floor(((k + this.random.uniform()) * size) / count));
  }
}

function read({ buffers, clock }: Memory, input: Instruction, position: Position): number {
  if (input.op === 'load') return buffers[input.buffer][input.offset + position[input.axis]];
  if (input.op === 'index') return position[input.axis];
  if (input.op === 'random') return uniformAt(randomKey(clock.seed, input.stream, clock.step), position.own);
  return clock.step;
}
