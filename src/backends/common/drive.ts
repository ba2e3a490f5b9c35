import type { Allocate } from '../../engine/array-pool.js';
import { isStored } from '../../formats/data/stored-input.js';
import { packSample, unpackSample } from '../../formats/data/stored-sample.js';
import { type Network, sizeOf } from '../../ir/network.js';
import { deriveSeed } from '../../ir/random.js';
import { realizeProtocol } from '../../ir/realize.js';
import { spanOf, splitSignal } from '../../ir/signals.js';
import {
  concatTraces,
  type Input,
  isTrace,
  type Recording,
  type Sample,
  sliceTrace,
} from '../../ir/trace.js';
import { stepsIn } from '../../ir/units.js';
import { weightCount } from '../../ir/validate-projection.js';
import type { Instance } from './backend.js';
import type { PooledRunOptions } from './device.js';

/** A chunk covers about this many neuron updates, so that memory stays flat and progress can be shown. */
const CELLS_PER_CHUNK = 2 ** 20;

/** Consecutive steps of one sample. */
export interface Chunk {
  sample: number;
  /** Its first step within the sample. */
  start: number;
  steps: number;
  /** The length of the whole sample. */
  sampleSteps: number;
  label?: number;
  recording: Recording;
  /** In the last chunk of a sample: the signals that were to be read at its end. */
  state?: Map<string, Float64Array>;
}

/** For `runSamples`. */
export interface RunSamplesOptions {
  record?: string[];
  /** Sample `k` draws its random numbers from a seed derived from this one. By default 0. */
  seed?: number;
  /** Let what was learned carry over from one sample to the next. */
  keepWeights?: boolean;
}

export interface DriveOptions extends RunSamplesOptions {
  /** The most steps in a chunk. */
  chunkSteps?: number;
  /** Signals to read at the end of each sample. */
  read?: string[];
  /** The number of the first sample, where these are a part of a batch. */
  firstSample?: number;
  allocate?: Allocate;
}

/** The cells that one step updates, and those of the weights that it records. */
function cellsPerStep(network: Network, record: string[]): number {
  const { sources, populations, projections } = network;
  const names = projections.map(({ name }) => name);
  const recorded = record.flatMap((signal) =>
    projections.filter(({ name }) => name === splitSignal(signal, names).owner),
  );
  const weights = recorded.map(({ connectivity, from, to }) =>
    weightCount(connectivity, spanOf(network, from).size, spanOf(network, to).size),
  );
  return [...[...sources, ...populations].map(({ shape }) => sizeOf(shape)), ...weights].reduce(
    (sum, cells) => sum + cells,
  );
}

/** The sample with any input that is on disk read once, for a caller that does not change it. It may be packed. */
export function inMemory(sample: Sample): Sample {
  const packed = packSample(sample);
  for (const name in packed.inputs) if (isStored(packed.inputs[name])) return unpackSample(packed);
  return packed as Sample;
}

/** The part of a sample's inputs that a run from step `start` on takes. */
export function inputWindow(
  inputs: Record<string, Input>,
  start: number,
  steps: number,
): Record<string, Input> {
  const cut = (input: Input): Input => (isTrace(input) ? sliceTrace(input, start, start + steps) : input);
  return Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, cut(input)]));
}

/** Runs each sample from fresh state, following the network's protocol, and yields the recording piece by piece. */
export async function* drive(
  instance: Pick<Instance, 'reset' | 'setLearning' | 'write' | 'run'> &
    Partial<Pick<Instance, 'read'> & { firstSeed: number }>,
  network: Network,
  samples: Iterable<Sample>,
  { record, seed = 0, keepWeights, chunkSteps = 4096, read, firstSample = 0, allocate }: DriveOptions = {},
): AsyncGenerator<Chunk> {
  const longest = Math.min(Math.ceil(CELLS_PER_CHUNK / cellsPerStep(network, record ?? [])), chunkSteps);
  // A phase's formula must read the parameters that the instance was loaded with.
  const phases = realizeProtocol(network, instance.firstSeed ?? seed);
  let sample = firstSample;
  for (const each of samples) {
    const { steps: length, inputs = {}, label } = inMemory(each);
    await instance.reset({ seed: deriveSeed(seed, sample), keepWeights });
    if (phases.some(({ learning }) => learning !== undefined)) await instance.setLearning(true);
    let [next, elapsed] = [0, 0];
    const nextPhaseStep = (): number => (next < phases.length ? stepsIn(elapsed, network.dt) : Infinity);
    for (let start = 0; start < length; ) {
      for (; nextPhaseStep() <= start; elapsed += phases[next++].duration) {
        const { set = {}, learning } = phases[next];
        for (const [signal, values] of Object.entries(set)) await instance.write(signal, values);
        if (learning !== undefined) await instance.setLearning(learning);
      }
      const steps = Math.min(start + longest, length, nextPhaseStep()) - start;
      const window = steps === length ? inputs : inputWindow(inputs, start, steps);
      const options: PooledRunOptions = { inputs: window, record, allocate };
      const recording = await instance.run(steps, options);
      const state = read && start + steps === length ? new Map<string, Float64Array>() : undefined;
      if (state)
        for (const signal of read ?? []) state.set(signal, await (instance as Instance).read(signal));
      yield { sample, start, steps, sampleSteps: length, label, recording, state };
      start += steps;
    }
    sample++;
  }
}

/** The same, with one whole recording for each sample. By default it records the network's outputs. */
export async function runSamples(
  instance: Instance,
  network: Network,
  samples: Iterable<Sample>,
  options: RunSamplesOptions = {},
): Promise<Recording[]> {
  const { record = Object.keys(network.outputs) } = options;
  const chunks: Recording[][] = [];
  for await (const { sample, recording } of drive(instance, network, samples, { ...options, record })) {
    chunks[sample] ??= [];
    chunks[sample].push(recording);
  }
  return chunks.map((pieces) =>
    Object.fromEntries(record.map((signal) => [signal, concatTraces(pieces.map((piece) => piece[signal]))])),
  );
}
