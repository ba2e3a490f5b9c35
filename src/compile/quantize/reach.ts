import type { BufferId, Kernel, Program, Ranges, Register } from '../program.js';
import { behind, forwardIntervals } from './analysis.js';
import { around, hull, type Interval, initialInterval, magnitudeOf } from './interval.js';

/** How far the values of one buffer go. */
export interface ValueRange {
  /** The largest magnitude at the start, or seen in calibration. */
  peak: number;
  /** What the equations can never exceed, whatever the input. Infinite if nothing is proved. */
  bound: number;
  /** Whether the program itself writes it. */
  changes: boolean;
}

/** Keeping the old value cannot break a bound that held before, so it does not count. */
function storedBound(kernel: Kernel, intervals: Interval[], buffer: BufferId, register: Register): number {
  const branches = behind(kernel, register, ({ op }) => op === 'select').filter((branch) => {
    const part = kernel.instructions[branch];
    return part.op !== 'select' && !(part.op === 'load' && part.buffer === buffer);
  });
  return Math.max(0, ...branches.map((branch) => magnitudeOf(intervals[branch])));
}

function proveBounds(program: Program, reaches: ValueRange[]): void {
  const loaded = (buffer: BufferId): Interval =>
    program.buffers[buffer].role === 'constant' ? initialInterval(program.buffers[buffer]) : around(Infinity);
  for (const operation of program.operations) {
    if (!('kernel' in operation)) continue;
    const intervals = forwardIntervals(operation.kernel, loaded);
    for (const { buffer, value } of operation.kernel.stores) {
      const reach = reaches[buffer];
      const bound = storedBound(operation.kernel, intervals, buffer, value);
      reach.bound = Math.max(reach.changes ? reach.bound : reach.peak, bound);
      reach.changes = true;
    }
  }
}

/** What stayed at 0 in calibration is given the peak that one step with one spike on each input could bring. */
function estimateSilent(program: Program, reaches: ValueRange[]): void {
  const silent = reaches.map(({ peak }) => peak === 0);
  const peakOf = (buffer: BufferId): number => {
    const { role } = program.buffers[buffer];
    return reaches[buffer].peak || Number(role === 'event' || role === 'source');
  };
  const raise = (buffer: BufferId, peak: number): void => {
    if (silent[buffer] && Number.isFinite(peak)) reaches[buffer].peak = Math.max(reaches[buffer].peak, peak);
  };
  for (const operation of program.operations) {
    if (operation.kind === 'delay') raise(operation.target, peakOf(operation.source.buffer));
    if (operation.kind === 'deliver') {
      raise(operation.target.buffer, peakOf(operation.source.buffer) * peakOf(operation.weights));
    }
    if (!('kernel' in operation)) continue;
    const intervals = forwardIntervals(operation.kernel, (buffer) => hull(0, peakOf(buffer)));
    for (const { buffer, value } of operation.kernel.stores) raise(buffer, magnitudeOf(intervals[value]));
  }
}

export function findValueRanges(program: Program, ranges: Ranges): ValueRange[] {
  const reaches = program.buffers.map((buffer) => {
    const initial = buffer.role === 'index' ? 0 : magnitudeOf(initialInterval(buffer));
    return { peak: Math.max(initial, ranges.peaks[buffer.name] ?? 0), bound: Infinity, changes: false };
  });
  proveBounds(program, reaches);
  estimateSilent(program, reaches);
  return reaches;
}
