import type { Diagnostics, Figure } from '../backends/common/backend.js';
import type { Note } from '../ir/errors.js';
import { formatCount, formatTable } from './table.js';

/** A table of what a target counted or estimated. */
export function formatFigures(figures: readonly Figure[]): string {
  return formatTable(
    ['Figure', 'Value', 'Unit'],
    figures.map(({ name, value, unit, estimate }) => [name, value, estimate ? `${unit} (estimate)` : unit]),
  );
}

/** A target's notes, and a warning for each value that overflowed. */
export function diagnosticNotes({ notes, overflows }: Diagnostics): Note[] {
  const warnings = Object.entries(overflows).map(
    ([subject, count]): Note => ({
      level: 'warning',
      subject,
      message: `it overflowed ${formatCount(count, 'time')}. "spikewright verify" tells whether that matters.`,
    }),
  );
  return [...notes, ...warnings];
}
