import type { Approximations } from '../../compile/layers/approximations.js';
import type { Profile } from '../../compile/profile.js';
import type { Compiled, Ranges } from '../../compile/program.js';
import type { Build } from '../../formats/build/index.js';
import type { Note, Refusal } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import type { Input, Recording, Sample } from '../../ir/trace.js';

/** A target with its settings. It is asynchronous throughout, because boards are. */
export interface Backend {
  readonly profile: Profile;
  /** @internal What callers may ask about a target, in place of its name. */
  readonly capabilities?: Capabilities;
  /** Why the network cannot run here. Empty if it can. */
  check(network: Network, options?: LoadOptions): Promise<Refusal[]>;
  /** Throws a `FitError` before anything runs, if the network does not fit. */
  load(network: Network, options?: LoadOptions): Promise<Instance>;
  /** What would be put on the device. The floating-point targets have no image. */
  compile?(network: Network, options?: LoadOptions): Promise<TargetImage>;
  /** For a device: the simulator of its own arithmetic, which it has to equal bit for bit. */
  simulator?(): Backend;
  /** @internal The integers that `load` would use, for a build. It needs no device, and no room on one. */
  quantize?(network: Network, options: LoadOptions): Promise<Compiled>;
  /** @internal How it stores the weights of one projection, for `adapt`. Without it, as `fixed` does. */
  weightStorage?(network: Network, projection: string): WeightStorage;
  /** @internal Set where it runs one build and nothing else. `base` is the same target without the build. */
  readonly built?: { build: Build; base: Backend };
  /** @internal Each way in which the target departs from float on this network, so that `verify` can try it alone. */
  approximations?(network: Network, options: LoadOptions): Promise<Approximation[]>;
  /** @internal For a chip: the same departures as changes to the network, which float can run and `adapt` train through. */
  floatModel?(network: Network, options?: LoadOptions): Promise<Approximations>;
  /** @internal For an analog target with imperfections on: the same target with all of them off. */
  ideal?(): Promise<Backend>;
}

/** @internal One way in which a target departs from float. */
export interface Approximation {
  /** A few words, such as `threshold test` or `read noise`. */
  name: string;
  /** The population or projection that it affects. Absent if it affects the whole network. */
  subject?: string;
  /** One sentence on what the target does differently. */
  description?: string;
  /** The next step for the user, as a sentence. It never changes the float reference. */
  advice: string;
  /**
   * A backend that has this approximation and no other. It is given the same network, and also its lock-step form,
   * in which projections keep their names but come from input sources. It may refuse that with a `FitError`.
   */
  alone: Backend;
}

/** Each is false where it is left out. */
export interface Capabilities {
  /** It computes in floating point, and so needs no calibration. */
  floatingPoint?: boolean;
  /** Each seed samples another device instance. */
  deviceVariation?: boolean;
  /** It executes the integer program of `fixed` bit for bit, so such targets take each other's builds. */
  runsIntegerProgram?: boolean;
}

/** @internal The values that a target can give a weight. */
export interface WeightStorage {
  /**
   * The lowest and highest integer; absent for analog cells. Weights that are such integers times a scale, and
   * reach an end of this range, are stored exactly.
   */
  levels?: [lowest: number, highest: number];
  /** What shares a scale: all weights into one neuron, all into one population, or those of one projection. */
  scale: 'neuron' | 'population' | 'projection';
  /** Where devices vary: what one random device makes of weights given as fractions of full scale, in place. */
  perturb?(fractions: Float32Array, seed: number): void;
}

/** Drives an instance the way it will be used, so that the ranges of its values can be measured. */
export type Exercise = (instance: Instance) => Promise<unknown>;

/** For `check`, `load` and `compile` of a `Backend`. */
export interface LoadOptions {
  /** Decides random connections, initial values and every draw. By default 0. */
  seed?: number;
  /**
   * Where integer formats come from: samples or an exercise to run in float first, or the ranges that `calibrate`
   * returned. By default the network's protocol is run, or 1,000 steps without input.
   */
  calibration?: readonly Sample[] | Exercise | Ranges;
  /** @internal What `quantize` gave, to be used as it is. `calibration` then only says what activity to expect. */
  compiled?: Compiled;
  /** @internal The build that `compiled` is from. */
  buildHash?: string;
}

/** For `run` of an `Instance`. */
export interface RunOptions {
  /** By the name of an input source. A source left out holds the value last written to it. */
  inputs?: Record<string, Input>;
  /** Signals: `NAME` or `NAME:VARIABLE`. Each is sampled at the end of every step. */
  record?: string[];
}

/** For `reset` of an `Instance`. */
export interface ResetOptions {
  /** Other random draws from here on. Connections and initial values stay. */
  seed?: number;
  /** Keep the weights and the other variables of synapses as they are now. */
  keepWeights?: boolean;
}

/** A loaded network. Every value crosses this interface in model units. */
export interface Instance {
  /** Steps run since the last reset. */
  readonly step: number;
  run(steps: number, options?: RunOptions): Promise<Recording>;
  /** A variable (`NAME:VARIABLE`), or a projection's weights (`NAME`) in the order of its connectivity. */
  read(signal: string): Promise<Float64Array>;
  /** Sets a variable, weights, or what an input source holds. One number sets all. */
  write(signal: string, values: number | ArrayLike<number>): Promise<void>;
  /** Switches changes to synapses, of one projection or of all. Traces run on. It starts on. */
  setLearning(on: boolean, projection?: string): Promise<void>;
  /** Back to step 0 and the initial state. The learning switches stay as they are. */
  reset(options?: ResetOptions): Promise<void>;
  /** Everything that changes as it runs, for `restore`. Absent where the target cannot give it. */
  snapshot?(): Promise<Snapshot>;
  restore?(snapshot: Snapshot): Promise<void>;
  diagnostics(): Promise<Diagnostics>;
  close(): Promise<void>;
}

/** Only an instance of the same network, target, seed and calibration can restore it. */
export interface Snapshot {
  step: number;
  seed: number;
  buffers: Record<string, Float64Array>;
}

/** What the target has to say about a network and its runs. Counts go on across resets. */
export interface Diagnostics {
  /** What was approximated or rounded to zero. */
  notes: Note[];
  /** The integer format of each variable and weight, by `NAME:VARIABLE`. Empty in floating point. */
  formats: Record<string, IntegerFormat>;
  /** How often a value did not fit its format, for those where it happened. */
  overflows: Record<string, number>;
  figures: Figure[];
  /** The cores or tiles in use. */
  layout?: LayoutUnit[];
}

/** A stored integer stands for itself times `scale`, and its magnitude is at most `limit`. */
export interface IntegerFormat {
  bits: number;
  scale: number;
  limit: number;
  /** What a stored 0 stands for, if not for 0: a chip counts a potential from its reset. */
  origin?: number;
}

/** A count or an estimate, such as memory, synaptic operations or energy. */
export interface Figure {
  name: string;
  value: number;
  unit: string;
  /** Worked out from published figures, not counted. */
  estimate?: boolean;
}

/** One core or tile, at its place in a grid. */
export interface LayoutUnit {
  name: string;
  x: number;
  y: number;
  /** The populations or projections that it holds a part of. */
  holds: string[];
  /** The share of its tightest limit that is used, 0 to 1. */
  load: number;
  figures: Figure[];
}

/** A network as a device holds it, and what it takes there. */
export interface TargetImage {
  /** What `compile --out` writes. */
  bytes: Uint8Array;
  notes: Note[];
  figures: Figure[];
  layout?: LayoutUnit[];
}

export interface BackendOptions {
  /** For boards: a serial device, or `virtual`. */
  port?: string;
  /** For boards: told what share of an image has been sent, from exactly 0 to exactly 1. */
  onUpload?(fraction: number): void;
}

/** What a backend's `index.ts` exports. A profile picks one by its `family`. */
export interface BackendFamily {
  createBackend(profile: Profile, options: BackendOptions): Backend;
}
