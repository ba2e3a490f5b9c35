import type { Backend, Diagnostics, Instance, LoadOptions } from '../../backends/common/backend.js';
import { drive } from '../../backends/common/drive.js';
import { using } from '../../backends/common/lifetime.js';
import { forEachEvent, type Recording } from '../../ir/trace.js';
import { stepsIn } from '../../ir/units.js';
import { bySample, sumBatch } from '../../run/batch.js';
import { eventProbes, outputProbes, type Probe, readAll, recordable } from '../../run/probes.js';
import { progressOf } from '../../run/progress.js';
import { evenly } from '../statistics.js';
import { accuracyOf } from '../task/comparison.js';
import type { Driven, Level, Trial } from '../trial.js';
import { SpikeStatistics } from './spike-statistics.js';
import { TimeSeries } from './time-series.js';
import { MOST_GROUPS, Totals } from './totals.js';

/** Timing is measured on this many samples at most. The task level needs it only for the report's rasters. */
const MOST_TIMED: Record<Level, number> = { dynamics: 256, task: 4 };
const CORRELATION_BIN = 0.01;
const FEWEST_CORRELATION_BINS = 20;

/** What is kept of one free run. */
export interface Activity {
  /** Over all samples. The statistics of timing below may cover fewer. */
  totals: Totals;
  /** The events that the target can record, such as spikes. */
  events: Probe[];
  /** By the subject of a probe. */
  spikes: Map<string, SpikeStatistics>;
  /** For outputs that are not spikes. */
  series: Map<string, TimeSeries>;
  /** By projection: the weights at the start, and for plastic ones at the end of the last sample. */
  weights: Map<string, Float64Array>;
  learned: Map<string, Float64Array>;
  accuracy?: number;
}

export interface ObserveOptions {
  stage: string;
  /** Stands in for the instance while it is driven. */
  through?: Driven;
  afterSample?: (sample: number) => Promise<void>;
}

/** Each neuron's sum over the chunks of one sample. */
class SampleSums {
  readonly sums: Record<string, Float64Array>;

  constructor(probes: Probe[]) {
    this.sums = Object.fromEntries(probes.map(({ signal, size }) => [signal, new Float64Array(size)]));
  }

  add(recording: Recording, start: number): void {
    for (const [signal, sums] of Object.entries(this.sums)) {
      if (start === 0) sums.fill(0);
      forEachEvent(recording[signal], (_step, neuron, value) => {
        sums[neuron] += value;
      });
    }
  }
}

/** Runs every sample of a trial freely, and keeps all statistics of each. */
export async function observe(instance: Instance, trial: Trial, how: ObserveOptions): Promise<Activity> {
  const { network, samples, seed } = trial;
  const { stage, through = instance, afterSample } = how;
  const longest = samples.reduce((most, { steps }) => Math.max(most, steps), 1);
  const binSteps = Math.max(
    Math.min(stepsIn(CORRELATION_BIN, network.dt), Math.floor(samples[0].steps / FEWEST_CORRELATION_BINS)),
    1,
  );

  const allEvents = eventProbes(network);
  const outputs = new Map(outputProbes(network).map((probe) => [probe.signal, probe]));
  const graded = [...outputs.values()].filter(
    ({ signal }) => !allEvents.some((each) => each.signal === signal),
  );
  const events = await recordable(instance, allEvents);
  const spikes = events.map(({ size }) => new SpikeStatistics(size, binSteps, longest));
  const groups = Math.min(samples.length, MOST_GROUPS);
  const series = graded.map(({ size }) => new TimeSeries(size, groups, samples.length));
  const probes = [
    ...new Map([...outputs, ...events.map((probe) => [probe.signal, probe] as const)]).values(),
  ];
  const [totals, current] = [new Totals(network, samples, probes), new SampleSums(probes)];
  const names = network.projections.map(({ name }) => name);
  const weights = await readAll(instance, names);

  const advance = progressOf(trial, stage);
  const chunks = drive(through, network, samples, { seed, record: probes.map(({ signal }) => signal) });
  for await (const { sample, start, steps, recording } of chunks) {
    const length = samples[sample].steps;
    for (const [k, { signal }] of events.entries()) spikes[k].add(recording[signal], sample, start);
    for (const [k, { signal }] of graded.entries()) series[k].add(recording[signal], sample, start, length);
    current.add(recording, start);
    if (start + steps === length) {
      for (const [signal, sums] of Object.entries(current.sums)) totals.add(signal, sample, sums);
      await afterSample?.(sample);
    }
    advance(steps);
  }

  const plastic = network.projections.filter(({ rule }) => rule).map(({ name }) => name);
  return {
    totals,
    events,
    spikes: new Map(events.map(({ subject }, k) => [subject, spikes[k]])),
    series: new Map(graded.map(({ subject }, k) => [subject, series[k]])),
    weights,
    learned: await readAll(instance, plastic),
    accuracy: accuracyOf(totals.predictions, samples),
  };
}

/** The evenly spaced samples on which timing is measured. It is the trial itself if they are all. */
export function timedPart(trial: Trial, level: Level): Trial {
  const { samples } = trial;
  return samples.length > MOST_TIMED[level]
    ? { ...trial, samples: evenly(samples, MOST_TIMED[level]) }
    : trial;
}

/** Runs all samples for the totals of these signals alone. */
async function countAll(
  backend: Backend,
  trial: Trial,
  options: LoadOptions,
  { stage, probes }: { stage: string; probes: Probe[] },
): Promise<{ totals: Totals; diagnostics: Diagnostics }> {
  const { network, samples, seed } = trial;
  const totals = new Totals(network, samples, probes);
  const record = probes.map(({ signal }) => signal);
  const onProgress = (fraction: number): void => trial.onProgress?.(fraction, stage);
  return using(backend.load(network, options), async (instance) => {
    for await (const block of sumBatch(instance, network, samples, { seed, record, onProgress })) {
      for (const [k, signal] of record.entries())
        for (const [offset, sums] of bySample(block, k).entries())
          totals.add(signal, block.first + offset, sums);
    }
    return { totals, diagnostics: await instance.diagnostics() };
  });
}

export interface RunFreelyOptions {
  stage: string;
  level: Level;
  load: LoadOptions;
  /** Stands in for `observe`. */
  watch?: typeof observe;
}

/** A free run: totals over every sample, and timing over as many as are worth the time. */
export async function runFreely(
  backend: Backend,
  trial: Trial,
  { stage, level, load, watch = observe }: RunFreelyOptions,
): Promise<{ activity: Activity; diagnostics: Diagnostics }> {
  const timed = timedPart(trial, level);
  const part = await using(backend.load(trial.network, load), async (instance) => ({
    activity: await watch(instance, timed, { stage }),
    diagnostics: await instance.diagnostics(),
  }));
  if (timed === trial) return part;
  const probes = [...part.activity.totals.signals.values()].map(({ probe }) => probe);
  const { totals, diagnostics } = await countAll(backend, trial, load, { stage, probes });
  const accuracy = accuracyOf(totals.predictions, trial.samples);
  return { activity: { ...part.activity, totals, accuracy }, diagnostics };
}
