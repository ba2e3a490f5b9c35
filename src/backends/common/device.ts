import type { BufferId } from '../../compile/program.js';
import type { Input, Trace } from '../../ir/trace.js';
import type { Diagnostics } from './backend.js';

/**
 * Whatever executes a Program: this process, or a board. It deals in buffers and in values as they are stored;
 * `ProgramInstance` adds names, model units and the network's own sources on top.
 */
export interface Device {
  /**
   * Before each step, every source buffer is overwritten from its feed; each has one, and a trace gives 0 after
   * its end. Returns a trace for each probe: of kind `events` for an event buffer, else `dense`.
   */
  run(steps: number, feeds: Map<BufferId, Input>, probes: BufferId[]): Promise<Trace[]>;
  read(buffer: BufferId): Promise<Float64Array>;
  write(buffer: BufferId, values: Float64Array): Promise<void>;
  /** Every buffer but those in `keep` goes back to its initial values, and the clock is set to `step`. */
  reset(seed: number, keep: BufferId[], step: number): Promise<void>;
  /** One value for each of the program's counters, since it was loaded. */
  counters(): Promise<number[]>;
  /** What only this device knows: activity, energy, layout. */
  describe?(): Promise<Partial<Pick<Diagnostics, 'notes' | 'figures' | 'layout'>>>;
  close(): Promise<void>;
}
