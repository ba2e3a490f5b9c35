import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { EventCollector, type EventTrace, isTrace, type Sample } from '../../ir/trace.js';

const EVENT_BYTES = 16;

const spikesWithin = (steps: number, rate: number): number => Math.floor(rate * steps + 0.5);

function regularTrains(rates: ArrayLike<number>, steps: number): EventTrace {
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

function checkRates(samples: readonly Sample[], file: string): void {
  let spikes = 0;
  for (const [sample, { steps, inputs = {} }] of samples.entries()) {
    for (const rates of Object.values(inputs)) {
      for (const rate of isTrace(rates) ? [] : Array.from(rates)) {
        spikes += spikesWithin(steps, rate);
        if (rate >= 0 && rate <= 1) continue;
        const fix = rate > 1 ? 'Divide by the largest with --input-scale.' : 'Shift the data to 0 or more.';
        throw new InputError(
          `${file}: sample ${sample} has the value ${rate}, but --spike-code takes 0 to 1. ${fix}`,
        );
      }
    }
  }
  checkLimit('unpackedBytes', spikes * EVENT_BYTES, `${file} as spikes (use fewer rows or steps)`);
}

/** Turns each held value into a regular train with that many spikes a step, for targets that take only spikes. */
export function spikeCoded(samples: readonly Sample[], file: string): Sample[] {
  checkRates(samples, file);
  return samples.map((sample) => {
    const trains = Object.entries(sample.inputs ?? {}).map(([name, input]) => [
      name,
      isTrace(input) ? input : regularTrains(input, sample.steps),
    ]);
    return { ...sample, inputs: Object.fromEntries(trains) };
  });
}
