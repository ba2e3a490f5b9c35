import { Random, randomKey, uniformAt } from '../../ir/random.js';
import type { Axis, Instruction, Program, Ranges, SynapsesOperation } from '../program.js';
import { forEachInColumn, forEachInRow } from '../topology.js';
import type { KernelOperation } from '../watch.js';

/** The most rows that are kept for a kernel, besides those in which an input is at an extreme. */
const MOST_ROWS = 96;
const ROWS_OF_FIRST_STEP = 32;
const ROWS_OF_LATER_STEPS = 3;
/** The gap between sampled steps is about this share of the steps so far, so a long run pays almost nothing. */
const GAP = 1 / 24;

type Position = Record<Axis, number>;

/** What the sampler reads of a running program. */
interface Memory {
  buffers: ArrayLike<number>[];
  clock: { seed: number; step: number };
  nonzero(buffer: number): ArrayLike<number>;
}

/** The key of what an instruction brings into its kernel, if it brings anything. Builds store these keys. */
export function inputKey(
  { buffers }: Pick<Program, 'buffers'>,
  instruction: Instruction,
): string | undefined {
  switch (instruction.op) {
    case 'load':
      return `${buffers[instruction.buffer].name} ${instruction.axis} ${instruction.offset}`;
    case 'index':
      return `index ${instruction.axis}`;
    case 'random':
      return `random ${instruction.stream}`;
    default:
      return instruction.op === 'step' ? 'step' : undefined;
  }
}

/** The positions of the lowest value, the highest, and the smallest magnitude other than 0. */
function extremesOf(valueAt: (position: number) => number, start: number, end: number): number[] {
  const found = [start, start, start];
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
  private readonly inputs = new Map<string, Instruction>();
  private readonly rows: number[][] = [];
  private readonly random = new Random(0, 'calibration samples');
  private visits = 0;

  constructor(
    program: Program,
    private readonly operation: KernelOperation,
  ) {
    for (const instruction of operation.kernel.instructions) {
      const key = inputKey(program, instruction);
      if (key) this.inputs.set(key, instruction);
    }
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
      const row = [...this.inputs.values()].map((input) => read(memory, input, position));
      if (row.every(Number.isFinite)) this.rows.push(row);
    }
    this.visits++;
    // A random gap, because a regular one could always miss a periodic event.
    this.due = stepsRun + 1 + Math.floor(2 * GAP * stepsRun * this.random.uniform());
  }

  columns(): NonNullable<Ranges['samples']>[string] {
    const { rows } = this;
    const keys = [...this.inputs.keys()];
    const count = Math.min(rows.length, MOST_ROWS);
    const spread = Array.from({ length: count }, (_, k) => Math.floor((k * rows.length) / count));
    const extremes = keys.flatMap((_, input) => extremesOf((row) => rows[row][input], 0, rows.length));
    const kept = count === 0 ? [] : [...new Set([...spread, ...extremes])];
    // Adding 0 turns -0 into the 0 that JSON would make of it.
    return Object.fromEntries(keys.map((key, input) => [key, kept.map((row) => rows[row][input] + 0)]));
  }

  /** Random neurons, and those at the extremes of an input: of each at first, then of one after the other. */
  private neurons(memory: Memory, start: number, end: number, count: number): Position[] {
    const loads = [...this.inputs.values()].flatMap((input) =>
      input.op === 'load' && input.axis === 'own' ? [input] : [],
    );
    const searched = loads.filter((_, k) => this.visits === 0 || k === this.visits % loads.length);
    const extremes = searched.flatMap(({ buffer, offset }) => {
      const cells = memory.buffers[buffer];
      return extremesOf((neuron) => cells[neuron + offset], start, end);
    });
    const chosen = new Set([...this.choose(end - start, count).map((k) => start + k), ...extremes]);
    return end > start ? [...chosen].map((own) => ({ own, pre: 0, post: 0, scalar: 0 })) : [];
  }

  private synapses(
    memory: Memory,
    { topology, gate }: SynapsesOperation,
    count: number,
  ): Position[] | undefined {
    const side = gate?.side ?? 'pre';
    const open = gate && memory.nonzero(gate.buffer);
    if (open?.length === 0) return undefined;
    const neurons = this.choose(open?.length ?? topology[side], count).map((k) => open?.[k] ?? k);
    return neurons.flatMap((neuron) => {
      const line: Position[] = [];
      (side === 'pre' ? forEachInRow : forEachInColumn)(topology, memory.buffers, neuron, (own, other) => {
        const [pre, post] = side === 'pre' ? [neuron, other] : [other, neuron];
        line.push({ own, pre, post, scalar: 0 });
      });
      return this.choose(line.length, Math.ceil((2 * count) / neurons.length)).map((k) => line[k]);
    });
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
