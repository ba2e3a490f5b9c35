/**
 * Finds a recording's latency, and a transposition that its shape does not give away. Either is assumed only on
 * strong evidence, and before any check is made, so that a wrong run gets no second try at the checks.
 */

import { transpose } from '../../compile/topology.js';
import { findRecordable, MOST_LATENCY, recordables } from '../../formats/recorded-run.js';
import { InputError } from '../../ir/errors.js';
import { denseTrace, type Recording, type Sample, sliceTrace, type Trace, toDense } from '../../ir/trace.js';
import { SIGMAS } from '../statistics.js';
import type { Trial } from '../trial.js';
import type { RecordedSignal } from './signals.js';

/** The search compares about this many cells of each signal at each latency. */
const SEARCHED_CELLS = 2 ** 19;
const SEARCHED_SAMPLES = 64;
/** A variable is taken to be shifted only if that makes its error this many times smaller. */
const DECISIVE_RATIO = 4;
/** A latency that was not stated may leave at most this share of a sample unchecked. */
const MOST_LOST = 0.1;

/** For all signals, or by the name of each. */
export type Latency = number | Record<string, number>;

export interface Alignment {
  signals: RecordedSignal[];
  /** Cut to the steps that every signal covers. */
  samples: Sample[];
  /** A shift in time that was found and not removed, in words. */
  suspicion?: { subject: string; message: string };
}

/** The first samples, or the beginning of a long one, as far as the search needs them in float. */
export function searchedPart({ samples }: Trial, signals: RecordedSignal[]): Sample[] {
  const widest = Math.max(...signals.map(({ size }) => size));
  let left = Math.max(Math.ceil(SEARCHED_CELLS / widest), 4 * MOST_LATENCY);
  return samples.slice(0, SEARCHED_SAMPLES).flatMap((sample) => {
    const steps = Math.min(sample.steps, left);
    left -= steps;
    return steps > 0 ? [{ ...sample, steps }] : [];
  });
}

/** The summed absolute error at each lag from `-reach` to `reach`. A recording counts as 0 outside its steps. */
function errorsByLag(float: Trace[], recorded: Trace[], reach: number, isEvent: boolean): Float64Array {
  const errors = new Float64Array(2 * reach + 1);
  for (const [sample, trace] of float.entries()) {
    const { values: expected, size, steps } = toDense(trace);
    const actual = toDense(sliceTrace(recorded[sample], 0, steps + reach)).values;
    for (let lag = -reach; lag <= reach; lag++) {
      // Spikes that a shift would drop count against it. A variable has no such neutral value, so its ends are left out.
      const [first, end] = isEvent ? [Math.min(-lag, 0), steps] : [reach, steps - reach];
      const last = Math.min(end * size, isEvent && lag > 0 ? actual.length - lag * size : Infinity);
      let error = 0;
      for (let k = first * size, j = k + lag * size; k < last; k++, j++)
        error += Math.abs((k < 0 ? 0 : expected[k]) - (j < 0 || j >= actual.length ? 0 : actual[j]));
      // Scaled to the whole sample, so that a lag gains nothing by comparing fewer steps.
      errors[lag + reach] += isEvent ? (error * steps * size) / Math.max(last, size) : error;
    }
  }
  return errors;
}

/** Whether one error is smaller than another by more than chance, or a small fault, could make it. */
const isClearlyLess = (error: number, other: number, isEvent: boolean): boolean =>
  isEvent ? other - error > SIGMAS * Math.sqrt(other + error) : DECISIVE_RATIO * error < other;

/** The traces with two axes of equal length exchanged, in each way that there is. */
function transpositions(traces: Trace[]): Trace[][] {
  const [{ steps, size }] = traces;
  if (steps === 1 || traces.some((trace) => trace.steps !== steps)) return [];
  const ways: Trace[][] = [];
  if (steps === size)
    ways.push(traces.map((trace) => denseTrace(transpose(toDense(trace).values, size, size), size)));
  if (steps === traces.length) {
    const dense = traces.map(toDense);
    const swapped = dense.map((_, sample) => {
      const values = new Float64Array(steps * size);
      for (const [step, { values: rows }] of dense.entries())
        values.set(rows.subarray(sample * size, (sample + 1) * size), step * size);
      return denseTrace(values, size);
    });
    ways.push(swapped);
  }
  return ways;
}

interface Fit {
  signal: RecordedSignal;
  /** The lag with the least error, and that error. */
  lag: number;
  error: number;
  /** Whether `lag` is clearly better than this other one. */
  rulesOut(lag: number): boolean;
}

function fitOf(signal: RecordedSignal, float: Trace[], reach: number): Fit {
  const errors = errorsByLag(float, signal.traces, reach, signal.isEvent);
  const at = (lag: number): number => errors[lag + reach];
  // Of equal errors, as a periodic signal gives, the smallest lag wins.
  let lag = 0;
  for (let distance = 1; distance <= reach; distance++)
    for (const other of [distance, -distance]) if (at(other) < at(lag)) lag = other;
  return {
    signal,
    lag,
    error: at(lag),
    rulesOut: (other) => isClearlyLess(at(lag), at(other), signal.isEvent),
  };
}

function bestFit(signal: RecordedSignal, float: Trace[], reach: number): Fit {
  const isBetter = ({ error }: Fit, best: Fit): boolean =>
    2 * error < best.error && isClearlyLess(error, best.error, signal.isEvent);
  return transpositions(signal.traces)
    .map((traces) => fitOf({ ...signal, traces, transposed: !signal.transposed }, float, reach))
    .reduce((best, fit) => (isBetter(fit, best) ? fit : best), fitOf(signal, float, reach));
}

/** The steps of each sample that all signals still cover once they are moved back. */
function coveredSteps(samples: readonly Sample[], signals: RecordedSignal[]): number[] {
  const longest = samples.reduce((most, { steps }) => Math.max(most, steps), 0);
  return samples.map(({ steps }, k) => {
    // In an array, a short sample is padded to the longest, and the padding is no recording.
    const recorded = ({ traces }: RecordedSignal): number =>
      traces[k].steps >= longest ? steps + traces[k].steps - longest : traces[k].steps;
    return Math.min(steps, ...signals.map((signal) => recorded(signal) - signal.latency));
  });
}

/** Why a latency cannot be removed unless the user states it, if it cannot. */
function objectionTo(latency: number, fits: Fit[], samples: readonly Sample[]): string | undefined {
  if (fits.some((fit) => fit.rulesOut(latency)))
    return 'The signals are not equally late, so a delay between them may be wrong.';
  if (latency < 0) return 'A delay may be missing, or the first steps may not have been saved.';
  const moved = fits.map(({ signal }) => ({ ...signal, latency }));
  const firesEarly = ({ isEvent, traces }: RecordedSignal): boolean =>
    isEvent && traces.some((trace) => sliceTrace(trace, 0, latency).values.some(Boolean));
  if (moved.some(firesEarly)) return 'It also has spikes before that, which a latency does not explain.';
  const loses = (covered: number, k: number): boolean =>
    covered < 1 || samples[k].steps - covered > Math.max(MOST_LOST * samples[k].steps, 1);
  if (coveredSteps(samples, moved).some(loses))
    return 'Removing that would leave over a tenth of a sample unchecked, so record as many more steps.';
  return undefined;
}

function suspicionOf(shifted: Fit[], objection: string): Alignment['suspicion'] {
  const found = shifted.map(
    ({ signal, lag }) =>
      `"${signal.subject}" matches float best as ${Math.abs(lag)} step${Math.abs(lag) === 1 ? '' : 's'} ${lag > 0 ? 'late' : 'early'}`,
  );
  const flags = shifted.map(({ signal, lag }) => `--latency ${JSON.stringify(`${signal.subject}=${lag}`)}`);
  const advice = shifted.every(({ lag }) => lag > 0) ? ` If that is intended, give ${flags.join(' ')}.` : '';
  return { subject: shifted[0].signal.subject, message: `${found.join('; ')}. ${objection}${advice}` };
}

/** The stated latency of each signal. A population's holds for its variables too, and the default is 0. */
function statedLatencies({ network }: Trial, signals: RecordedSignal[], stated: Latency): number[] {
  const wrong = (typeof stated === 'object' ? Object.values(stated) : [stated]).find(
    (steps) => !(Number.isInteger(steps) && steps >= 0),
  );
  if (wrong !== undefined) throw new InputError(`A latency is a whole number of steps from 0, not ${wrong}.`);
  if (typeof stated === 'number') return signals.map(() => stated);
  const known = recordables(network);
  const entries = Object.entries(stated);
  const bySignal = new Map(entries.map(([name, steps]) => [findRecordable(known, name).signal, steps]));
  const byName = new Map(entries);
  return signals.map(({ signal, population }) => bySignal.get(signal) ?? byName.get(population) ?? 0);
}

/** `float` is the float run of `searchedPart`. */
export function align(
  trial: Trial,
  given: RecordedSignal[],
  float: Recording[],
  stated?: Latency,
): Alignment {
  const { samples } = trial;
  const reach = Math.min(MOST_LATENCY, Math.floor(float[0][given[0].signal].steps / 3));
  const fits = given.map((signal) =>
    bestFit(
      signal,
      float.map((recording) => recording[signal.signal]),
      reach,
    ),
  );
  const shifted = fits.filter((fit) => fit.rulesOut(0));
  const found = shifted[0]?.lag ?? 0;
  const objection = found === 0 ? undefined : objectionTo(found, fits, samples);
  const latencies = statedLatencies(trial, given, stated ?? (objection ? 0 : found));
  const moved = fits.map(({ signal }, k) => ({ ...signal, latency: latencies[k] }));
  const covered = coveredSteps(samples, moved);
  if (covered.some((steps) => steps < 1))
    throw new InputError(
      `A latency of ${Math.max(...latencies)} steps leaves nothing of a sample to compare.`,
    );

  const contradicted = fits.filter((fit, k) => latencies[k] <= reach && fit.rulesOut(latencies[k]));
  const reason = stated === undefined ? objection : 'That is not the latency that was given.';
  return {
    signals: moved.map((signal) => ({
      ...signal,
      traces: signal.traces.map((trace, k) => sliceTrace(trace, signal.latency, signal.latency + covered[k])),
    })),
    samples: samples.map((sample, k) => ({ ...sample, steps: covered[k] })),
    suspicion: reason && contradicted.length > 0 ? suspicionOf(contradicted, reason) : undefined,
  };
}
