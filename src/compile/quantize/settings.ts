import type { Rounding } from '../program.js';

export interface QuantizeSettings {
  weightBits: number;
  stateBits: number;
  /** Bit widths of single buffers, by signal. They take precedence over the two above. */
  bits: Record<string, number>;
  /** `auto` is `nearest` for state and `stochastic` for changes to synapses. */
  rounding: Rounding | 'stochastic' | 'auto';
  overflow: 'saturate' | 'wrap';
  /** Bits kept free above a calibrated peak. `auto` is 4, or 2 in a word under 24 bits, or 1 under 16. */
  headroomBits: number | 'auto';
  /** A table has 2^tableBits segments. */
  tableBits: number;
}

export type StoreRounding = Rounding | 'stochastic';

export function storeRounding({ rounding }: QuantizeSettings, learning: boolean): StoreRounding {
  if (rounding !== 'auto') return rounding;
  return learning ? 'stochastic' : 'nearest';
}

/** Stochastic rounding happens once, when a value is stored. On the way there it is rounded to nearest. */
export function workingRounding({ rounding }: QuantizeSettings): Rounding {
  return rounding === 'auto' || rounding === 'stochastic' ? 'nearest' : rounding;
}
