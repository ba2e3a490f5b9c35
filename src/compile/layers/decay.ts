// Compensation for a chip whose decay factors differ from the model's.

/** Responses are compared over about a thousand steps, so that one which never decays has a finite size. */
const DISCOUNT = 1 - 2 ** -10;

/** The factors by which a current and the potential are multiplied in each step. */
export type DecayPair = [current: number, potential: number];

/** The inner product of two neurons' responses to one spike. */
function overlap(first: DecayPair, second: DecayPair): number {
  const [[a, m], [b, k]] = [first, second].map((pair) => pair.map((decay) => decay * DISCOUNT));
  return (1 - a * m * b * k) / ((1 - a * b) * (1 - a * k) * (1 - m * b) * (1 - m * k));
}

/** How much two neurons' responses to one spike differ in shape, from 0 to 1. */
export function shapeError(model: DecayPair, chip: DecayPair): number {
  return 1 - overlap(model, chip) ** 2 / (overlap(model, model) * overlap(chip, chip));
}

/**
 * The factor on weights that compensates for other decays. A spike's current keeps its total charge. The potential's
 * response, which a reset may cut short, is fitted by least squares.
 */
export function weightGain(model: DecayPair, chip: DecayPair): number {
  const [wanted, got]: DecayPair[] = [model, chip].map(([, potential]) => [0, potential]);
  return (biasGain(model[0], chip[0]) * overlap(wanted, got)) / overlap(got, got);
}

/** The factor on a bias that keeps the resting potential where it was, under another decay. */
export function biasGain(modelDecay: number, chipDecay: number): number {
  return (1 - DISCOUNT * chipDecay) / (1 - DISCOUNT * modelDecay);
}
