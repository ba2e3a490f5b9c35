import type { Figure, LayoutUnit } from '../../backends/common/backend.js';
import { largest } from '../../ir/numbers.js';
import { percent } from '../../verify/checks.js';
import type { Examination } from '../../verify/examine.js';
import type { Block, TableCell } from '../html/index.js';
import { formatNumber } from '../table.js';

const MOST_BARS = 24;
const MOST_UNITS = 32;

/** Each value's range in float against what its format holds. */
export async function formatBlocks({ verifier, reference, lockStep, free }: Examination): Promise<Block[]> {
  const { formats, overflows } = free.diagnostics;
  if (Object.keys(formats).length === 0) return [];
  const { peaks } = await verifier.ranges();
  const entries = Object.entries(formats).map(([signal, { bits, scale, limit }]) => {
    const initial = signal.endsWith(':w')
      ? largest(reference.weights.get(signal.slice(0, -':w'.length)) ?? [])
      : 0;
    const seen = lockStep?.variables.find(({ probe }) => probe.signal === signal)?.peak ?? 0;
    return { signal, bits, scale, reach: scale * limit, peak: Math.max(peaks[signal] ?? 0, initial, seen) };
  });
  const rows = entries.map(({ signal, bits, scale, reach, peak }): TableCell[] => [
    signal,
    ...[bits, scale, peak, reach].map((value) => formatNumber(value, 3)),
    overflows[signal] ? { text: formatNumber(overflows[signal]), tone: 'warning' } : '0',
  ]);
  const drawn = entries.slice(0, MOST_BARS);
  const bitsFor = (magnitude: number, scale: number): number => Math.log2(magnitude / scale + 1) + 1;
  return [
    {
      kind: 'bars',
      title: 'Range against format',
      yLabel: 'bits',
      categories: drawn.map(({ signal }) => signal),
      series: [
        { name: 'used in float', values: drawn.map(({ peak, scale }) => bitsFor(peak, scale)) },
        { name: 'held by the format', values: drawn.map(({ reach, scale }) => bitsFor(reach, scale)) },
      ],
    },
    {
      kind: 'table',
      columns: ['signal', 'bits', 'resolution', 'largest in float', 'format maximum', 'overflows'],
      rows,
    },
  ];
}

const figureText = ({ value, unit, estimate }: Figure): string =>
  `${formatNumber(value, 3)} ${unit}${estimate ? ' (estimate)' : ''}`.trim();

function layoutBlocks(layout: LayoutUnit[]): Block[] {
  const [columns, rows] = (['x', 'y'] as const).map((axis) =>
    layout.reduce((count, unit) => Math.max(count, unit[axis] + 1), 0),
  );
  const values = new Float64Array(rows * columns);
  for (const { x, y, load } of layout) values[y * columns + x] = Math.max(values[y * columns + x], load);
  const fullest = layout.toSorted((a, b) => b.load - a.load).slice(0, MOST_UNITS);
  const rest = layout.length - fullest.length;
  const map: Block = {
    kind: 'matrix',
    title: 'Map of cores or tiles',
    caption: `${formatNumber(layout.length)} in use${rest > 0 ? `; the ${MOST_UNITS} fullest are listed` : ''}.`,
    valueLabel: 'share of the tightest limit',
    xLabel: 'x',
    yLabel: 'y',
    rows,
    columns,
    values,
  };
  return [
    ...(layout.length > 1 ? [map] : []),
    {
      kind: 'table',
      columns: ['unit', 'x, y', 'load', 'holds'],
      rows: fullest.map(({ name, x, y, load, holds }) => [
        name,
        `${x}, ${y}`,
        percent(load),
        holds.join(', '),
      ]),
    },
  ];
}

/** Memory, activity and energy, and where the network lies. */
export function hardwareBlocks({ free }: Examination): Block[] {
  const { figures, layout = [] } = free.diagnostics;
  const facts = figures.map((figure): [string, string] => [figure.name, figureText(figure)]);
  return [
    ...(facts.length > 0 ? [{ kind: 'facts', facts } as const] : []),
    ...(layout.length > 0 ? layoutBlocks(layout) : []),
  ];
}
