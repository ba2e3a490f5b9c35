/** What a crossbar makes of weights, in the quick form that fine-tuning draws anew for each batch. */
import type { Profile } from '../../compile/profile.js';
import { largestOf } from '../../compile/quantize/scales.js';
import { quantizeSettings } from '../../compile/settings.js';
import type { Network } from '../../ir/network.js';
import { randomBits } from '../../ir/random.js';
import type { WeightStorage } from '../common/backend.js';
import { Cells } from './cells.js';
import { Mapping } from './mapping.js';
import { chipKey } from './noise.js';
import { placeOnTiles } from './placement.js';
import type { CrossbarSettings } from './settings.js';

/** Cells are tabulated at this many weights on each side of 0, and this many times at each. */
const [WEIGHTS, DRAWS] = [32, 2048];

interface Table {
  /** By weight: what ideal cells hold. */
  ideal: Float32Array;
  /** `[weight][draw]`: what cells hold just after programming, and at the device's age. */
  fresh: Float32Array;
  aged: Float32Array;
}

function tabulate(settings: CrossbarSettings): Table {
  const mapping = new Mapping(settings);
  const ideal = new Float32Array(2 * WEIGHTS + 1);
  const [fresh, aged] = [0, 1].map(() => new Float32Array(ideal.length * DRAWS));
  for (const [slice, significance] of mapping.significances.entries()) {
    const cells = new Cells(settings, 0, `table slice ${slice}`);
    for (let row = 0; row < ideal.length; row++) {
      const digit = mapping.digit(row / WEIGHTS - 1, slice);
      ideal[row] += digit * significance;
      for (const [side, target] of [mapping.plus(digit), mapping.minus(digit)].entries()) {
        const gain = (side === 0 ? significance : -significance) / mapping.span;
        for (let k = row * DRAWS; k < (row + 1) * DRAWS; k++) {
          const written = cells.write(2 * k + side, target);
          fresh[k] += gain * written;
          aged[k] += gain * cells.aged(2 * k + side, target, written);
        }
      }
    }
  }
  return { ideal, fresh, aged };
}

/** Has programming noise, stuck cells, drift and its compensation. Read noise, wires and converters are left out. */
function perturbation(settings: CrossbarSettings): WeightStorage['perturb'] {
  let table: Table | undefined;
  const rowOf = (fraction: number): number => Math.floor((fraction + 1) * WEIGHTS + 0.5);
  return (fractions, seed) => {
    table ??= tabulate(settings);
    const { ideal, fresh, aged } = table;
    const key = chipKey(seed, 'weights');
    const drawn = new Int32Array(fractions.length);
    let [before, after] = [0, 0];
    for (let k = 0; k < fractions.length; k++) {
      drawn[k] = rowOf(fractions[k]) * DRAWS + (randomBits(key, k) % DRAWS);
      before += Math.abs(fresh[drawn[k]]);
      after += Math.abs(aged[drawn[k]]);
    }
    const compensation = settings.driftCompensation && after > 0 ? before / after : 1;
    for (let k = 0; k < fractions.length; k++)
      fractions[k] += aged[drawn[k]] * compensation - ideal[rowOf(fractions[k])];
  };
}

export function weightStorage(network: Network, profile: Profile, projection: string): WeightStorage {
  const { bits, weightBits } = quantizeSettings(profile);
  const digital = largestOf(bits[projection] ?? bits[`${projection}:w`] ?? weightBits);
  const settings = placeOnTiles(network, profile).get(projection);
  if (!settings) return { levels: [-digital, digital], scale: 'projection' };
  const { cellBits, slices, mapping, scaling, weightRange } = settings;
  const perturb = perturbation(settings);
  // Weights are rounded to weightBits first, and then to the cells' levels. The coarser of the two counts.
  const cells =
    cellBits === 'analog'
      ? 2 ** 11
      : mapping === 'differential'
        ? 2 ** (cellBits * slices) - 1
        : ((2 ** cellBits - 1) ** slices - 1) / 2;
  if (digital < cells) return { levels: [-digital, digital], scale: 'projection', perturb };
  const scale = scaling === 'column' && weightRange === 'auto' ? 'neuron' : 'projection';
  return { levels: cellBits === 'analog' ? undefined : [-cells, cells], scale, perturb };
}
