import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { npyHeader } from '../../../src/formats/data/npy.js';
import { loadSamples, NetworkBuilder, openTarget, runSamples, totals } from '../../../src/index.js';
import { InputError } from '../../../src/ir/errors.js';
import { Random } from '../../../src/ir/random.js';
import { denseTrace, toEvents } from '../../../src/ir/trace.js';
import { batchTotals, runBatch } from '../../../src/run/batch.js';
import { scratch } from '../../support/cli.js';
import { tampered } from '../../support/faults.js';

const builder = new NetworkBuilder({ dt: '1ms' });
const input = builder.input('in', 7);
const hidden = builder.population('hidden', 21, {
  variables: { v: 'rand()' },
  equations: 'dv/dt = (0.5 * rand() - v) / 10ms',
  threshold: 'v > 1',
  reset: 'v = 0',
});
const readout = builder.population('readout', 3, {
  variables: { v: { range: [-1, 1] } },
  equations: 'dv/dt = -v / 20ms',
});
builder.connect(input, hidden.variable('v'), { weights: '0.2 * rand() - 0.05' });
builder.connect(hidden, readout.variable('v'), {
  name: 'w',
  weights: '0.1 * rand()',
  rule: { updates: [{ on: 'pre', do: 'w += 0.001' }] },
});
const network = builder.build();

const random = new Random(1, 'samples');
const values = (count) => Float64Array.from({ length: count }, () => 1.5 * random.uniform() - 0.25);
/** Mostly held rows, among them some that overflow, and samples that the shortcut for held rows does not take. */
const INPUTS = {
  5: () => ({ in: denseTrace(values(70), 7) }),
  11: () => ({ in: toEvents(denseTrace(values(70), 7)) }),
  17: () => ({ in: values(7).map((value) => 1e4 * value) }),
  19: () => ({}),
  23: () => ({ in: Float32Array.from(values(7)) }),
  27: () => ({ in: [...values(7)] }),
};
const samples = Array.from({ length: 120 }, (_, k) => ({
  steps: 10 + (k % 7),
  inputs: INPUTS[k % 30]?.() ?? { in: values(7) },
}));
const record = ['hidden', 'readout:v'];
const seed = 3;

async function load(target, threads) {
  const backend = await openTarget(target, { settings: { threads } });
  return backend.load(network, { seed: 2, calibration: samples.slice(0, 4) });
}

async function finalState(instance) {
  return { step: instance.step, w: await instance.read('w'), diagnostics: await instance.diagnostics() };
}

test.each([
  ['float', 1],
  ['float32', 1],
  ['fixed', 1],
  ['fixed', 3],
])(
  'on %s with %i threads, totals and diagnostics are those of one sample after another',
  async (target, threads) => {
    const [plain, batched] = [await load(target, 1), await load(target, threads)];
    const recordings = await runSamples(plain, network, samples, { record, seed });
    const runs = vi.spyOn(batched, 'run');
    const sums = await batchTotals(batched, network, samples, { record, seed });
    for (const signal of record) expect(sums[signal]).toEqual(recordings.map((each) => totals(each[signal])));
    const expected = await finalState(plain);
    expect(await finalState(batched)).toEqual(expected);
    expect(Object.keys(expected.diagnostics.overflows).includes('in:value')).toBe(target === 'fixed');
    expect(runs.mock.calls.length).toBeLessThan(samples.length);
  },
);

test('workers give the same recordings, in order, and follow the learning switches', async () => {
  const [plain, shared] = [await load('float32', 1), await load('float32', 2)];
  for (const instance of [plain, shared]) await instance.setLearning(false);
  const runs = vi.spyOn(shared, 'run');
  const chunksOf = async (instance) => {
    const chunks = [];
    for await (const chunk of runBatch(instance, network, samples, { record, seed, read: ['w'] }))
      chunks.push(chunk);
    return chunks;
  };
  expect(await chunksOf(shared)).toEqual(await chunksOf(plain));
  expect(runs.mock.calls.length).toBeLessThan(samples.length);
});

test.each([1, 2])('with %i threads, the first bad sample is the one reported', async (threads) => {
  const withValue = (value) => ({ steps: 5, inputs: { in: values(7).fill(value, 6) } });
  const bad = samples.with(3, withValue(Number.NaN)).with(100, withValue(Infinity));
  const error = await batchTotals(await load('float', threads), network, bad, { record }).catch(
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toBe('The input of "in" holds NaN. Give finite numbers.');
});

test('held rows are rounded as other inputs are, ties included', async () => {
  const [plain, batched] = [await load('fixed', 1), await load('fixed', 1)];
  const { scale } = plain.program.buffers[plain.program.signals.get('in')].format;
  const row = Float64Array.of(0.5, -0.5, 1.5, -2.5, 0.49999999999999994, -0, 1000.25).map(
    (value) => value * scale,
  );
  const rows = Array(20).fill({ steps: 1, inputs: { in: row } });
  const sums = await batchTotals(batched, network, rows, { record: ['in'] });
  for (const each of sums.in)
    expect([...each].map((value) => value / scale)).toEqual([1, -1, 2, -3, 0, 0, 1000]);
});

test('a wrapped instance runs every sample itself', async () => {
  let runs = 0;
  const counting = tampered(await openTarget('float', { settings: { threads: 2 } }), {
    instance: (instance) => ({
      run: (...args) => {
        runs++;
        return instance.run(...args);
      },
    }),
  });
  await batchTotals(await counting.load(network), network, samples, { record });
  expect(runs).toBe(samples.length);
});

test('workers read samples that are on disk themselves', async () => {
  const [count, steps, size] = [24, 40, 12_000];
  const wide = new NetworkBuilder({ dt: '1ms' });
  const sum = wide.population('sum', 1, { variables: { v: 0 }, equations: 'dv/dt = 0' });
  wide.connect(wide.input('in', size), sum.variable('v'), { weights: 1 });
  const spikes = new Uint8Array(count * steps * size);
  // Sample k has k spikes, all in its last step.
  for (let k = 0; k < count; k++) spikes.fill(1, (k + 1) * steps * size - k, (k + 1) * steps * size);
  const file = join(scratch(), 'spikes.npy');
  writeFileSync(file, Buffer.concat([npyHeader('|b1', [count, steps, size]), spikes]));
  const summing = wide.build();
  const stored = await loadSamples(summing, { input: file });
  expect(Object.getOwnPropertyDescriptor(stored[0].inputs, 'in').get).toBeDefined();
  const instance = await (await openTarget('float32', { settings: { threads: 2 } })).load(summing);
  const runs = vi.spyOn(instance, 'run');
  const sums = await batchTotals(instance, summing, stored, { record: ['sum:v'] });
  expect(sums['sum:v'].map(([total]) => total)).toEqual([...stored.keys()]);
  expect(runs.mock.calls.length).toBeLessThan(count);
});
