import type { ProgramBuffer } from '../../compile/program.js';
import { toStored } from '../../compile/quantize/scales.js';
import type { Note } from '../../ir/errors.js';
import { brief } from '../../ir/numbers.js';

/** What has happened to the values that were given to one buffer. */
interface Tally {
  overflows: number;
  given: boolean;
  kept: boolean;
  fractional: boolean;
}

/** Brings what the host feeds and writes into a buffer's format, and remembers what that has cost. */
export class HostValues {
  private readonly tallies = new Map<ProgramBuffer, Tally>();

  encode(buffer: ProgramBuffer, values: ArrayLike<number>): Float64Array {
    const { format } = buffer;
    if (!format) return values instanceof Float64Array ? values : Float64Array.from(values);
    const tally = this.tallies.get(buffer) ?? { overflows: 0, given: false, kept: false, fractional: false };
    this.tallies.set(buffer, tally);
    const stored = new Float64Array(values.length);
    for (let k = 0; k < values.length; k++) {
      if (values[k] === 0) continue;
      stored[k] = toStored(values[k], format);
      if (Math.abs(values[k]) >= (format.limit + 0.5) * format.scale) tally.overflows++;
      tally.given = true;
      tally.kept ||= stored[k] !== 0;
      tally.fractional ||= !Number.isInteger(values[k]);
    }
    return stored;
  }

  overflows(): Map<string, number> {
    const counts = [...this.tallies].map(([{ name }, { overflows }]) => [name, overflows] as const);
    return new Map(counts.filter(([, count]) => count > 0));
  }

  notes(): Note[] {
    return [...this.tallies].flatMap(([{ name, owner, role, format }, { given, kept, fractional }]) => {
      const warn = (problem: string): Note[] => [
        { level: 'warning', subject: owner, message: `${problem}. Calibrate on values like these.` },
      ];
      if (fractional && role === 'source' && format?.scale === 1) {
        return warn(`"${owner}" was calibrated on whole numbers, so fractions in its input are rounded`);
      }
      if (!format || !given || kept) return [];
      return warn(`Every value given to ${name} rounds to zero in steps of ${brief(format.scale)}`);
    });
  }
}
