import type { BufferId } from '../../compile/program.js';
import type { Allocate } from '../../engine/array-pool.js';
import type { HeldLoop } from '../../engine/machine.js';
import type { Input, Trace } from '../../ir/trace.js';
import type { Diagnostics, RunOptions } from './backend.js';
import type { Counts } from './replica.js';

/** What `drive` passes to `Instance.run`. An instance may ignore `allocate`, which makes the recording's arrays. */
export interface PooledRunOptions extends RunOptions {
  allocate?: Allocate;
}

export type DeviceLoop = Omit<HeldLoop, 'reset'> & { reset(seed: number): void };

/**
 * Whatever executes a Program: this process, or a board. It deals in buffers and in values as they are stored;
 * `ProgramInstance` adds names, model units and the network's own sources on top.
 */
export interface Device {
  /**
   * Before each step, every source buffer is overwritten from its feed; each has one, and a trace gives 0 after
   * its end. Returns a trace for each probe: of kind `events` for an event buffer, else `dense`.
   */
  run(steps: number, feeds: Map<BufferId, Input>, probes: BufferId[], allocate?: Allocate): Promise<Trace[]>;
  read(buffer: BufferId): Promise<Float64Array>;
  write(buffer: BufferId, values: Float64Array): Promise<void>;
  /** Every buffer but those in `keep` goes back to its initial values, and the clock is set to `step`. */
  reset(seed: number, keep: BufferId[], step: number): Promise<void>;
  /** One value for each of the program's counters, since it was loaded. */
  counters(): Promise<number[]>;
  /** What only this device knows: activity, energy, layout. */
  describe?(): Promise<Partial<Pick<Diagnostics, 'notes' | 'figures' | 'layout'>>>;
  /** As `Machine.heldLoop`, with a `reset` that takes the seed. */
  heldLoop?(probes: BufferId[], scales: number[], state: BufferId[]): DeviceLoop | undefined;
  /** The live numbers that its diagnostics accumulate, always in the same order. See `replicable`. */
  counts?(): Counts[];
  /** Whether it shares each step among threads. */
  readonly threaded?: boolean;
  close(): Promise<void>;
}
