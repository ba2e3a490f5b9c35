import type { Trace } from '../ir/trace.js';

/** A plot as plain data. A report draws it, and thins out what is too large for a page. */
export type Chart = CurveChart | BarChart | RasterChart | MatrixChart;

interface Labelled {
  title: string;
  caption?: string;
  xLabel?: string;
  yLabel?: string;
}

export interface Series {
  name: string;
  x: ArrayLike<number>;
  y: ArrayLike<number>;
  /** Drawn as a band or as whiskers, this far to either side of `y`. */
  spread?: ArrayLike<number>;
  /** By default `line`. `reference` is dashed and grey, for an ideal or a limit. */
  style?: 'line' | 'points' | 'linePoints' | 'reference';
}

export interface CurveChart extends Labelled {
  kind: 'curves';
  series: Series[];
  xScale?: 'linear' | 'log';
  yScale?: 'linear' | 'log';
  /** Labelled vertical lines. */
  markers?: { x: number; label: string }[];
}

export interface BarChart extends Labelled {
  kind: 'bars';
  categories: string[];
  /** Each has one value for each category. */
  series: { name: string; values: ArrayLike<number>; spread?: ArrayLike<number> }[];
}

export interface RasterChart extends Labelled {
  kind: 'raster';
  /** Drawn over each other, each in its own colour. Every cell that is not 0 is a mark. */
  layers: { name: string; spikes: Trace }[];
  /** Seconds per step. */
  dt: number;
  /** The neurons to show, from the bottom row up. By default all, in their own order. */
  order?: ArrayLike<number>;
  /** Labelled vertical lines, at times in seconds. */
  markers?: { x: number; label: string }[];
}

export interface MatrixChart extends Labelled {
  kind: 'matrix';
  rows: number;
  columns: number;
  /** `[row][column]`, flattened, with row 0 at the top. The colours diverge if the signs are mixed. */
  values: ArrayLike<number>;
  valueLabel?: string;
}
