import * as Plot from '@observablehq/plot';
import type { CurveChart, Series } from '../../experiments/chart.js';
import { colourOf, type Drawing, GREY, markerMarks, swatches, valueAxis } from './drawing.js';

const MOST_POINTS = 800;

interface Point {
  x: number;
  y: number;
  low: number;
  high: number;
}

/** Of a long series, the lowest and highest point of each stretch, so that no peak is lost. */
function thinned(points: Point[]): Point[] {
  if (points.length <= MOST_POINTS) return points;
  const stride = Math.ceil((2 * points.length) / MOST_POINTS);
  const kept = new Set([0, points.length - 1]);
  for (let start = 0; start < points.length; start += stride) {
    let [lowest, highest] = [start, start];
    for (let k = start; k < Math.min(start + stride, points.length); k++) {
      if (points[k].y < points[lowest].y) lowest = k;
      if (points[k].y > points[highest].y) highest = k;
    }
    kept.add(lowest).add(highest);
  }
  return [...kept].sort((a, b) => a - b).map((k) => points[k]);
}

function seriesMarks(series: Series, colour: string, { xScale, yScale }: CurveChart): Plot.Markish[] {
  const { x, y, spread, style = 'line' } = series;
  // NaN leaves a gap, where infinity or the logarithm of 0 would spoil the whole axis.
  const shown = (value: number, scale?: string): number =>
    Number.isFinite(value) && (scale !== 'log' || value > 0) ? value : NaN;
  const points = thinned(
    Array.from(y, (value, k) => ({
      x: shown(x[k], xScale),
      y: shown(value, yScale),
      low: shown(value - (spread?.[k] ?? 0), yScale),
      high: shown(value + (spread?.[k] ?? 0), yScale),
    })),
  );
  const dotted = style === 'points' || style === 'linePoints' || points.length === 1;
  const extent = { x: 'x', y1: 'low', y2: 'high' };
  const dashes = style === 'reference' ? '5 4' : undefined;
  return [
    spread && dotted ? Plot.ruleX(points, { ...extent, stroke: colour }) : null,
    spread && !dotted ? Plot.areaY(points, { ...extent, fill: colour, fillOpacity: 0.18 }) : null,
    style === 'points'
      ? null
      : Plot.line(points, { x: 'x', y: 'y', stroke: colour, strokeDasharray: dashes }),
    dotted ? Plot.dot(points, { x: 'x', y: 'y', fill: colour, r: points.length > 60 ? 1.8 : 3.2 }) : null,
  ];
}

export function drawCurves(chart: CurveChart): Drawing {
  const { series, xScale = 'linear', yScale = 'linear' } = chart;
  const coloured = series.filter(({ style }) => style !== 'reference');
  const colours = series.map((one) => (one.style === 'reference' ? GREY : colourOf(coloured.indexOf(one))));
  const xs = series[0]?.x ?? [];
  return {
    options: {
      x: { type: xScale, inset: 6 },
      y: {
        type: yScale,
        grid: true,
        nice: true,
        ...(yScale === 'linear' && valueAxis(series.map(({ y }) => y))),
      },
      marks: [
        series.map((one, k) => seriesMarks(one, colours[k], chart)),
        markerMarks([xs[0], xs[xs.length - 1]], chart.markers),
      ],
    },
    legend: swatches(series.map(({ name }, k) => ({ name, colour: colours[k] }))),
  };
}
