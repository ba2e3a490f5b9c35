import { decayNotes, type Keeps, shapeError, weightGain } from '../../../compile/layers/decay.js';
import type { Layer } from '../../../compile/layers/graph.js';
import { cheapest } from '../../../compile/layers/mapping.js';
import type { Note } from '../../../ir/errors.js';
import { clamp } from '../../../ir/numbers.js';
import { LARGEST_DASH, type Neurons } from './core.js';

export interface Decays extends Pick<Neurons, 'dashSyn' | 'dashMem'> {
  /** By current: the factor on its weights that makes up for the other decays. */
  gains: Float64Array[];
  notes: Note[];
}

export const keepOf = (dash: number): number => 1 - 2 ** -dash;

const exactDash = (keep: number): number => -Math.log2(1 - keep);

/**
 * The potential takes the nearest shift, since a reset acts on it alone. Each current takes the one of its two
 * neighbours with which the response to a spike is then nearest to the model's.
 */
export function chooseDecays({ name, keep, currents, inlets }: Layer, dt: number): Decays {
  const dashMem = Int32Array.from(keep, (share) => Math.min(Math.round(exactDash(share)), LARGEST_DASH));
  const pair = (k: number, n: number, dash: number): [Keeps, Keeps] => [
    [currents[k].keep[n], keep[n]],
    [keepOf(dash), keepOf(dashMem[n])],
  ];
  const dashSyn = currents.map((current, k) =>
    Int32Array.from(current.keep, (share, n) => {
      const neighbours = [Math.floor(exactDash(share) + 1e-6), Math.ceil(exactDash(share) - 1e-6)];
      // New input decays once before it reaches the potential, so a shift of 0 would erase it.
      const dashes = neighbours.map((dash) => clamp(dash, 1, LARGEST_DASH));
      return cheapest(dashes, (dash) => shapeError(...pair(k, n, dash)));
    }),
  );
  const why = 'as decays are powers of two; the weights are scaled to make up for it';
  const report = (what: string, model: Float64Array, dashes: Int32Array): Note[] =>
    decayNotes(name, what, [model, Float64Array.from(dashes, keepOf)], dt, why);
  return {
    dashMem,
    dashSyn,
    gains: dashSyn.map((dashes, k) =>
      Float64Array.from(dashes, (dash, n) => weightGain(...pair(k, n, dash))),
    ),
    notes: [
      ...currents.flatMap((current, k) =>
        current.variable || inlets.size > 0 ? report('the current', current.keep, dashSyn[k]) : [],
      ),
      ...report('the potential', keep, dashMem),
    ],
  };
}
