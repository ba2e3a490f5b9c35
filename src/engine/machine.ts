import type { BufferId, Program, ProgramBuffer } from '../compile/program.js';
import type { Input, Trace } from '../ir/trace.js';
import type { Allocate } from './array-pool.js';

export type Cells = Float64Array | Float32Array | Int32Array | Int16Array;

/** A Program with memory, in this process. The interpreter and the generator both give one. */
export interface Machine {
  /** The live cells of each buffer. */
  readonly buffers: Cells[];
  /** Overflow counts or watched peaks, one for each of the program's counters. */
  readonly counters: Float64Array;
  /** The seed and the number of the step about to run. */
  readonly clock: Clock;
  /** Runs one operation of the current step, for backends that replace or observe some of them. */
  execute(operation: number): void;
  /** Runs every operation and advances the clock. */
  step(): void;
  /**
   * Runs many steps in one go, with the feeds and probes of `Device.run`. Where it cannot, it does nothing and returns
   * undefined, and the caller goes step by step.
   */
  run?(
    steps: number,
    feeds: Map<BufferId, Input>,
    probes: BufferId[],
    allocate: Allocate,
  ): Trace[] | undefined;
  /**
   * For many short samples whose inputs are held. `scales` multiply the probes' values, and `state` has the buffers
   * that `reset` puts back to what they hold now.
   */
  heldLoop?(probes: BufferId[], scales: number[], state: BufferId[]): HeldLoop | undefined;
  /** Whether it shares each step among threads. */
  readonly threaded?: boolean;
  /** The positions of a buffer's nonzero cells, ascending. Valid until the next call. */
  nonzero(buffer: BufferId): Int32Array;
  /** Must follow when the host writes to events that the program also writes, since they may be listed too. */
  written?(buffer: BufferId): void;
  /** Ends the threads that it has started, if any. */
  close?(): void;
}

/** Runs samples and sums their probes over time, without allocating. */
export interface HeldLoop {
  reset(): void;
  /** Returns what puts a row in model units into a source, and says whether every value fitted its format. */
  loader(source: BufferId): (values: ArrayLike<number>) => boolean;
  /** Adds each probe's totals to row `row` of its `[sample][neuron]` sums. */
  run(steps: number, sums: Float64Array[], row: number): void;
}

export interface Clock {
  seed: number;
  step: number;
}

type CellsConstructor = typeof Float64Array | typeof Float32Array | typeof Int32Array | typeof Int16Array;

export function cellsType(program: Program, buffer: ProgramBuffer): CellsConstructor {
  if (buffer.role === 'index') return Int32Array;
  if (program.arithmetic === 'integer') return buffer.format?.storage === 16 ? Int16Array : Int32Array;
  return program.arithmetic === 'float32' ? Float32Array : Float64Array;
}

export function initialize(cells: Cells, { initial }: ProgramBuffer): void {
  if (typeof initial === 'number') cells.fill(initial);
  else cells.set(initial);
}
