import type { Program } from '../../compile/program.js';
import { initialize } from '../../engine/machine.js';
import { roundTo } from '../../ir/numbers.js';
import type { ArrayPlan } from './plan.js';
import { scaling } from './programmer.js';

const IMAGE_VERSION = 1;

function tilesOf(plan: ArrayPlan, { buffers }: Program): object[] {
  const { tiling, mapping, format, operation } = plan;
  const weights = new Int32Array(buffers[operation.weights].length);
  initialize(weights, buffers[operation.weights]);
  const scalesOf = scaling(plan, weights);
  const rounded = (value: number): number => roundTo(value, 6);
  return tiling.tiles.flatMap((tile) => {
    const { synapses, places, ...position } = tile;
    const scales = scalesOf(tile);
    return mapping.significances.map((significance, slice) => {
      const digits = Array.from({ length: tile.rows }, () => new Array<number>(tile.columns).fill(0));
      for (const [k, place] of places.entries()) {
        const [row, column] = [Math.floor(place / tile.columns), place % tile.columns];
        digits[row][column] = mapping.digit(weights[synapses[k]] / (scales[column] || 1), slice);
      }
      return {
        projection: plan.name,
        slice,
        ...position,
        gains: Array.from(scales, (scale) => rounded((scale * format.scale * significance) / mapping.span)),
        plus: digits.map((row) => row.map((digit) => rounded(mapping.plus(digit)))),
        minus: digits.map((row) => row.map((digit) => rounded(mapping.minus(digit)))),
      };
    });
  });
}

/**
 * The conductance that each cell is to be programmed to, in microsiemens, as JSON. A weight is the sum over its
 * slices of `gains[column] * (plus[row][column] - minus[row][column])`.
 */
export function imageOf(target: string, plans: ArrayPlan[], program: Program): Uint8Array {
  const tiles = plans.flatMap((plan) => tilesOf(plan, program));
  const image = { format: 'spikewright-crossbar', version: IMAGE_VERSION, target, tiles };
  return new TextEncoder().encode(`${JSON.stringify(image)}\n`);
}
