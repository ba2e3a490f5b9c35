import type { Network } from '../../ir/network.js';

export type ApproximationKind =
  | 'weights'
  | 'decay'
  | 'bias'
  | 'threshold'
  | 'reset'
  | 'threshold test'
  | 'spike count'
  | 'floor'
  | 'initial state';

/** One way in which a target departs from the model. */
export interface Approximation {
  kind: ApproximationKind;
  /** The population that it changes, or the projection for `weights`. */
  subject: string;
  /** A sentence that says what changes, and by how much. */
  description: string;
  /** What a user can do about it. */
  remedy: string;
}

/** How a target departs from one network, in a form that float can run. */
export interface Approximations {
  /** Only those that change something. */
  list: Approximation[];
  /**
   * The network with these approximations and no others. The names of its populations, variables and projections
   * stay, and so does the order of its weights.
   */
  network(chosen: readonly Approximation[]): Network;
}
