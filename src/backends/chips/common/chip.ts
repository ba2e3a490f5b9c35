import type { Bounds } from '../../../compile/layers/bounds.js';
import type { ChipLimits, Connection, LayerGraph } from '../../../compile/layers/graph.js';
import type { Mapping, Registers, Synapses, WeightFormat } from '../../../compile/layers/mapping.js';
import type { BufferId } from '../../../compile/program.js';
import type { Cells } from '../../../engine/machine.js';
import type { Note } from '../../../ir/errors.js';
import type { WeightStorage } from '../../common/backend.js';
import type { Activity, Report } from '../../common/usage-report.js';
import type { StateView } from './views.js';

/** What changes in one layer as it runs, in the chip's own integers. */
export interface LayerState extends Registers {
  refractoryLeft: Int32Array;
  /** How many spikes each neuron made in this step. */
  spikes: Cells;
  /** What this step's reset took from the potential. The chip has no such register; recordings need it. */
  resetBy: Int32Array;
  overflows: { potential: number; currents: number[] };
}

/** What the host gives a chip. */
export interface ChipHost {
  /** By layer. */
  state: LayerState[];
  buffers: Cells[];
  /** The model's step. It is negative while the layers that start late are waiting for their first input. */
  clock: { step: number; seed: number };
  /** The spikes that are due on a connection, for every neuron of its sender. */
  arriving(connection: Connection): Cells;
  /** Cells for a rule's state: one for each neuron of each trace, and two for each neuron and modulator. */
  ruleMemory(connection: Connection): Cells;
  overflow(buffer: BufferId, count: number): void;
}

/** A configured chip. */
export interface Chip {
  /** Runs these layers, in this order, for one step of the model. */
  step(layers: number[]): void;
  /** The variables of its rules. `start` loads their initial values, and `written` rounds what the host has set. */
  rules?: { views: Map<BufferId, StateView>; start(): void; written(buffer: BufferId): void }[];
  report(activity: Activity): Report & { notes?: Note[] };
  /** The chip's own part of the file that `compile` writes. */
  image(): Record<string, unknown>;
  /** Numbers of its own that add up over samples. */
  counts?: object;
  /** Set if a reader of version 1 would run that part wrongly. */
  needsVersion2?: boolean;
}

/** What a fixed-function chip adds to have a backend. */
export interface ChipCompiler<ChipMapping extends Mapping = Mapping> {
  limits: Omit<ChipLimits, 'approximate'>;
  /** Of the potential and the currents, and of a weight, sign included. */
  stateBits: number;
  weightBits: number;
  weightStorage: WeightStorage;
  /** The most spikes that one input takes in a step. */
  maxInputSpikes?: number;
  /** Chooses every integer but the weights. It is never called for a build. */
  map(graph: LayerGraph, bounds: Bounds[], peakOf: (buffer: BufferId) => number): ChipMapping;
  /** `written` is set for weights that the host writes later, which may have been learned on the chip. */
  weightFormat(mapping: ChipMapping, connection: Connection, written?: boolean): WeightFormat;
  /** `synapses` has one set for each connection. Throws a `FitError` if they do not fit. */
  configure(graph: LayerGraph, mapping: ChipMapping, synapses: Synapses[], host: ChipHost): Chip;
}

/** Keeps a value within a range, and counts each time that this changes it. */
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
