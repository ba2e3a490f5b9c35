import type { Cells as Memory } from '../../engine/machine.js';
import { clamp } from '../../ir/numbers.js';
import { Cells } from './cells.js';
import { type ArrayPlan, hasWires, INT16_MAX, INT16_ONE } from './plan.js';
import { cellColumns, type Tile } from './tiling.js';
import { effectiveConductances } from './wires.js';

/** The conductances of one physical tile, `[row][column of cells]`. */
type Grid = Float64Array;

/** Where the two cells of each of a tile's synapses lie in its grid. */
function pairsOf({ places, columns }: Tile, width: number, offset: boolean): [Int32Array, Int32Array] {
  const rowStart = (place: number): number => Math.floor(place / columns) * width;
  const plus = places.map((place) => rowStart(place) + (place % columns) * (offset ? 1 : 2));
  return [plus, offset ? places.map((place) => rowStart(place) + columns) : plus.map((cell) => cell + 1)];
}

/** Gives, for each column of a tile, the weight that gets the whole conductance range. */
export function scaling({ fullScale, settings }: ArrayPlan, weights: Memory): (tile: Tile) => Float64Array {
  let shared = fullScale ?? 0;
  if (fullScale === undefined && settings.scaling === 'matrix')
    for (let k = 0; k < weights.length; k++) shared = Math.max(shared, Math.abs(weights[k]));
  return ({ columns, synapses, places }) => {
    const scales = new Float64Array(columns).fill(shared);
    for (let k = 0; shared === 0 && k < synapses.length; k++) {
      const column = places[k] % columns;
      scales[column] = Math.max(scales[column], Math.abs(weights[synapses[k]]));
    }
    return scales;
  };
}

/** Puts weights into cells, and keeps what a read of them then gives: the effective weights. */
export class Programmer {
  private readonly cells: Cells[];

  constructor(
    private readonly plan: ArrayPlan,
    private readonly buffers: Memory[],
    seed: number,
  ) {
    this.cells = plan.slices.map((_, slice) => new Cells(plan.settings, seed, `${plan.name} slice ${slice}`));
  }

  get writes(): number {
    return this.cells.reduce((sum, { writes }) => sum + writes, 0);
  }

  /** Programs every tile from the projection's weights. The same weights always give the same cells. */
  program(): void {
    const scalesOf = scaling(this.plan, this.buffers[this.plan.operation.weights]);
    for (const tile of this.plan.tiling.tiles) {
      const scales = scalesOf(tile);
      for (const slice of this.plan.slices.keys()) this.programTile(tile, slice, scales);
    }
  }

  /** In steps of the weight format. */
  effectiveWeights(): Float64Array {
    const total = new Float64Array(this.buffers[this.plan.operation.weights].length);
    for (const { weights, unit } of this.plan.slices) {
      const cells = this.buffers[weights];
      for (let k = 0; k < total.length; k++) total[k] += cells[k] * unit;
    }
    return total;
  }

  /** Whether the cell that takes a synapse's pulses is stuck. */
  isStuck(synapse: number): boolean {
    return this.cells[0].stuckAt(2 * synapse) !== undefined;
  }

  /** Makes a read of an analog synapse give `weight`, as pulses have left it. */
  setAnalog(synapse: number, weight: number, attenuation: number): void {
    const { mapping, fullScale = 1 } = this.plan;
    const digit = mapping.digit(weight / fullScale, 0);
    this.keep(0, synapse, weight * attenuation);
    this.keepNoise(0, synapse, mapping.plus(digit), mapping.minus(digit), fullScale / mapping.span);
  }

  /** Writes the cells of those digits of a synapse that differ between two weights. */
  setLevel(synapse: number, before: number, after: number, attenuation: number): void {
    const { mapping, settings, fullScale = 1 } = this.plan;
    for (const [slice, cells] of this.cells.entries()) {
      const digit = mapping.digit(after / fullScale, slice);
      if (digit === mapping.digit(before / fullScale, slice)) continue;
      const plus = cells.write(2 * synapse, mapping.plus(digit));
      const reference = mapping.minus(digit);
      const minus = settings.mapping === 'offset' ? reference : cells.write(2 * synapse + 1, reference);
      const gain = (fullScale * mapping.significances[slice]) / mapping.span;
      this.keep(slice, synapse, (plus - minus) * gain * attenuation);
      this.keepNoise(slice, synapse, plus, minus, gain);
    }
  }

  private programTile(tile: Tile, slice: number, scales: Float64Array): void {
    const { settings, mapping, operation, learning } = this.plan;
    const { synapses, places, rows, columns } = tile;
    const [cells, weights] = [this.cells[slice], this.buffers[operation.weights]];
    const width = cellColumns(columns, settings);
    const [plus, minus] = pairsOf(tile, width, settings.mapping === 'offset');
    // A place without a synapse loads the wires as a weight of 0 does.
    const fresh = new Float64Array(rows * width).fill(mapping.plus(0));
    const aged = fresh.slice();
    const written = new Uint8Array(fresh.length);
    const write = (place: number, cell: number, target: number): void => {
      if (written[place]) return;
      written[place] = 1;
      fresh[place] = cells.write(cell, target);
      aged[place] = cells.aged(cell, target, fresh[place]);
    };
    for (let k = 0; k < synapses.length; k++) {
      const digit = mapping.digit(weights[synapses[k]] / (scales[places[k] % columns] || 1), slice);
      write(plus[k], 2 * synapses[k], mapping.plus(digit));
      write(minus[k], 2 * synapses[k] + 1, mapping.minus(digit));
    }

    const strength = (grid: Grid): number =>
      plus.reduce((sum, cell, k) => sum + Math.abs(grid[cell] - grid[minus[k]]), 0);
    const compensation = settings.driftCompensation ? strength(fresh) / strength(aged) : 1;
    const perScale =
      ((Number.isFinite(compensation) ? compensation : 1) * mapping.significances[slice]) / mapping.span;
    const seen = this.throughWires(aged, rows);
    for (let k = 0; k < synapses.length; k++) {
      const gain = scales[places[k] % columns] * perScale;
      this.keep(slice, synapses[k], (seen[plus[k]] - seen[minus[k]]) * gain);
      this.keepNoise(slice, synapses[k], aged[plus[k]], aged[minus[k]], gain);
    }
    if (!learning) return;
    // No pulse can wait for a solve. It is weakened as a cell in its place is, in a tile of even conductance.
    const mean = aged.reduce((sum, g) => sum + g, 0) / aged.length || settings.model.gMax;
    const even = this.throughWires(aged.fill(mean), rows);
    for (const [k, synapse] of synapses.entries())
      this.buffers[learning.attenuations][synapse] = Math.ceil((even[plus[k]] / mean) * INT16_ONE);
  }

  private throughWires(grid: Grid, rows: number): Grid {
    const { settings } = this.plan;
    if (!hasWires(settings)) return grid;
    const { wireResistance: wire, driverResistance: driver, senseResistance: sense } = settings;
    return effectiveConductances(grid, rows, { row: wire, column: wire, driver, sense });
  }

  private keep(slice: number, synapse: number, weight: number): void {
    const { weights, unit } = this.plan.slices[slice];
    const cells = this.buffers[weights];
    const stored = Math.round(weight / unit);
    cells[synapse] = cells instanceof Int16Array ? clamp(stored, -INT16_MAX - 1, INT16_MAX) : stored;
  }

  /** Never 0, so that the columns with noise are also all those with a sum. */
  private keepNoise(slice: number, synapse: number, plus: number, minus: number, gain: number): void {
    const { noise } = this.plan.slices[slice];
    if (!noise) return;
    const cells = this.cells[slice];
    const variance = (cells.readVariance(plus) + cells.readVariance(minus)) * gain * gain;
    this.buffers[noise.cells][synapse] = clamp(Math.round(variance / noise.unit), 1, INT16_MAX);
  }
}
