import type { Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import type { Time } from '../ir/units.js';
import type { Build } from './build/index.js';

/** What NIR leaves out. */
export interface ModelOptions {
  /** The time step. A NIR file needs it unless it reveals one; in any other model it replaces the model's own. */
  dt?: Time;
  /** How the neurons of a NIR file reset: to their `v_reset` (the default), or by subtracting the threshold. */
  reset?: 'zero' | 'subtract';
}

/** A network from a file. */
export interface LoadedModel {
  network: Network;
  /** What was assumed or repaired. */
  notes: Note[];
  /** For a `.swb` file, whose `network` is the original. `openBuild` runs its integers. */
  build?: Build;
}
