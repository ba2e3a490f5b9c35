/** What a recording holds, checked against the network and the input. */

import { findRecordable, type Recordable, recordables } from '../../formats/recorded-run.js';
import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { counted } from '../../ir/numbers.js';
import { type Input, isTrace, type Recording, type Sample, type Trace, toDense } from '../../ir/trace.js';
import { eventProbes, type Probe, variableProbes } from '../../run/probes.js';
import type { Place } from '../checks.js';

/** Values count as equal within this share of their size, since most recordings are float32. */
const ROUNDING = 1e-5;

/** One event or variable of a recording. */
export interface RecordedSignal extends Probe {
  isEvent: boolean;
  /** One for each sample. */
  traces: Trace[];
  transposed: boolean;
  /** The steps by which `traces` have been moved back. */
  latency: number;
}

/** The first cell within `steps` in which they differ. A trace is 0 after its end, and a row is held. */
export function firstDifference(
  given: Input,
  trace: Trace,
  steps: number,
): Omit<Place, 'sample'> | undefined {
  const { values, size } = toDense(trace);
  const other = isTrace(given) ? toDense(given).values : given;
  const held = !isTrace(given);
  for (let k = 0; k < steps * size; k++) {
    const [a, b] = [other[held ? k % size : k] ?? 0, values[k] ?? 0];
    if (Math.abs(a - b) > ROUNDING * Math.max(Math.abs(a), Math.abs(b)))
      return { step: Math.floor(k / size), neuron: k % size };
  }
  return undefined;
}

function checkTrace(
  trace: Trace | undefined,
  { kind, size }: Recordable,
  steps: number,
  place: string,
): Trace {
  if (!trace || !isTrace(trace)) throw new InputError(`${place} is missing. Give a trace for each sample.`);
  if (trace.size !== size)
    throw new InputError(
      `${place} has ${counted(trace.size)} neurons, and the network has ${counted(size)} there.`,
    );
  if (trace.steps < steps) {
    throw new InputError(
      `${place} has ${counted(trace.steps)} steps, and its input has ${counted(steps)}. Record every step, or set --steps.`,
    );
  }
  const isValid =
    kind === 'event' ? (value: number) => Number.isInteger(value) && value >= 0 : Number.isFinite;
  const wrong = trace.values.find((value) => !isValid(value));
  if (wrong === undefined) return trace;
  const fix =
    kind === 'event' ? 'Spikes are counts; give a potential as POPULATION:VARIABLE.' : 'Give finite numbers.';
  throw new InputError(`${place} holds ${wrong}. ${fix}`);
}

function expectSame(traces: Trace[], others: Input[], samples: readonly Sample[], fault: string): void {
  for (const [sample, trace] of traces.entries()) {
    const at = firstDifference(others[sample], trace, samples[sample].steps);
    if (at)
      throw new InputError(
        `${fault} They first differ at neuron ${at.neuron}, step ${at.step} of sample ${sample}.`,
      );
  }
}

/** The events and variables of a recording, in the network's order. Any input that it holds must be the samples' own. */
export function recordedSignals(
  network: Network,
  samples: readonly Sample[],
  recordings: readonly Recording[],
  transposed: readonly string[],
): RecordedSignal[] {
  if (!Array.isArray(recordings) || recordings.length !== samples.length)
    throw new InputError(
      `Give a list with one recording for each of the ${counted(samples.length)} samples.`,
    );
  const known = recordables(network);
  const found = new Map<string, Pick<RecordedSignal, 'isEvent' | 'traces' | 'transposed'>>();
  for (const name of new Set(recordings.flatMap(Object.keys))) {
    const recordable = findRecordable(known, name);
    const { signal, kind } = recordable;
    const traces = samples.map(({ steps }, k) =>
      checkTrace(
        recordings[k][name],
        recordable,
        kind === 'source' ? 0 : steps,
        `"${name}" in sample ${k} of the recording`,
      ),
    );
    const earlier = found.get(signal);
    if (earlier)
      expectSame(traces, earlier.traces, samples, `The recording holds "${signal}" under two names.`);
    else if (kind !== 'source')
      found.set(signal, { isEvent: kind === 'event', traces, transposed: transposed.includes(name) });
    else if (network.sources.some((source) => source.name === signal && source.kind === 'input')) {
      const inputs = samples.map(({ inputs }) => inputs?.[signal] ?? []);
      expectSame(
        traces,
        inputs,
        samples,
        `The recording was made with another "${name}" than --input gives.`,
      );
    }
  }
  if (found.size === 0) throw new InputError('The recording holds no spikes and no variable of the network.');
  return [...eventProbes(network), ...variableProbes(network)].flatMap((probe) => {
    const recorded = found.get(probe.signal);
    return recorded ? [{ ...probe, ...recorded, latency: 0 }] : [];
  });
}
