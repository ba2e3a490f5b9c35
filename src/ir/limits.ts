import { InputError } from './errors.js';
import { counted } from './numbers.js';

/** The most of each thing that is accepted. A refusal comes before the allocation. */
export const LIMITS = {
  neurons: 20_000_000,
  synapses: 200_000_000,
  /** Cells in all delay lines: steps of delay times presynaptic neurons. */
  delayCells: 200_000_000,
  /** Pairs of neurons for which a connection's formula is evaluated. */
  candidatePairs: 1_000_000_000,
  steps: 2 ** 31 - 1,
  /** Nested graphs in a file. */
  nesting: 32,
  expressionDepth: 200,
  /** In one text, such as a population's equations. */
  statements: 2000,
  /** A refractory time, or the period of an update: 32-bit floats count no further. */
  countedSteps: 2 ** 24,
  /** What one compressed or chunked file may unpack to. */
  unpackedBytes: 2 ** 31,
} as const;

export function checkLimit(limit: keyof typeof LIMITS, count: number, place: string): void {
  if (count <= LIMITS[limit]) return;
  const what = limit.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  const [needed, most] = [count, LIMITS[limit]].map(counted);
  throw new InputError(`${place}: ${needed} is over the limit on ${what}, which is ${most}.`);
}
