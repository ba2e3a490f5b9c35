import * as Plot from '@observablehq/plot';
import type { MatrixChart, RasterChart } from '../../experiments/chart.js';
import { clamp } from '../../ir/numbers.js';
import { forEachEvent } from '../../ir/trace.js';
import { formatNumber } from '../table.js';
import { colourOf, countingAxis, type Drawing, frameImage, markerMarks, swatches, toRgb } from './drawing.js';
import { escapeHtml } from './escape.js';
import { pngAddress } from './png.js';

/** Rasters and matrices are images of a bounded size, however much data there is. */
const RASTER = { width: 680, height: 440, mark: 2 };
const MOST_CELLS_A_SIDE = 250;
const LEVELS = 65;

export function drawRaster({ layers, dt, order, markers }: RasterChart): Drawing {
  const { width, height, mark } = RASTER;
  const steps = Math.max(1, ...layers.map(({ spikes }) => spikes.steps));
  const rows = order?.length ?? Math.max(1, ...layers.map(({ spikes }) => spikes.size));
  const rowOf = order && new Map(Array.from(order, (neuron, row) => [neuron, row]));
  const pixels = new Uint8Array(width * height);
  const rowHeight = height / rows;
  const markWidth = clamp(Math.floor(width / steps / 3), mark, 4 * mark);
  const markHeight = Math.max(mark, Math.round(0.8 * rowHeight));
  for (const [layer, { spikes }] of layers.entries()) {
    // Where rows are tall, the second of two layers is shorter, so that both show where they agree.
    const tall = layers.length === 2 && layer === 1 ? Math.max(mark, markHeight >> 1) : markHeight;
    forEachEvent(spikes, (step, neuron) => {
      const row = rowOf ? rowOf.get(neuron) : neuron;
      if (row === undefined) return;
      const left = Math.min(Math.floor((step * width) / steps), width - markWidth);
      const top = Math.min(
        Math.max(Math.round(height - (row + 0.5) * rowHeight - tall / 2), 0),
        height - tall,
      );
      for (let y = top; y < top + tall; y++)
        pixels.fill(1 + (layer % 255), y * width + left, y * width + left + markWidth);
    });
  }
  const entries = layers.map(({ name }, k) => ({ name, colour: colourOf(k) }));
  const palette = ['#ffffff', ...entries.slice(0, 255).map(({ colour }) => colour)].map(toRgb);
  return {
    options: {
      x: { domain: [0, steps * dt], label: 'time (s)' },
      y: { ...countingAxis(rows), label: 'neuron' },
      marks: [
        frameImage(pngAddress(pixels, width, palette), 'auto'),
        Plot.frame(),
        markerMarks([0, steps * dt], markers),
      ],
    },
    legend: swatches(entries),
  };
}

/** The means of blocks of cells, leaving out those that are not finite. NaN where none is. */
function shrunk({ rows, columns, values }: MatrixChart): { cells: Float64Array; width: number } {
  const [height, width] = [rows, columns].map((length) => Math.max(1, Math.min(length, MOST_CELLS_A_SIDE)));
  const [sums, counts] = [new Float64Array(width * height), new Float64Array(width * height)];
  for (let k = 0; k < rows * columns; k++) {
    if (!Number.isFinite(values[k])) continue;
    const cell =
      Math.floor((Math.floor(k / columns) * height) / rows) * width +
      Math.floor(((k % columns) * width) / columns);
    sums[cell] += values[k];
    counts[cell]++;
  }
  return { cells: sums.map((sum, cell) => sum / counts[cell]), width };
}

export function drawMatrix(chart: MatrixChart): Drawing {
  const { cells, width } = shrunk(chart);
  const finite = cells.filter(Number.isFinite);
  const least = finite.reduce((a, b) => Math.min(a, b), 0);
  const most = finite.reduce((a, b) => Math.max(a, b), 0);
  const mixed = least < 0 && most > 0;
  const reach = Math.max(-least, most);
  const [low, high] = mixed ? [-reach, reach] : [least, most];
  const scale = Plot.scale({
    color: { type: 'linear', scheme: mixed ? 'BuRd' : 'Viridis', domain: [0, LEVELS - 1] },
  });
  const colours: string[] = Array.from({ length: LEVELS }, (_, level) => scale.apply(level));
  const pixels = Uint8Array.from(cells, (value) =>
    Number.isFinite(value) ? Math.round(((value - low) / (high - low || 1)) * (LEVELS - 1)) : LEVELS,
  );
  const address = pngAddress(pixels, width, [...colours, '#cccccc'].map(toRgb));
  const ramp = `<i class="ramp" style="background:linear-gradient(90deg,${colours.filter((_, k) => k % 8 === 0)})"></i>`;
  return {
    options: {
      height: 330,
      x: countingAxis(chart.columns),
      y: { ...countingAxis(chart.rows), reverse: true },
      marks: [frameImage(address, 'pixelated'), Plot.frame()],
    },
    legend: `<span>${formatNumber(low, 2)}${ramp}${formatNumber(high, 2)}</span><span>${escapeHtml(chart.valueLabel ?? '')}</span>`,
  };
}
