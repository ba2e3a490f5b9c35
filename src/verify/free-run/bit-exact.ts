import type { Backend, Diagnostics, Instance } from '../../backends/common/backend.js';
import { using } from '../../backends/common/lifetime.js';
import { type Trace, toDense } from '../../ir/trace.js';
import { eventProbes, readAll, stateSignals } from '../../run/probes.js';
import { type Check, judged, type Place } from '../checks.js';
import { drivenTogether, type Trial } from '../trial.js';
import { type Activity, observe, type RunFreelyOptions, timedPart } from './activity.js';

/** Counts the values that differ at all. */
class Mismatches {
  private compared = 0;
  private count = 0;
  private first?: Place;
  private firstSignal?: string;

  add(signal: string, expected: Float64Array, actual: Float64Array, placeOf: (index: number) => Place): void {
    this.compared += expected.length;
    for (let k = 0; k < expected.length; k++) {
      if (expected[k] === actual[k]) continue;
      this.count++;
      const place = placeOf(k);
      if (this.first && (this.first.sample < place.sample || this.first.step <= place.step)) continue;
      [this.first, this.firstSignal] = [place, signal];
    }
  }

  checks(name: 'exact.spikes' | 'exact.state', networkName: string): Check[] {
    if (this.compared === 0) return [];
    const { count: value, first, firstSignal: subject = networkName } = this;
    const detail = `${value} of ${this.compared} values differ from the simulator`;
    return [judged({ name, subject, value, limit: 0, detail, first })];
  }
}

/**
 * A device's free run, compared with the simulator of its arithmetic: every spike and output of every step, and
 * all variables and learned weights at the end of every sample.
 */
async function observeExactly(
  device: Instance,
  simulator: Instance,
  trial: Trial,
  stage: string,
): Promise<{ activity: Activity; checks: Check[] }> {
  const { network, samples } = trial;
  const [spikes, state] = [new Mismatches(), new Mismatches()];
  const subjects = new Map(eventProbes(network).map(({ signal, subject }) => [signal, subject]));
  let sample = 0;

  const through = drivenTogether(simulator, device, async (steps, options) => {
    const start = simulator.step;
    const [expected, actual] = [await simulator.run(steps, options), await device.run(steps, options)];
    for (const [signal, trace] of Object.entries<Trace>(expected)) {
      const placeOf = (k: number): Place => ({
        sample,
        step: start + Math.floor(k / trace.size),
        neuron: k % trace.size,
      });
      spikes.add(
        subjects.get(signal) ?? signal,
        toDense(trace).values,
        toDense(actual[signal]).values,
        placeOf,
      );
    }
    return actual;
  });
  const afterSample = async (): Promise<void> => {
    const step = samples[sample].steps - 1;
    for (const [signal, actual] of await readAll(device, stateSignals(network))) {
      state.add(signal, await simulator.read(signal), actual, (neuron) => ({ sample, step, neuron }));
    }
    sample++;
  };

  const activity = await observe(device, trial, { stage, through, afterSample });
  return {
    activity,
    checks: [...spikes.checks('exact.spikes', network.name), ...state.checks('exact.state', network.name)],
  };
}

/** A device's free run. It runs each sample once, to spare its link. */
export async function runOnDevice(
  device: Backend,
  simulator: Backend,
  trial: Trial,
  { stage, level, load }: RunFreelyOptions,
): Promise<{ activity: Activity; diagnostics: Diagnostics; exact: Check[] }> {
  const { network } = trial;
  const { activity, checks, diagnostics } = await using(device.load(network, load), async (target) => ({
    ...(await using(simulator.load(network, load), (simulated) =>
      observeExactly(target, simulated, trial, stage),
    )),
    diagnostics: await target.diagnostics(),
  }));
  const timed = timedPart(trial, level);
  if (timed === trial) return { activity, diagnostics, exact: checks };
  // Float's timing is of fewer samples. The simulator gives the device's on the same ones.
  const timing = await using(simulator.load(network, load), (simulated) =>
    observe(simulated, timed, { stage }),
  );
  const { totals, events, accuracy } = activity;
  return { activity: { ...timing, totals, events, accuracy }, diagnostics, exact: checks };
}
