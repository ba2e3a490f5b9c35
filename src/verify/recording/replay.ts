/**
 * A recording as a target. Each recorded signal travels with its sample, as the input of an added source that is
 * connected to nothing. So it stays with its sample however the verifier picks, cuts and splits samples.
 */

import type { Backend, Instance } from '../../backends/common/backend.js';
import { InputError } from '../../ir/errors.js';
import type { InputSource } from '../../ir/network.js';
import { denseTrace, sliceTrace, type Trace, toDense, toEvents } from '../../ir/trace.js';
import type { Trial } from '../trial.js';
import type { RecordedSignal } from './signals.js';

const carrierOf = ({ signal }: RecordedSignal): string => `${signal.replaceAll(':', '.')} as recorded`;

/** The trial with the recording in its samples. */
export function withRecording(trial: Trial, signals: RecordedSignal[]): Trial {
  const { network, samples } = trial;
  const carriers = signals.map(
    (signal): InputSource => ({ kind: 'input', name: carrierOf(signal), shape: [signal.size] }),
  );
  const inputsOf = (sample: number) =>
    Object.fromEntries(
      signals.map((signal) => [
        carrierOf(signal),
        (signal.isEvent ? toEvents : toDense)(signal.traces[sample]),
      ]),
    );
  return {
    ...trial,
    network: { ...network, sources: [...network.sources, ...carriers] },
    samples: samples.map((sample, k) => ({ ...sample, inputs: { ...sample.inputs, ...inputsOf(k) } })),
  };
}

/** Gives these signals back from the samples of `withRecording`, and refuses all others. */
export function replay(signals: RecordedSignal[]): Backend {
  const refuse = (name: string): never => {
    throw new InputError(`The recording does not hold "${name}".`);
  };
  const find = (name: string): RecordedSignal =>
    signals.find(({ signal }) => signal === name) ?? refuse(name);
  const nothing = async (): Promise<void> => undefined;
  const instance: Instance = {
    step: 0,
    async run(steps, { inputs = {}, record = [] } = {}) {
      const traceOf = (signal: RecordedSignal): Trace =>
        steps === 0 ? denseTrace([], signal.size) : sliceTrace(inputs[carrierOf(signal)] as Trace, 0, steps);
      return Object.fromEntries(record.map((name) => [name, traceOf(find(name))]));
    },
    read: async (name) => refuse(name),
    write: nothing,
    setLearning: nothing,
    reset: nothing,
    close: nothing,
    diagnostics: async () => ({ notes: [], formats: {}, overflows: {}, figures: [] }),
  };
  return {
    profile: {
      name: 'recording',
      family: 'recording',
      description: 'A run that was made elsewhere',
      settings: {},
      tolerances: {},
      hardware: {},
      sources: [],
    },
    capabilities: { floatingPoint: true },
    check: async () => [],
    load: async () => instance,
  };
}
