import * as Plot from '@observablehq/plot';
import { roundTo } from '../../ir/numbers.js';
import { escapeHtml } from './escape.js';
import type { Rgb } from './png.js';

/** What one kind of chart adds to the plot that all have in common. */
export interface Drawing {
  options: Plot.PlotOptions;
  /** HTML. */
  legend: string;
  /** Its values run along x. */
  sideways?: boolean;
}

/** Okabe and Ito's colours, which stay apart for colour-blind readers, and four more. */
const COLOURS = [
  '#0072b2',
  '#d55e00',
  '#009e73',
  '#cc79a7',
  '#e69f00',
  '#56b4e9',
  '#000000',
  '#7b4fa3',
  '#8c6d31',
  '#9aa514',
];
export const GREY = '#7a8494';

export const colourOf = (index: number): string => COLOURS[index % COLOURS.length];

/** From `#rrggbb` or `rgb(r, g, b)`. */
export function toRgb(colour: string): Rgb {
  const [pattern, radix] = colour.startsWith('#') ? [/\w\w/g, 16] : [/\d+/g, 10];
  return (colour.match(pattern) ?? []).map((digits) => Number.parseInt(digits, radix)) as Rgb;
}

/** One entry needs no legend. */
export function swatches(entries: { name: string; colour: string }[]): string {
  if (entries.length < 2) return '';
  return entries
    .map(({ name, colour }) => `<span><i style="background:${colour}"></i>${escapeHtml(name)}</span>`)
    .join('');
}

/** About the share of a chart's width that one character of a label takes. */
const CHARACTER_SHARE = 0.02;

/** A label stands to the right of its line, unless it would leave an axis that runs from `first` to `last`. */
export function markerMarks(
  [first, last]: [number, number],
  markers: { x: number; label: string }[] = [],
): Plot.Markish[] {
  const text = { x: 'x', text: 'label', frameAnchor: 'top', dy: 3, fill: 'currentColor' } as const;
  const labels = markers.map((marker) => {
    const fits = last - marker.x >= CHARACTER_SHARE * marker.label.length * (last - first);
    const side = fits ? ({ textAnchor: 'start', dx: 3 } as const) : ({ textAnchor: 'end', dx: -3 } as const);
    return Plot.text([marker], { ...text, ...side, stroke: 'white', strokeWidth: 3 });
  });
  return [Plot.ruleX(markers, { x: 'x', stroke: GREY, strokeDasharray: '2 3' }), ...labels];
}

/** An image that fills the frame, however many pixels it has. */
export function frameImage(address: string, rendering: 'auto' | 'pixelated'): Plot.Markish {
  return (_index, _scales, _values, dimensions, { document }) => {
    const { width, height, marginLeft, marginRight, marginTop, marginBottom } = dimensions;
    const image = document.createElementNS('http://www.w3.org/2000/svg', 'image');
    const attributes = {
      x: marginLeft,
      y: marginTop,
      width: width - marginLeft - marginRight,
      height: height - marginTop - marginBottom,
      preserveAspectRatio: 'none',
      style: `image-rendering:${rendering}`,
      href: address,
    };
    for (const [name, value] of Object.entries(attributes)) image.setAttribute(name, String(value));
    return image;
  };
}

/** An axis over items that are counted from 0, with each number in the middle of its item. */
export function countingAxis(count: number): Plot.ScaleOptions {
  const axis = { domain: [-0.5, Math.max(count, 1) - 0.5], tickFormat: 'd' };
  return count > 8 ? axis : { ...axis, ticks: Array.from({ length: count }, (_, k) => k) };
}

/** Very small and very large numbers would run out of the margin. */
export function valueAxis(values: ArrayLike<number>[]): Plot.ScaleOptions {
  let largest = 0;
  for (const row of values) {
    for (let k = 0; k < row.length; k++)
      if (Number.isFinite(row[k])) largest = Math.max(largest, Math.abs(row[k]));
  }
  const extreme = largest >= 1e5 || (largest > 0 && largest < 2e-3);
  return extreme
    ? { tickFormat: (value: number) => (value === 0 ? '0' : roundTo(value, 6).toExponential()) }
    : {};
}
