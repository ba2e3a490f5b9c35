import type { Note } from '../../ir/errors.js';
import { roundTo } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';

/** Responses are compared over about a thousand steps, so that one which never decays has a finite size. */
const DISCOUNT = 1 - 2 ** -10;
const NOTICEABLE = 0.01;

/** What a current and the potential keep of themselves in a step. */
export type Keeps = [current: number, potential: number];

/** The inner product of two neurons' responses to one spike. */
function overlap(first: Keeps, second: Keeps): number {
  const [[a, m], [b, k]] = [first, second].map((keeps) => keeps.map((keep) => keep * DISCOUNT));
  return (1 - a * m * b * k) / ((1 - a * b) * (1 - a * k) * (1 - m * b) * (1 - m * k));
}

/** How unlike in shape two neurons' responses to one spike are, from 0 to 1. */
export function shapeError(model: Keeps, chip: Keeps): number {
  return 1 - overlap(model, chip) ** 2 / (overlap(model, model) * overlap(chip, chip));
}

/**
 * The factor on weights that makes up for other decays. A spike's current keeps its charge. The potential's
 * response, which a reset may cut short, is fitted by least squares.
 */
export function weightGain(model: Keeps, chip: Keeps): number {
  const [wanted, got]: Keeps[] = [model, chip].map(([, potential]) => [0, potential]);
  return (biasGain(model[0], chip[0]) * overlap(wanted, got)) / overlap(got, got);
}

/** The factor on a bias that keeps the resting potential where it was, under another leak. */
export function biasGain(modelKeep: number, chipKeep: number): number {
  return (1 - DISCOUNT * chipKeep) / (1 - DISCOUNT * modelKeep);
}

/** Reports the neuron whose decay is furthest from the model's, if that is noticeable. */
export function decayNotes(
  subject: string,
  what: string,
  [model, chip]: [Float64Array, Float64Array],
  dt: number,
  why: string,
): Note[] {
  const errors = model.map((keep, n) => Math.abs(Math.log(biasGain(keep, chip[n]))));
  const worst = errors.reduce((at, error, n) => (error > errors[at] ? n : at), 0);
  if (errors[worst] < NOTICEABLE) return [];
  const time = (keep: number): string => (keep === 1 ? 'infinity' : formatTime(roundTo(dt / (1 - keep), 3)));
  const message = `The time constant of ${what} is ${time(chip[worst])} instead of ${time(model[worst])}, ${why}.`;
  return [{ level: 'warning', subject, message }];
}
