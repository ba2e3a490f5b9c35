// Every time in bench/ is the median of alternating runs, so that a change in the machine's load affects all alike.
import { setTimeout } from 'node:timers/promises';
import { roundTo } from '../../dist/ir/numbers.js';

const ROUNDS = Number(process.env.ROUNDS ?? 5);
/** Thread pools spin for a moment after their work, and must not slow the next run. */
const PAUSE_MS = 50;

/** Calls each function in turn, for several rounds. Returns the list of results of each. */
export async function alternate(runs) {
  const results = runs.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [k, run] of runs.entries()) {
      await setTimeout(PAUSE_MS);
      results[k].push(await run());
    }
  }
  return results;
}

export async function secondsOf(work) {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median, and in brackets the range. */
export function spread(values, unit = '') {
  const [middle, least, most] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
    roundTo(value, value < 100 ? 2 : 3),
  );
  return `${middle}${unit} (${least}–${most})`;
}

/** The same for the ratios within each round. */
export const ratio = (over, under) =>
  spread(
    over.map((value, round) => value / under[round]),
    '×',
  );
