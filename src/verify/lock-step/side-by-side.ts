import type { Instance } from '../../backends/common/backend.js';
import { type Chunk, drive } from '../../backends/common/drive.js';
import { denseTrace, type Input, type Recording, toDense } from '../../ir/trace.js';
import { readAll, synapseSignals, unlessRefused } from '../../run/probes.js';
import { difference } from '../statistics.js';
import { drivenTogether, type Trial } from '../trial.js';
import type { Feed } from './isolate.js';

/** Learned weights are set to float's at least this often in a sample, and no sooner than so many steps. */
const WINDOWS = 16;
const SHORTEST_WINDOW = 32;

/** The same stretch of steps in float, whose recording is `reference`, and on the target. */
export interface Stretch extends Chunk {
  reference: Recording;
  /** What each side learned in this stretch, by synapse signal. */
  learned: Map<string, { expected: Float64Array; actual: Float64Array }>;
}

export interface Runners {
  float: Instance;
  /** Holds the isolated network. */
  target: Instance;
  feeds: Feed[];
}

async function runFloat(
  { float, feeds }: Runners,
  steps: number,
  inputs: Record<string, Input>,
  record: string[],
): Promise<{ reference: Recording; fed: Record<string, Input> }> {
  const before = await readAll(
    float,
    feeds.filter(({ lagged }) => lagged).map(({ signal }) => signal),
  );
  const signals = new Set([...record, ...feeds.map(({ signal }) => signal)]);
  const reference = await float.run(steps, { inputs, record: [...signals] });
  const fed = { ...inputs };
  for (const { source, signal, lagged } of feeds) {
    fed[source] = reference[signal];
    if (!lagged) continue;
    const { values, size } = toDense(reference[signal]);
    const late = new Float64Array(values.length);
    late.set(before.get(signal) as Float64Array);
    late.set(values.subarray(0, -size), size);
    fed[source] = denseTrace(late, size);
  }
  return { reference, fed };
}

/**
 * Runs float and the target side by side. The target receives float's spikes, and starts each stretch from the
 * weights that float has learned, so that neither kind of error builds up.
 */
export async function* sideBySide(trial: Trial, runners: Runners, record: string[]): AsyncGenerator<Stretch> {
  const { network, samples, seed } = trial;
  const { float, target } = runners;
  const synapses = [...(await readAll(target, network.projections.flatMap(synapseSignals))).keys()];
  let last: Pick<Stretch, 'reference' | 'learned'> = { reference: {}, learned: new Map() };

  const both = drivenTogether(float, target, async (steps, { inputs = {} } = {}) => {
    const expectedBefore = await readAll(float, synapses);
    for (const [signal, values] of expectedBefore) {
      const { expected, actual } = last.learned.get(signal) ?? {};
      const moved = float.step > 0 && [expected, actual].some((changes) => changes?.some(Boolean));
      if (moved) await unlessRefused(() => target.write(signal, values));
    }
    const actualBefore = await readAll(target, synapses);
    const { reference, fed } = await runFloat(runners, steps, inputs, record);
    const recording = await target.run(steps, { inputs: fed, record });
    last = { reference, learned: new Map() };
    for (const signal of synapses) {
      last.learned.set(signal, {
        expected: difference(await float.read(signal), expectedBefore.get(signal) as Float64Array),
        actual: difference(await target.read(signal), actualBefore.get(signal) as Float64Array),
      });
    }
    return recording;
  });

  const window = Math.max(Math.ceil(samples[0].steps / WINDOWS), SHORTEST_WINDOW);
  const chunkSteps = synapses.length > 0 ? window : undefined;
  for await (const chunk of drive(both, network, samples, { seed, chunkSteps })) yield { ...chunk, ...last };
}
