import { utimesSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { swapLeadingAxes } from '../../../src/formats/data/array.js';
import { derivedSample, isHeld, packSample, unpackSample } from '../../../src/formats/data/stored-sample.js';
import { loadSamples } from '../../../src/formats/samples.js';
import { totals } from '../../../src/ir/trace.js';
import { doubles, folderWith, networkTaking, npy, npz } from '../../support/data.js';

const [SAMPLES, STEPS, SIZE] = [90, 100, 1000];
const NETWORK = networkTaking({ input: [SIZE] });

/** 72 MB as doubles. Sample k has one spike, in step k, on neuron 2k. */
function spikes(rowOf = (sample, step) => sample * STEPS + step) {
  const cells = new Uint8Array(SAMPLES * STEPS * SIZE);
  for (let k = 0; k < SAMPLES; k++) cells[rowOf(k, k) * SIZE + 2 * k] = 1;
  return cells;
}
const SPIKES = npy('|b1', [SAMPLES, STEPS, SIZE], spikes());

const isLazy = ({ inputs }) => 'get' in Object.getOwnPropertyDescriptor(inputs, 'input');
const spikeOf = ({ inputs }) => inputs.input.values.indexOf(1);
const load = (name, content, options = {}) =>
  loadSamples(NETWORK, { input: folderWith({ [name]: content })(name), ...options });

describe('a large set is read a sample at a time', () => {
  const idx = Buffer.concat([
    Buffer.of(0, 0, 8, 3, 0, 0, 0, SAMPLES, 0, 0, 0, STEPS, 0, 0, 3, 232),
    spikes(),
  ]);
  const timeFirst = npy(
    '|b1',
    [STEPS, SAMPLES, SIZE],
    spikes((sample, step) => step * SAMPLES + sample),
  );

  test.each([
    ['a.npy', () => SPIKES, {}],
    ['a.npz', () => npz({ x: SPIKES }), {}],
    ['a.idx.gz', () => gzipSync(idx, { level: 1 }), {}],
    ['time-first.npy', () => timeFirst, { timeFirst: true }],
  ])('%s', async (name, content, options) => {
    const samples = await load(name, await content(), options);
    expect([samples.length, samples[0].steps, samples.every(isLazy)]).toEqual([SAMPLES, STEPS, true]);
    for (const k of [89, 0, 41]) expect(spikeOf(samples[k])).toBe(k * SIZE + 2 * k);
  });

  test('a packed sample shares its bytes, and gives the same input', async () => {
    const samples = await load('a.npy', SPIKES);
    const packed = packSample({ ...samples[7], label: 3 });
    expect(packed.inputs.input.array.store.bytes.buffer).toBeInstanceOf(SharedArrayBuffer);
    const copy = unpackSample(structuredClone(packed));
    expect([spikeOf(copy), copy.label, isHeld(samples[7], 'input')]).toEqual([7 * SIZE + 14, 3, false]);
  });

  test('what a program changes stays changed', async () => {
    const samples = await load('a.npy', SPIKES);
    samples[0].inputs.input.values[5] = 7;
    samples[1].inputs.input = [1, 2];
    expect(spikeOf(samples[2])).toBe(2 * SIZE + 4);
    expect([samples[0].inputs.input.values[5], samples[1].inputs.input]).toEqual([7, [1, 2]]);
    expect([isLazy(samples[2]), packSample(samples[0]).inputs.input.values[5]]).toEqual([true, 7]);
  });

  test('a derived sample is lazy too', async () => {
    const derived = derivedSample((await load('a.npy', SPIKES))[3], totals);
    expect([isLazy(derived), derived.inputs.input.indexOf(1)]).toEqual([true, 6]);
  });

  test('a file that is written over is not read as if it were the same', async () => {
    const large = Buffer.concat([SPIKES, SPIKES]);
    const input = folderWith({ 'a.npy': large })('a.npy');
    utimesSync(input, 1, 1);
    const samples = await loadSamples(NETWORK, { input });
    writeFileSync(input, large);
    expect(() => samples[0].inputs.input).toThrow('a.npy was changed');
  });

  test('a value that is not finite is found before the run', async () => {
    const values = new Float32Array(400 * SIZE);
    values[399 * SIZE + 7] = NaN;
    await expect(load('a.npy', npy('<f4', [4, 100, SIZE], values))).rejects.toThrow('NaN at [3, 99, 7]');
  });
});

describe('time-first', () => {
  const PAIR = networkTaking({ input: [2] });
  const path = folderWith.bind(null, {
    'a.npy': doubles([3, 2, 2], Array(12).keys()),
    two: '0\n1\n',
    three: '0\n1\n1\n',
  });

  test('takes the samples from the second axis', async () => {
    const samples = await loadSamples(PAIR, { input: path()('a.npy'), timeFirst: true });
    expect([...samples[1].inputs.input.values]).toEqual([2, 3, 6, 7, 10, 11]);
    const swapped = swapLeadingAxes({ shape: [3, 2, 2], values: Float64Array.from(Array(12).keys()) });
    expect([swapped.shape, [...swapped.values.subarray(6)]]).toEqual([
      [2, 3, 2],
      [2, 3, 6, 7, 10, 11],
    ]);
  });

  test('leaves static rows as they are, since it may be meant for the expected output', async () => {
    const options = { input: path()('a.npy'), timeFirst: true, static: true, steps: 2 };
    const samples = await loadSamples(networkTaking({ input: [4] }), options);
    expect([...samples[1].inputs.input]).toEqual([4, 5, 6, 7]);
  });

  test('is suggested when the labels fit that way', async () => {
    const file = path();
    const input = file('a.npy');
    await expect(loadSamples(PAIR, { input, labels: file('two') })).rejects.toThrow('add --time-first');
    await expect(loadSamples(PAIR, { input, labels: file('three'), timeFirst: true })).rejects.toThrow(
      'leave out --time-first',
    );
  });
});
