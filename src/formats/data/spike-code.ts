import { InputError } from '../../ir/errors.js';
import { EventCollector, type EventTrace } from '../../ir/trace.js';

const spikesWithin = (steps: number, rate: number): number => Math.floor(rate * steps + 0.5);

/** Turns each held value into a regular train with that many spikes a step, for targets that take only spikes. */
export function regularTrains(rates: ArrayLike<number>, steps: number): EventTrace {
  const active = Array.from(rates, (_, neuron) => neuron).filter((neuron) => rates[neuron] > 0);
  const events = new EventCollector();
  for (let step = 0; step < steps; step++) {
    for (const neuron of active) {
      if (spikesWithin(step + 1, rates[neuron]) > spikesWithin(step, rates[neuron]))
        events.add(step, neuron, 1);
    }
  }
  return events.toTrace(steps, rates.length);
}

/** The spikes that `regularTrains` would give. Throws at a value that it cannot code. */
export function countSpikes(rates: Float64Array, steps: number, place: string): number {
  let spikes = 0;
  for (const rate of rates) {
    spikes += spikesWithin(steps, rate);
    if (rate >= 0 && rate <= 1) continue;
    const fix = rate > 1 ? 'Divide by the largest with --input-scale.' : 'Shift the data to 0 or more.';
    throw new InputError(`${place} has the value ${rate}, but --spike-code takes 0 to 1. ${fix}`);
  }
  return spikes;
}
