import type { BufferId, ProgramBuffer } from '../../compile/program.js';
import { toStored } from '../../compile/quantize/scales.js';
import type { Note } from '../../ir/errors.js';
import { brief, counted } from '../../ir/numbers.js';
import type { Counts } from './replica.js';

/** How many values given to one buffer overflowed; and above 0 if any was not 0, was stored so, or had a fraction. */
interface ValueCounts {
  overflows: number;
  given: number;
  kept: number;
  fractional: number;
}

/** All the values or-ed together, which is at least the largest. Negative unless all are whole numbers from 0 up. */
function bitsOfCounts(values: Float64Array): number {
  let bits = 0;
  for (let k = 0; k < values.length; k++) {
    const whole = values[k] | 0;
    if (whole !== values[k]) return -1;
    bits |= whole;
  }
  return bits;
}

/** Brings what the host feeds and writes into a buffer's format, and remembers what that has cost. */
export class HostValues {
  private readonly counters: Map<ProgramBuffer, ValueCounts>;
  private readonly rows: Float64Array[] = [];

  constructor(private readonly buffers: ProgramBuffer[]) {
    this.counters = new Map(
      buffers.map((buffer) => [buffer, { overflows: 0, given: 0, kept: 0, fractional: 0 }]),
    );
  }

  /** For one row of a source, the result is valid only until the next. */
  encode(id: BufferId, values: ArrayLike<number>): Float64Array {
    const buffer = this.buffers[id];
    const { format, role, length } = buffer;
    if (!format && values instanceof Float64Array) return values;
    const counts = this.counters.get(buffer) as ValueCounts;
    if (format?.scale === 1 && role === 'source' && values instanceof Float64Array) {
      // Spikes are stored as they are, and need no copy.
      const bits = bitsOfCounts(values);
      if (bits >= 0 && bits <= format.limit) {
        counts.given += Math.sign(bits);
        counts.kept += Math.sign(bits);
        return values;
      }
    }
    const isRow = role === 'source' && values.length === length;
    if (isRow) this.rows[id] ??= new Float64Array(length);
    const stored = isRow ? this.rows[id] : new Float64Array(values.length);
    stored.set(values);
    if (!format) return stored;
    // This runs for every value of every sample, so it has no branch that the data decide.
    const tooLarge = (format.limit + 0.5) * format.scale;
    let overflows = 0;
    let given = 0;
    let kept = 0;
    let fractional = 0;
    for (let k = 0; k < stored.length; k++) {
      const value = stored[k];
      const integer = toStored(value, format);
      stored[k] = integer;
      overflows += +(Math.abs(value) >= tooLarge);
      given += +(value !== 0);
      kept += +(integer !== 0);
      fractional += +(Math.floor(value) !== value);
    }
    counts.overflows += overflows;
    counts.given += given;
    counts.kept += kept;
    counts.fractional += fractional;
    return stored;
  }

  /** Whether a source has been given a value that its format can hold. After that, rows that fit change no note. */
  hasKept(id: BufferId): boolean {
    return !this.buffers[id].format || (this.counters.get(this.buffers[id]) as ValueCounts).kept > 0;
  }

  counts(): Counts[] {
    return [...this.counters.values()];
  }

  overflows(): Map<string, number> {
    const counts = [...this.counters].map(([{ name }, { overflows }]) => [name, overflows] as const);
    return new Map(counts.filter(([, count]) => count > 0));
  }

  notes(): Note[] {
    return [...this.counters].flatMap(([buffer, counts]) =>
      problemsOf(buffer, counts).map(
        (message): Note => ({ level: 'warning', subject: buffer.owner, message }),
      ),
    );
  }
}

function problemsOf({ name, owner, role, format, range }: ProgramBuffer, counts: ValueCounts): string[] {
  if (!format) return [];
  const { overflows, given, kept, fractional } = counts;
  const problems: string[] = [];
  const fix = 'Calibrate on data like this.';
  if (overflows > 0) {
    const what = role === 'source' ? `The input "${owner}"` : `What was written to ${name}`;
    problems.push(
      `${what} is outside the ${range ? 'declared' : 'calibrated'} range: ${counted(overflows)} of its values were ` +
        `clipped to ±${brief(format.limit * format.scale)}, so the results are not reliable. ${range ? 'Widen the range.' : fix}`,
    );
  }
  if (fractional > 0 && role === 'source' && format.scale === 1)
    problems.push(
      `The input "${owner}" was calibrated on whole numbers, so its fractions are rounded. ${fix}`,
    );
  else if (given > 0 && kept === 0)
    problems.push(
      `Every value given to ${name} rounds to zero: the quantization step is ${brief(format.scale)}. ${fix}`,
    );
  return problems;
}
