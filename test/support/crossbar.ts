import { NetworkBuilder, openTarget } from '../../src/index.js';

/** Every imperfection that is on by default, switched off. A test switches on the one that it measures. */
export const CLEAN = {
  programmingNoise: 0,
  readNoise: 0,
  drift: false,
  driftCompensation: false,
  dacBits: 'ideal',
  adcBits: 'ideal',
  pulseDevice: 'ideal',
};

/** The source `in`, the projection `w`, and `out`, which shows what arrived in this step. */
export function layer(inputs, outputs, options) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const meter = {
    variables: { value: { initial: 0, range: [-64, 64] } },
    inputs: ['input'],
    equations: 'value = input',
  };
  builder.connect(builder.input('in', inputs), builder.population('out', outputs, meter), {
    name: 'w',
    ...options,
  });
  return builder.build();
}

/** Calibrated on the held input `row`, or on ones. */
export async function onChip(
  network,
  settings,
  { target = 'reram', seed = 0, row = undefined, steps = 1 } = {},
) {
  const size = network.sources[0].shape.reduce((a, b) => a * b);
  const calibration = [{ steps, inputs: { in: row ?? new Array(size).fill(1) } }];
  const backend = await openTarget(target, { settings: { ...CLEAN, ...settings } });
  return backend.load(network, { seed, calibration });
}

export async function outputs(instance, row, steps = 1) {
  return [...(await instance.run(steps, { inputs: { in: row }, record: ['out'] })).out.values];
}

export async function figure(instance, name) {
  return (await instance.diagnostics()).figures.find((entry) => entry.name === name)?.value;
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export function deviation(values) {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - centre) ** 2)));
}

export const largestGap = (a, b) => Math.max(...Array.from(a, (value, k) => Math.abs(value - b[k])));
