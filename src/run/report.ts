import type { Backend, Diagnostics, Instance } from '../backends/common/backend.js';
import { presenting } from '../backends/common/calibrate.js';
import { drive } from '../backends/common/drive.js';
import { using } from '../backends/common/lifetime.js';
import type { Network } from '../ir/network.js';
import { forEachEvent, type Recording, type Sample } from '../ir/trace.js';
import { accuracy, predictedClass } from './accuracy.js';
import { totalSteps } from './progress.js';
import { findRecorded } from './recorded.js';

export interface RunReportOptions {
  seed?: number;
  /** What integer formats are chosen on. By default the samples themselves. */
  calibration?: readonly Sample[];
  /** As `--record` takes them. By default the network's outputs, or every population if it names none. */
  record?: string[];
  /** Given each stretch of the recording as it is made. None of it is kept. */
  onRecording?: (sample: number, recording: Recording) => void;
  /** `fraction` runs from 0 to 1 within each stage. */
  onProgress?: (fraction: number, stage: 'Calibrating' | 'Running') => void;
}

/** What one run of a network on one target came to. */
export interface RunReport {
  /** By signal, `[sample][neuron]` sums over time: for spikes, their counts. */
  counts: Record<string, Float64Array[]>;
  /** The recorded signals that are events, such as spikes, and not variables. */
  events: string[];
  /** With labels: the class that the first output names in each sample, or -1 where it is silent. */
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

async function tally(
  instance: Instance,
  network: Network,
  samples: readonly Sample[],
  recorded: Map<string, string>,
  { seed, onRecording, onProgress }: RunReportOptions,
): Promise<Omit<RunReport, 'seconds' | 'diagnostics'> & { simulate: number }> {
  const classifier = samples.some(({ label }) => label !== undefined)
    ? defaultSignals(network).slice(0, 1)
    : [];
  const byText = <Value>(of: (signal: string) => Value): Record<string, Value> =>
    Object.fromEntries([...recorded].map(([text, signal]) => [text, of(signal)]));
  const sums = new Map([...recorded.values(), ...classifier].map((signal) => [signal, [] as Float64Array[]]));
  const events = new Set<string>();
  const total = totalSteps(samples);
  let [done, simulate, resumed] = [0, 0, performance.now()];
  for await (const { sample, steps, recording } of drive(instance, network, samples, {
    seed,
    record: [...sums.keys()],
  })) {
    simulate += (performance.now() - resumed) / 1000;
    for (const [signal, perSample] of sums) {
      perSample[sample] ??= new Float64Array(recording[signal].size);
      const own = perSample[sample];
      forEachEvent(recording[signal], (_step, neuron, value) => {
        own[neuron] += value;
      });
      if (recording[signal].kind === 'events') events.add(signal);
    }
    onRecording?.(
      sample,
      byText((signal) => recording[signal]),
    );
    done += steps;
    onProgress?.(done / total, 'Running');
    resumed = performance.now();
  }
  const scores = sums.get(classifier[0]);
  return {
    counts: byText((signal) => sums.get(signal) as Float64Array[]),
    events: [...recorded].filter(([, signal]) => events.has(signal)).map(([text]) => text),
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
    const { simulate, ...result } = await tally(instance, network, samples, signals, options);
    const diagnostics = await instance.diagnostics();
    return {
      ...result,
      seconds: { compile, simulate },
      diagnostics: { ...diagnostics, notes: [...notes, ...diagnostics.notes] },
    };
  });
}
