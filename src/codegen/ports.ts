import type { BufferId } from '../compile/program.js';
import type { Trace } from '../ir/trace.js';

/** A named stretch of the inputs or the outputs. */
export interface Port {
  name: string;
  buffer: BufferId;
}

/** A source whose values are part of the network: a spike list or an array. */
export interface Playback {
  buffer: BufferId;
  /** In stored integers. After its end it gives 0, unless it loops. */
  trace: Trace;
  loop: boolean;
}

/** What the network's protocol sets before a step. */
export interface ScheduledWrite {
  step: number;
  buffer: BufferId;
  /** In stored integers. */
  values: Float64Array;
}

/** What a host does for a program, and what code that runs by itself has to do in its place. */
export interface Ports {
  inputs: Port[];
  outputs: Port[];
  playbacks: Playback[];
  /** In order of steps. */
  schedule: ScheduledWrite[];
  /** The one-cell buffers that switch each rule's learning. */
  learningSwitches: BufferId[];
}
