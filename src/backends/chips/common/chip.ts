import type { Abilities } from '../../../compile/layers/abilities.js';
import type { Extent } from '../../../compile/layers/extent.js';
import type { LayerGraph, Link } from '../../../compile/layers/graph.js';
import type { Mapping, Synapses } from '../../../compile/layers/mapping.js';
import type { Cells } from '../../../engine/machine.js';
import type { Note } from '../../../ir/errors.js';
import type { Activity, Report } from '../../common/usage-report.js';

/** What changes in one layer as it runs, in the chip's own integers. */
export interface LayerState {
  potential: Int32Array;
  currents: Int32Array[];
  /** Refractory steps left. */
  pause: Int32Array;
  /** How many spikes each neuron made in this step. */
  spikes: Cells;
  overflows: { potential: number; currents: number[] };
}

/** A configured chip. */
export interface Chip {
  /**
   * Runs each layer's step that stands for this step of the model. `arriving` gives the spikes that are due on a
   * link, for every neuron of its sender; over a link without delay those are the sender's latest.
   */
  step(step: number, arriving: (link: Link) => Cells): void;
  report(activity: Activity): Report & { notes?: Note[] };
  /** The chip's own part of the file that `compile` writes, with the state that it has now. */
  image(): Record<string, unknown>;
}

export interface ChipMapping extends Mapping {
  /** The most spikes that one input takes in a step. */
  mostInputSpikes?: number;
  /** Throws a `FitError` if these synapses, one set for each link, do not fit. */
  configure(synapses: Synapses[], state: LayerState[]): Chip;
}

/** What a fixed-function chip adds to have a backend. */
export interface ChipCompiler {
  abilities: Abilities;
  map(graph: LayerGraph, extents: Extent[]): ChipMapping;
}

/** Keeps a value within a signed word, and counts each time that this changes it. */
export class Saturation {
  count = 0;

  constructor(
    private readonly low: number,
    private readonly high: number,
  ) {}

  of(value: number): number {
    if (value >= this.low && value <= this.high) return value;
    this.count++;
    return value < this.low ? this.low : this.high;
  }

  /** The count since it was last taken. */
  take(): number {
    const { count } = this;
    this.count = 0;
    return count;
  }
}
