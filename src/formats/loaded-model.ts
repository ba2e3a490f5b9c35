import type { Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import type { Time } from '../ir/units.js';
import type { Build } from './build/index.js';

/** The ways to step a NIR graph: as a training framework does, or as NIR's own forward Euler step. */
export const FRAMEWORK_NAMES = ['snntorch', 'norse', 'sinabs', 'rockpool', 'spikingjelly', 'nir'] as const;

export type FrameworkName = (typeof FRAMEWORK_NAMES)[number];

/** The settings of a neuron that a NIR file does not hold. One that is left out has the framework's default. */
export interface NeuronOptions {
  /** What a spike does to the potential: set it to `v_reset`, subtract the threshold, or nothing. */
  reset?: 'zero' | 'subtract' | 'none';
  /** Whether the reset comes in the step after the spike, as snnTorch's `reset_delay`. */
  resetDelay?: boolean;
  /** The most spikes of one neuron in one step. `Infinity` sets no limit. */
  maxSpikes?: number;
  /** A floor on the potential, 0 or less, as Sinabs's `min_v_mem`. `threshold` puts it at minus the threshold. */
  minV?: number | 'threshold' | 'none';
  /** Whether a leaky Sinabs layer scales its input by 1 minus its decay, as its `norm_input`. */
  normInput?: boolean;
  /** What an Output takes from the spiking node before it. */
  readout?: 'spikes' | 'membrane';
}

/** What NIR leaves out. The neuron options here are for all spiking nodes. */
export interface ModelOptions extends NeuronOptions {
  /** The time step. A NIR file needs it unless it reveals one; in any other model it replaces the model's own. */
  dt?: Time;
  /** The framework that trained the network. Its dynamics and its default time step are used. */
  from?: FrameworkName;
  /** Options for single nodes, by name. They override those for all nodes. */
  nodes?: Record<string, NeuronOptions>;
}

/** The importers that a NIR file can be written for. */
export const IMPORTER_CHOICES = ['snntorch', 'norse', 'spikingjelly'] as const;

export type ImporterChoice = (typeof IMPORTER_CHOICES)[number];

/** For `saveModel`. */
export interface SaveOptions {
  /** Write a NIR file with the parameters that this framework's importer takes for granted. */
  importer?: ImporterChoice;
}

/** A network from a file. */
export interface LoadedModel {
  network: Network;
  /** What was assumed or repaired. */
  notes: Note[];
  /** For a `.swb` file, whose `network` is the original. `openBuild` runs its integers. */
  build?: Build;
  /** @internal For a NIR file that was read without `from`: the frameworks that may have written it, likeliest first. */
  writers?: FrameworkName[];
}
