import { UNIT } from './core.js';

export const MANTISSA_BITS = 8;
const LARGEST_EXPONENT = 7;
/** Each further exponent makes room for weights four times finer. */
const EXPONENT_SPACING = 2;

/**
 * The weights that one population can receive, in steps of the state. Excitatory and inhibitory synapses have
 * formats of their own, so no bit goes to the sign. Every weight is an exact mantissa times a power of two, on
 * which the published emulators agree.
 */
export class WeightGrid {
  private readonly levels: number;

  static highest(bits: number): number {
    return UNIT * (2 ** bits - 1) * 2 ** (LARGEST_EXPONENT + MANTISSA_BITS - bits);
  }

  /** The grid whose coarsest range just holds the weight `top`. */
  static holding(top: number, bits: number, exponents: number): WeightGrid {
    const coarsest = Math.ceil(
      Math.log2(Math.min(top, WeightGrid.highest(bits)) / UNIT / (2 ** bits - 1)) - 1e-9,
    );
    const shifts = Array.from({ length: exponents }, (_, k) => Math.max(0, coarsest - k * EXPONENT_SPACING));
    return new WeightGrid(
      [...new Set(shifts)].reverse().map((shift) => UNIT * 2 ** shift),
      bits,
    );
  }

  /** `steps` are the distances between weights in each range, from the finest to the coarsest. */
  constructor(
    readonly steps: number[],
    private readonly bits: number,
  ) {
    this.levels = 2 ** bits - 1;
  }

  nearest(wanted: number): number {
    const step = this.steps[this.rangeOf(wanted)];
    return Math.sign(wanted) * step * Math.min(Math.round(Math.abs(wanted) / step), this.levels);
  }

  /** A number for the sign and exponent of a weight on the grid. */
  formatOf(weight: number): number {
    return 2 * this.rangeOf(weight) + Number(weight < 0);
  }

  exponentOf(weight: number): number {
    return Math.log2(this.steps[this.rangeOf(weight)] / UNIT) - (MANTISSA_BITS - this.bits);
  }

  private rangeOf(weight: number): number {
    const { steps, levels } = this;
    let range = 0;
    while (range + 1 < steps.length && Math.abs(weight) >= steps[range] * (levels + 0.5)) range++;
    return range;
  }
}
