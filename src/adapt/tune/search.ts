import { bisect, type Variants } from '../../verify/variants.js';
import { type Choice, WORD_SETTINGS, type Word } from './bit-widths.js';

/** A projection or variable is tuned by itself if it holds at least this share of its kind's memory. */
const WORTH_TUNING = 0.005;

/** Caps some words at the shortest length that still passes. */
async function shorten(choice: Choice, chosen: (word: Word) => boolean, variants: Variants): Promise<Choice> {
  const words = choice.words.filter(chosen);
  const bounds = words.length > 0 ? choice.bounds(words[0].setting) : undefined;
  if (!bounds) return choice;
  const capped = (cap: number): Choice =>
    choice.resized((word) => (chosen(word) ? Math.min(word.bits, cap) : word.bits));
  const longest = words.reduce((most, { bits }) => Math.max(most, bits), 0);
  return capped(await bisect(bounds[0] - 1, longest, (cap) => variants.pass(capped(cap).settings)));
}

async function shortenAlike(start: Choice, variants: Variants): Promise<Choice> {
  const { weights, state } = start.memory;
  let choice = start;
  // What is shortened first gets most of the error that the limits allow.
  for (const setting of weights >= state ? WORD_SETTINGS : WORD_SETTINGS.toReversed()) {
    choice = await shorten(choice, (word) => word.setting === setting, variants);
  }
  return choice.bytes < start.bytes ? shortenAlike(choice, variants) : choice;
}

/**
 * From a choice that passes: one length for all weights and one for all state, under each rounding mode, and then
 * each projection and variable by itself, the largest first. It is greedy, and so not sure to find the optimum.
 */
export async function search(start: Choice, roundings: string[], variants: Variants): Promise<Choice> {
  let best = await shortenAlike(start, variants);
  for (const rounding of roundings) {
    const other = best.with({ rounding });
    if (!(await variants.pass(other.settings))) continue;
    const shortened = await shortenAlike(other, variants);
    if (shortened.bytes < best.bytes) best = shortened;
  }
  const { weights, state } = best.memory;
  const size = ({ count, bits }: Word): number => (count * bits) / 8;
  const separate = best.words
    .filter((word) => best.isPerSignal(word.setting))
    .filter((word) => size(word) >= WORTH_TUNING * (word.setting === 'weightBits' ? weights : state))
    .sort((a, b) => size(b) - size(a));
  for (const { signal } of separate) best = await shorten(best, (word) => word.signal === signal, variants);
  return best;
}

/** From a choice that fails, longer words that pass. Undefined if even the longest fail. */
export async function lengthen(start: Choice, variants: Variants): Promise<Choice | undefined> {
  const withMore = (more: number): Choice => start.resized(({ bits }) => bits + more);
  let more = 1;
  for (; !(await variants.pass(withMore(more).settings)); more++) {
    if (withMore(more).equals(withMore(more + 1))) return undefined;
  }
  let choice = withMore(more);
  // One bit is a margin that all can use. More than that is the need of a few, and the others give it back.
  for (const { signal, setting, bits } of more > 1 ? start.words : []) {
    const shorter = choice.resized((word) => (word.signal === signal ? bits + 1 : word.bits));
    if (choice.isPerSignal(setting) && (await variants.pass(shorter.settings))) choice = shorter;
  }
  return choice;
}
