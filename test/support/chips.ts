import { loadProfile } from '../../src/formats/profile-file.js';
import { denseTrace, openTarget, Random, runSamples, toDense } from '../../src/index.js';

/** A built-in target with parts of its hardware changed. */
export function variant(target, changes, settings = {}) {
  const profile = loadProfile(target);
  const hardware = { ...profile.hardware };
  for (const [key, part] of Object.entries(changes))
    hardware[key] = typeof part === 'object' ? { ...hardware[key], ...part } : part;
  return openTarget({ ...profile, hardware }, { settings });
}

/** Random spikes for the source `in`. */
export function randomSpikes(size, steps, chance, seed = 1) {
  const random = new Random(seed, 'spikes');
  const values = Array.from({ length: size * steps }, () => Number(random.uniform() < chance));
  return { steps, inputs: { in: denseTrace(values, size) } };
}

/** Calibrates on a sample and runs it. `traces` holds flat `[step][neuron]` lists. */
export async function runOn(target, network, sample, record, seed = 0) {
  const backend = typeof target === 'string' ? await openTarget(target) : await target;
  const instance = await backend.load(network, {
    seed,
    calibration: [sample],
  });
  const [recording] = await runSamples(instance, network, [sample], { record, seed });
  const traces = Object.fromEntries(record.map((signal) => [signal, [...toDense(recording[signal]).values]]));
  return { instance, traces };
}

/** The refusals as one text. */
export async function reasons(target, network) {
  const backend = typeof target === 'string' ? await openTarget(target) : await target;
  return (await backend.check(network)).map(({ subject, reason }) => `${subject}: ${reason}`).join('\n');
}

export async function imageOf(target, network, sample) {
  const { bytes } = await (await openTarget(target)).compile(network, {
    calibration: [sample],
  });
  return JSON.parse(new TextDecoder().decode(bytes));
}

export const figure = ({ figures }, name) => figures.find((each) => each.name === name)?.value;

export const total = (values) => values.reduce((sum, value) => sum + value, 0);

export const largestGap = (a, b) => a.reduce((most, value, k) => Math.max(most, Math.abs(value - b[k])), 0);

/** The state of one layer, for running a chip's neurons by themselves. */
export function freshState(size) {
  const cells = () => new Int32Array(size);
  const overflows = { potential: 0, currents: [0] };
  return {
    potential: cells(),
    currents: [cells()],
    refractoryLeft: cells(),
    resetBy: cells(),
    spikes: cells(),
    overflows,
  };
}
