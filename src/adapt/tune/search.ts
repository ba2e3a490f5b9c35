import { bisect, type Variants } from '../../verify/variants.js';
import { type BitWidths, WIDTH_SETTINGS, type Word } from './bit-widths.js';

/** A projection or variable is tuned by itself if it holds at least this share of its kind's memory. */
const WORTH_TUNING = 0.005;
const SPARE_BITS = 2;

/** Caps some signals at the smallest width that still passes. */
async function narrow(
  widths: BitWidths,
  chosen: (width: Word) => boolean,
  variants: Variants,
): Promise<BitWidths> {
  const signals = widths.signals.filter(chosen);
  const bounds = signals.length > 0 ? widths.bounds(signals[0].setting) : undefined;
  if (!bounds) return widths;
  const capped = (cap: number): BitWidths =>
    widths.resized((width) => (chosen(width) ? Math.min(width.bits, cap) : width.bits));
  const widest = signals.reduce((most, { bits }) => Math.max(most, bits), 0);
  return capped(await bisect(bounds[0] - 1, widest, (cap) => variants.pass(capped(cap).settings)));
}

async function narrowTogether(start: BitWidths, variants: Variants): Promise<BitWidths> {
  const { weights, state } = start.memory;
  let widths = start;
  // Whatever is narrowed first uses up most of the allowed error, so the larger memory goes first.
  for (const setting of weights >= state ? WIDTH_SETTINGS : WIDTH_SETTINGS.toReversed()) {
    widths = await narrow(widths, (width) => width.setting === setting, variants);
  }
  return widths.bytes < start.bytes ? narrowTogether(widths, variants) : widths;
}

/**
 * From widths that pass: one width for all weights and one for all state, under each rounding mode, and then
 * each projection and variable by itself, the largest first. It is greedy, and so not sure to find the optimum.
 */
export async function search(start: BitWidths, roundings: string[], variants: Variants): Promise<BitWidths> {
  let best = await narrowTogether(start, variants);
  for (const rounding of roundings) {
    const other = best.with({ rounding });
    if (!(await variants.pass(other.settings))) continue;
    const narrowed = await narrowTogether(other, variants);
    if (narrowed.bytes < best.bytes) best = narrowed;
  }
  const { weights, state } = best.memory;
  const size = ({ count, bits }: Word): number => (count * bits) / 8;
  const separate = best.signals
    .filter((width) => best.isPerSignal(width.setting))
    .filter((width) => size(width) >= WORTH_TUNING * (width.setting === 'weightBits' ? weights : state))
    .sort((a, b) => size(b) - size(a));
  for (const { signal } of separate) best = await narrow(best, (width) => width.signal === signal, variants);
  return best;
}

/** From widths that fail, larger ones that pass. Undefined if even the widest fail. */
export async function widen(start: BitWidths, variants: Variants): Promise<BitWidths | undefined> {
  // The kind with less memory was narrowed last, with no error to spare, and costs little to widen.
  const { weights, state } = start.memory;
  const cheaper = weights >= state ? 'stateBits' : 'weightBits';
  const spared = start.resized(({ setting, bits }) => bits + (setting === cheaper ? SPARE_BITS : 0));
  const allWider = start.resized(({ bits }) => bits + 1);
  if (spared.bytes < allWider.bytes && !spared.equals(start) && (await variants.pass(spared.settings)))
    return spared;

  const withMore = (more: number): BitWidths => start.resized(({ bits }) => bits + more);
  let more = 1;
  for (; !(await variants.pass(withMore(more).settings)); more++) {
    if (withMore(more).equals(withMore(more + 1))) return undefined;
  }
  let widths = withMore(more);
  // Every signal keeps one more bit as a margin. Only those that need more than that keep more.
  for (const { signal, setting, bits } of more > 1 ? start.signals : []) {
    const narrower = widths.resized((width) => (width.signal === signal ? bits + 1 : width.bits));
    if (widths.isPerSignal(setting) && (await variants.pass(narrower.settings))) widths = narrower;
  }
  return widths;
}
