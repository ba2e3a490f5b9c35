import { Random } from '../../ir/random.js';
import {
  EventCollector,
  forEachEvent,
  type Input,
  isTrace,
  type Sample,
  type Trace,
} from '../../ir/trace.js';

/** With fewer samples than this, the search needs them all, and new ones are made from them. */
const FEWEST_TO_SPLIT = 8;
const COPIES = 4;
const MOST_SHIFT = 2;

/** Each channel moved in time by a few steps of its own, wrapping around. */
function jittered(trace: Trace, random: Random): Trace {
  const { steps, size } = trace;
  const shifts = Array.from({ length: size }, () => random.below(2 * MOST_SHIFT + 1) - MOST_SHIFT);
  const moved: [step: number, neuron: number, value: number][] = [];
  forEachEvent(trace, (step, neuron, value) => {
    moved.push([(step + shifts[neuron] + MOST_SHIFT * steps) % steps, neuron, value]);
  });
  const events = new EventCollector();
  for (const event of moved.sort(([a], [b]) => a - b)) events.add(...event);
  return events.toTrace(steps, size);
}

/** `none` if the input does not vary in time, so that only the seed is new. */
export type HeldOutInput = 'samples' | 'jittered' | 'none';

export interface Split {
  searched: readonly Sample[];
  kind: HeldOutInput;
  heldOut(seed: number): readonly Sample[];
}

/** Sets a random third aside to adapt on, where there are enough samples. */
export function splitOffTraining(samples: readonly Sample[]): {
  training: readonly Sample[];
  rest: readonly Sample[];
} {
  const third = Math.floor(samples.length / 3);
  if (samples.length - third < FEWEST_TO_SPLIT) return { training: samples, rest: samples };
  const shuffled = new Random(0, 'training samples').shuffled(samples);
  return { training: shuffled.slice(0, third), rest: shuffled.slice(third) };
}

/** Divides the input between the search and its confirmation. */
export function split(samples: readonly Sample[]): Split {
  if (samples.length >= FEWEST_TO_SPLIT) {
    // At random, because data sets often cycle through their classes.
    const shuffled = new Random(0, 'held-out samples').shuffled(samples);
    const half = Math.ceil(samples.length / 2);
    return { searched: shuffled.slice(0, half), kind: 'samples', heldOut: () => shuffled.slice(half) };
  }
  if (!samples.some(({ inputs = {} }) => Object.values(inputs).some(isTrace))) {
    return { searched: samples, kind: 'none', heldOut: () => samples };
  }
  const heldOut = (seed: number): Sample[] => {
    const random = new Random(seed, 'jitter');
    const vary = ([name, input]: [string, Input]) => [name, isTrace(input) ? jittered(input, random) : input];
    return Array.from({ length: Math.max(COPIES, samples.length) }, (_, k) => {
      const sample = samples[k % samples.length];
      return { ...sample, inputs: Object.fromEntries(Object.entries(sample.inputs ?? {}).map(vary)) };
    });
  };
  return { searched: samples, kind: 'jittered', heldOut };
}
