/** Paired comparison of two classifiers on the same samples. It needs only their predictions. */

import type { Sample } from '../../ir/trace.js';
import { share, Z95 } from '../statistics.js';

/** Each sample's class, or -1 where the output is silent. */
export type Predictions = ArrayLike<number>;

type Labelled = readonly Pick<Sample, 'label'>[];

/** One class by itself. Without labels, float's prediction stands for the label. */
export interface ClassComparison {
  class: number;
  samples: number;
  /** How many of them each side gets right. */
  float: number;
  target: number;
  /** How many only float gets right, and how many only the target. */
  lost: number;
  gained: number;
}

/** The accuracy on both sides, from 0 to 1. */
export interface AccuracyComparison {
  float: number;
  target: number;
  /** The labelled samples; those that only float gets right; those that only the target does. */
  samples: number;
  lost: number;
  gained: number;
  /** Float's accuracy less the target's, and the 95% interval of that difference. */
  loss: number;
  interval: [low: number, high: number];
}

/** The target's predictions against float's. */
export interface TaskComparison {
  samples: number;
  /** The number of samples whose prediction differs. */
  changed: number;
  /** The share of predictions that are the same, from 0 to 1. */
  agreement: number;
  /** Where there are labels. */
  accuracy?: AccuracyComparison;
  classes: ClassComparison[];
}

export function changedSamples(float: Predictions, target: Predictions): number[] {
  const changed: number[] = [];
  for (let k = 0; k < float.length; k++) if (float[k] !== target[k]) changed.push(k);
  return changed;
}

/** The share of labelled samples whose class is predicted. Undefined without labels. */
export function accuracyOf(predictions: Predictions | undefined, samples: Labelled): number | undefined {
  const labelled = samples.filter(({ label }) => label !== undefined).length;
  if (!predictions || labelled === 0) return undefined;
  return samples.filter(({ label }, k) => label === predictions[k]).length / labelled;
}

function compareClasses(
  float: Predictions,
  target: Predictions,
  truth: (number | undefined)[],
): ClassComparison[] {
  const classes = new Map<number, ClassComparison>();
  for (const [k, label] of truth.entries()) {
    if (label === undefined || label < 0) continue;
    const tally = classes.get(label) ?? { class: label, samples: 0, float: 0, target: 0, lost: 0, gained: 0 };
    classes.set(label, tally);
    const [inFloat, onTarget] = [float[k] === label, target[k] === label];
    tally.samples++;
    tally.float += Number(inFloat);
    tally.target += Number(onTarget);
    tally.lost += Number(inFloat && !onTarget);
    tally.gained += Number(onTarget && !inFloat);
  }
  return [...classes.values()].sort((a, b) => a.class - b.class);
}

/** The adjusted Wald interval for a paired difference: one is added to each kind of disagreement. */
function pairedInterval(lost: number, gained: number, samples: number): [number, number] {
  const [down, up] = [lost, gained].map((count) => (count + 1) / (samples + 2));
  const half = Z95 * Math.sqrt((down + up - (down - up) ** 2) / (samples + 2));
  return [Math.max(down - up - half, -1), Math.min(down - up + half, 1)];
}

function compareAccuracy(classes: ClassComparison[]): AccuracyComparison {
  const total = (key: keyof ClassComparison): number => classes.reduce((all, each) => all + each[key], 0);
  const [samples, lost, gained] = [total('samples'), total('lost'), total('gained')];
  return {
    float: share(total('float'), samples),
    target: share(total('target'), samples),
    samples,
    lost,
    gained,
    loss: share(lost - gained, samples),
    interval: pairedInterval(lost, gained, samples),
  };
}

/** `labels` has one entry for each sample, or none. */
export function compareTask(
  float: Predictions,
  target: Predictions,
  labels: readonly (number | undefined)[] = [],
): TaskComparison {
  const labelled = labels.some((label) => label !== undefined);
  const classes = compareClasses(float, target, labelled ? [...labels] : Array.from(float));
  const [samples, changed] = [float.length, changedSamples(float, target).length];
  const accuracy = labelled ? compareAccuracy(classes) : undefined;
  return { samples, changed, agreement: (samples - changed) / samples, accuracy, classes };
}

/** The accuracy of guessing, if the predictions are no better. */
export function chanceLevel(
  predictions: Predictions | undefined,
  samples: Labelled,
  outputs: number,
): number | undefined {
  const accuracy = accuracyOf(predictions, samples);
  if (!predictions || accuracy === undefined) return undefined;
  const labels = samples.map(({ label }) => label);
  const { classes } = compareTask(predictions, predictions, labels);
  const count = labels.filter((label) => label !== undefined).length;
  const predicted = (label: number): number =>
    Array.from(predictions).filter((each) => each === label).length;
  // With unequal classes, guessing in the same proportions gets more than one in `outputs` right.
  const proportional = classes.reduce(
    (all, each) => all + (each.samples / count) * (predicted(each.class) / predictions.length),
    0,
  );
  const chance = Math.max(1 / outputs, classes.length > 1 ? proportional : 0);
  const noise = Z95 * Math.sqrt((chance * (1 - chance)) / count);
  return accuracy <= chance + Math.min(noise, (1 - chance) / 2) && outputs > 1 ? chance : undefined;
}
