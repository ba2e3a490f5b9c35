import type { Backend, Diagnostics, Instance } from '../backends/common/backend.js';
import { presenting } from '../backends/common/calibrate.js';
import type { Chunk } from '../backends/common/drive.js';
import { using } from '../backends/common/lifetime.js';
import { arrayPool } from '../engine/array-pool.js';
import type { Network } from '../ir/network.js';
import type { Recording, Sample } from '../ir/trace.js';
import { accuracy, predictedClass } from './accuracy.js';
import { bySample, runBatch, sumBatch } from './batch.js';
import { addTrace } from './blocks.js';
import { findRecorded } from './recorded.js';

export interface RunReportOptions {
  seed?: number;
  /** What integer formats are chosen on. By default the samples themselves. */
  calibration?: readonly Sample[];
  /** As `--record` takes them. By default the network's outputs, or every population if it names none. */
  record?: string[];
  /** Called with each chunk of the recording, in order. None of it is kept. */
  onRecording?: (sample: number, recording: Recording) => void;
  /** `fraction` runs from 0 to 1 within each stage. */
  onProgress?: (fraction: number, stage: 'Calibrating' | 'Running') => void;
}

/** The results of one run of a network on one target. */
export interface RunReport {
  /** By signal, `[sample][neuron]` sums over time: for spikes, their counts. */
  counts: Record<string, Float64Array[]>;
  /** The recorded signals that are events, such as spikes, and not variables. */
  events: string[];
  /** With labels: the class that the first output predicts for each sample, or -1 where it is silent. */
  predictions?: number[];
  /** With labels: from 0 to 1. */
  accuracy?: number;
  /** `compile` covers lowering, calibration and loading. `simulate` leaves out the time in `onRecording`. */
  seconds: { compile: number; simulate: number };
  diagnostics: Diagnostics;
}

function defaultSignals({ outputs, populations }: Network): string[] {
  const names = Object.keys(outputs);
  return names.length > 0 ? names : populations.map(({ name }) => name);
}

/** Each signal's `[sample][neuron]` totals, and whether it is events. */
type Summed = Map<string, { totals: Float64Array[]; events: boolean }>;

async function sumAll(run: Parameters<typeof sumBatch>, summed: Summed): Promise<void> {
  for await (const block of sumBatch(...run)) {
    for (const [index, signal] of [...summed.values()].entries()) {
      signal.events = block.kinds[index] === 'events';
      for (const sums of bySample(block, index)) signal.totals.push(sums);
    }
  }
}

async function recordAll(
  run: Parameters<typeof runBatch>,
  summed: Summed,
  onChunk: (chunk: Chunk) => void,
): Promise<void> {
  const allocate = arrayPool();
  for await (const chunk of runBatch(...run)) {
    for (const [name, signal] of summed) {
      const trace = chunk.recording[name];
      signal.events = trace.kind === 'events';
      signal.totals[chunk.sample] ??= allocate(Float64Array, trace.size);
      addTrace(signal.totals[chunk.sample], 0, trace);
    }
    onChunk(chunk);
  }
}

async function simulateAll(
  instance: Instance,
  network: Network,
  samples: readonly Sample[],
  recorded: Map<string, string>,
  { seed, onRecording, onProgress }: RunReportOptions,
): Promise<Omit<RunReport, 'seconds' | 'diagnostics'> & { simulate: number }> {
  const labelled = samples.some(({ label }) => label !== undefined);
  const classifier = labelled ? defaultSignals(network).slice(0, 1) : [];
  const byText = <Value>(of: (signal: string) => Value): Record<string, Value> =>
    Object.fromEntries([...recorded].map(([text, signal]) => [text, of(signal)]));
  const record = [...new Set([...recorded.values(), ...classifier])];
  const summed: Summed = new Map(record.map((signal) => [signal, { totals: [], events: false }]));
  const options = { seed, record, onProgress: (fraction: number) => onProgress?.(fraction, 'Running') };
  const started = performance.now();
  let inCallback = 0;
  if (onRecording) {
    await recordAll([instance, network, samples, options], summed, ({ sample, recording }) => {
      const paused = performance.now();
      onRecording(
        sample,
        byText((signal) => recording[signal]),
      );
      inCallback += performance.now() - paused;
    });
  } else await sumAll([instance, network, samples, options], summed);
  const simulate = (performance.now() - started - inCallback) / 1000;
  const scores = summed.get(classifier[0])?.totals;
  return {
    counts: byText((signal) => summed.get(signal)?.totals as Float64Array[]),
    events: [...recorded].filter(([, signal]) => summed.get(signal)?.events).map(([text]) => text),
    ...(scores && { predictions: scores.map(predictedClass), accuracy: accuracy(scores, samples) }),
    simulate,
  };
}

/** Loads a network, calibrated on these samples where the target needs it, and runs each from fresh state. */
export async function runReport(
  network: Network,
  backend: Backend,
  samples: readonly Sample[],
  options: RunReportOptions = {},
): Promise<RunReport> {
  const { seed = 0, record = defaultSignals(network), onProgress } = options;
  const { signals, notes } = findRecorded(network, record);
  const calibration = presenting(network, options.calibration ?? samples, {
    seed,
    onProgress: (fraction) => onProgress?.(fraction, 'Calibrating'),
  });
  const start = performance.now();
  return using(backend.load(network, { seed, calibration }), async (instance) => {
    const compile = (performance.now() - start) / 1000;
    const { simulate, ...result } = await simulateAll(instance, network, samples, signals, options);
    const diagnostics = await instance.diagnostics();
    return {
      ...result,
      seconds: { compile, simulate },
      diagnostics: { ...diagnostics, notes: [...notes, ...diagnostics.notes] },
    };
  });
}
