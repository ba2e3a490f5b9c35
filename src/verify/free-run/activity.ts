import type { Instance } from '../../backends/common/backend.js';
import { drive } from '../../backends/common/drive.js';
import { totals } from '../../ir/trace.js';
import { stepsIn } from '../../ir/units.js';
import { accuracy } from '../../run/accuracy.js';
import { eventProbes, outputProbes, readAll, recordable } from '../../run/probes.js';
import { progressOf } from '../../run/progress.js';
import type { Driven } from '../pair.js';
import type { Trial } from '../trial.js';
import { SpikeStatistics } from './spike-statistics.js';
import { TimeSeries } from './time-series.js';

/** Beyond this many, samples are pooled, so that memory stays flat. */
const MOST_GROUPS = 64;
const CORRELATION_BIN = 0.01;
const FEWEST_CORRELATION_BINS = 20;

/** What is kept of one free run. */
export interface Activity {
  /** By the subject of a probe. */
  spikes: Map<string, SpikeStatistics>;
  /** For outputs that are not spikes. */
  courses: Map<string, TimeSeries>;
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

/** Runs every sample freely and sums it up. */
export async function observe(instance: Instance, trial: Trial, how: ObserveOptions): Promise<Activity> {
  const { network, samples, seed } = trial;
  const { stage, through = instance, afterSample } = how;
  const groups = Math.min(samples.length, MOST_GROUPS);
  const binSteps = Math.max(
    Math.min(stepsIn(CORRELATION_BIN, network.dt), Math.floor(samples[0].steps / FEWEST_CORRELATION_BINS)),
    1,
  );

  const allEvents = eventProbes(network);
  const outputs = outputProbes(network);
  const graded = new Map(outputs.map((probe) => [probe.signal, probe]));
  for (const { signal } of allEvents) graded.delete(signal);
  const events = await recordable(instance, allEvents);
  const spikes = events.map(({ size }) => new SpikeStatistics(size, groups, binSteps));
  const courses = [...graded.values()].map((probe) => ({
    probe,
    course: new TimeSeries(probe.size, groups, samples.length),
  }));
  const readout = samples.some(({ label }) => label !== undefined) ? outputs[0] : undefined;
  const classTotals = readout ? samples.map(() => new Float64Array(readout.size)) : [];
  const weights = await readAll(
    instance,
    network.projections.map(({ name }) => name),
  );

  const record = [...new Set([...events, ...outputs].map(({ signal }) => signal))];
  const advance = progressOf(trial, stage);
  for await (const { sample, start, steps, recording } of drive(through, network, samples, {
    seed,
    record,
  })) {
    const length = samples[sample].steps;
    for (const [k, { signal }] of events.entries()) spikes[k].add(recording[signal], sample, start);
    for (const { probe, course } of courses) course.add(recording[probe.signal], sample, start, length);
    if (readout) {
      for (const [neuron, total] of totals(recording[readout.signal]).entries())
        classTotals[sample][neuron] += total;
    }
    if (start + steps === length) await afterSample?.(sample);
    advance(steps);
  }

  const plastic = network.projections.filter(({ rule }) => rule).map(({ name }) => name);
  return {
    spikes: new Map(events.map(({ subject }, k) => [subject, spikes[k]])),
    courses: new Map(courses.map(({ probe, course }) => [probe.subject, course])),
    weights,
    learned: await readAll(instance, plastic),
    accuracy: readout && accuracy(classTotals, samples),
  };
}
