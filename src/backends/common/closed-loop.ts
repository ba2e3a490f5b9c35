import { InputError } from '../../ir/errors.js';
import { concatTraces, type Input, type Recording, totals } from '../../ir/trace.js';
import type { Instance } from './backend.js';

/** The world that a network controls: a simulation, or real sensors and motors. */
export interface Plant {
  /** What the input sources hold during the next period, by their names. */
  sense(): Record<string, Input> | Promise<Record<string, Input>>;
  /** Takes each recorded signal, summed per neuron over the period: for spikes, their counts. */
  act(outputs: Record<string, Float64Array>): unknown;
}

/** How long a closed loop runs, and how often it meets the plant. */
export interface ClosedLoopOptions {
  steps: number;
  /** The signals that the plant is given. */
  record: string[];
  /** Steps between two readings of the plant. By default 1. On a board, each period costs a round trip. */
  period?: number;
}

/** Senses, runs a period and acts, over and over. Time is the network's: nothing waits for a clock. */
export async function closedLoop(
  instance: Instance,
  plant: Plant,
  { steps, record, period = 1 }: ClosedLoopOptions,
): Promise<Recording> {
  for (const [name, value] of Object.entries({ steps, period })) {
    if (!Number.isInteger(value) || value < 1)
      throw new InputError(`A closed loop cannot have ${name} of ${value}. Give a whole number, 1 or more.`);
  }
  const pieces: Recording[] = [];
  for (let done = 0; done < steps; done += period) {
    const piece = await instance.run(Math.min(period, steps - done), { inputs: await plant.sense(), record });
    pieces.push(piece);
    await plant.act(Object.fromEntries(record.map((signal) => [signal, totals(piece[signal])])));
  }
  return Object.fromEntries(
    record.map((signal) => [signal, concatTraces(pieces.map((piece) => piece[signal]))]),
  );
}
