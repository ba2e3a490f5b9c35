import type { Figure, LayoutUnit, TargetImage } from '../backends/common/backend.js';
import { formatFigures } from './diagnostics.js';
import { formatCount, formatTable } from './table.js';

const MOST_UNITS = 40;
const MOST_HELD = 3;

function held(names: string[]): string {
  const more = names.length - MOST_HELD;
  return names.slice(0, MOST_HELD).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

function heading({ name, unit }: Figure): string {
  return unit === '' || name.includes(unit) ? name : `${name} (${unit})`;
}

/** A row for each core or tile, and a column for each figure that any of them has. */
function formatLayout(layout: LayoutUnit[]): string {
  const columns = [...new Set(layout.flatMap(({ figures }) => figures.map(heading)))];
  const rows = layout
    .slice(0, MOST_UNITS)
    .map(({ name, x, y, holds, load, figures }) => [
      name,
      x,
      y,
      Math.round(100 * load),
      ...columns.map((column) => figures.find((figure) => heading(figure) === column)?.value),
      held(holds),
    ]);
  const more =
    layout.length > MOST_UNITS ? `\n... and ${layout.length - MOST_UNITS} more, which --json lists.` : '';
  return formatTable(['Unit', 'x', 'y', 'Load %', ...columns, 'Holds'], rows) + more;
}

export function formatImage(
  { bytes, figures, layout = [] }: TargetImage,
  network: string,
  target: string,
): string {
  return [
    `${network} for ${target}: a file of ${formatCount(bytes.length, 'byte')}.`,
    figures.length > 0 && formatFigures(figures),
    layout.length > 0 && formatLayout(layout),
  ]
    .filter(Boolean)
    .join('\n\n');
}
