import { type RandomKey, uniformAt } from '../../ir/random.js';
import { polynomial } from './drift.js';
import { chipKey, normal } from './noise.js';
import type { CrossbarSettings } from './settings.js';

/** The memory cells of one array on one chip. What is drawn for a cell follows from the seed and its number. */
export class Cells {
  /** Writes so far, the repeats of write-and-verify included. */
  writes = 0;
  private readonly faults: RandomKey;
  private readonly decay: RandomKey;
  private readonly attempts: RandomKey[];

  constructor(
    private readonly settings: CrossbarSettings,
    seed: number,
    name: string,
  ) {
    this.faults = chipKey(seed, `${name} faults`);
    this.decay = chipKey(seed, `${name} drift`);
    this.attempts = Array.from({ length: settings.model.writeAttempts }, (_, attempt) =>
      chipKey(seed, `${name} writes`, attempt),
    );
  }

  /** The conductance at which a cell is stuck, if it is. A higher rate keeps the faults of a lower one. */
  stuckAt(cell: number): number | undefined {
    const { stuckRate, stuckOnShare, model } = this.settings;
    if (uniformAt(this.faults, 2 * cell) >= stuckRate) return undefined;
    return uniformAt(this.faults, 2 * cell + 1) < stuckOnShare ? model.gMax : model.gMin;
  }

  /** Writes until the cell reads close enough to the target, or the attempts run out. */
  write(cell: number, target: number): number {
    const { model, writeTolerance } = this.settings;
    const stuck = this.stuckAt(cell);
    const sigma = polynomial(model.programming, target / model.gMax);
    let conductance = target;
    for (const attempt of this.attempts) {
      this.writes++;
      conductance = stuck ?? Math.max(0, target + sigma * normal(attempt, cell));
      if (Math.abs(conductance - target) <= writeTolerance * (model.gMax - model.gMin)) break;
    }
    return conductance;
  }

  /** What a written cell has become at the chip's age. */
  aged(cell: number, target: number, written: number): number {
    const { ageing } = this.settings;
    if (!ageing || this.stuckAt(cell) !== undefined) return written;
    return ageing(target, written, normal(this.decay, 2 * cell), normal(this.decay, 2 * cell + 1));
  }

  /** The variance of one read, in microsiemens squared. */
  readVariance(conductance: number): number {
    const { readNoise, gMin, gMax } = this.settings.model;
    return (readNoise.constant ** 2 + (readNoise.root ** 2 * conductance) / gMax) * (gMax - gMin) ** 2;
  }
}
