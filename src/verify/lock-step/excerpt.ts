import { toDense } from '../../ir/trace.js';
import type { Probe } from '../../run/probes.js';
import type { Place } from '../checks.js';
import type { Stretch } from './side-by-side.js';

const STEPS_BEFORE = 80;
const STEPS_AFTER = 40;

/** One neuron's variable around one place of a lock-step run. */
export interface Excerpt {
  probe: Probe;
  at: Place;
  /** Whether the two diverge there. If they never do, it is the place of an error among the largest. */
  diverges: boolean;
  /** The step of the first value. */
  start: number;
  reference: number[];
  target: number[];
}

export function excerptOf(stretch: Stretch, probe: Probe, at: Place, diverges: boolean): Excerpt {
  const start = Math.max(at.step - STEPS_BEFORE, stretch.start);
  const length = Math.min(at.step + STEPS_AFTER, stretch.start + stretch.steps) - start;
  const [reference, target] = [stretch.reference, stretch.recording].map((recording) => {
    const { values, size } = toDense(recording[probe.signal]);
    return Array.from({ length }, (_, k) => values[(start - stretch.start + k) * size + at.neuron]);
  });
  return { probe, at, diverges, start, reference, target };
}
