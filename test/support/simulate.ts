import { openTarget, runSamples, toDense } from '../../src/index.js';

/** Neurons whose value is what arrived in this step. */
export const METER = { variables: { value: 0 }, inputs: ['input'], equations: 'value = input' };

/** Runs a network without input. `rows` has each recorded signal as `[step][neuron]`. */
export async function simulate(network, steps, record, target = 'float', { seed = 0, ...options } = {}) {
  const samples = [{ steps }];
  const instance = await (await openTarget(target, options)).load(network, { seed, calibration: samples });
  const [recording] = await runSamples(instance, network, samples, { record, seed });
  const rows = {};
  for (const signal of record) {
    const { values, size } = toDense(recording[signal]);
    rows[signal] = Array.from({ length: steps }, (_, step) => [
      ...values.subarray(step * size, (step + 1) * size),
    ]);
  }
  return { instance, rows };
}
