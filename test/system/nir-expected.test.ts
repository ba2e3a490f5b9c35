import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compareWithExpected } from '../../src/cli/expected.js';
import { readExpected } from '../../src/formats/expected.js';
import { importNir } from '../../src/formats/nir/import.js';
import { denseTrace, loadModel, loadSamples } from '../../src/index.js';
import { matchExpected } from '../../src/run/expected.js';
import { ROOT, scratch, spikewright } from '../support/cli.js';
import { chain, nirFile } from '../support/nir-graphs.js';

const FOLDER = join(ROOT, 'test/fixtures/frameworks');
const [MODEL, DATA] = ['nir', 'npz'].map((extension) => join(FOLDER, `snntorch-no-delay.${extension}`));
const { network } = await loadModel(MODEL, { from: 'snntorch', resetDelay: false });
const samples = await loadSamples(network, { input: DATA });

const chunks = (list, size) =>
  Array.from({ length: list.length / size }, (_, k) => list.slice(k * size, (k + 1) * size));
const recorded = async (file) =>
  chunks(chunks([...(await readExpected(file, network, samples)).signals[0].values], 5), 30);
/** snnTorch's own spikes, `[6][30][5]`. */
const SPIKES = await recorded(DATA);
const totals = (steps) => steps.reduce((sums, row) => sums.map((sum, k) => sum + row[k]));
const timeFirst = (array) => array[0].map((_, step) => array.map((sample) => sample[step]));
const SILENCE = [0, 0, 0, 0, 0];

function saved(content) {
  const file = join(scratch(), 'expected.json');
  writeFileSync(file, JSON.stringify(content));
  return file;
}

async function compare(content, { of = network, on = samples, ...options } = {}) {
  return matchExpected(of, { samples: on, expected: await readExpected(saved(content), of, on, options) });
}

test.each([
  ['by step', SPIKES, 900],
  ['time first', timeFirst(SPIKES), 900],
  ['as totals', SPIKES.map(totals), 30],
  ['as rates', SPIKES.map((steps) => totals(steps).map((total) => Math.fround(total / 30))), 30],
  ['named after its population', { 3: SPIKES, labels: [0] }, 900],
])('an output %s matches', async (_form, content, cells) => {
  expect(await compare(content)).toMatchObject({ pass: true, differing: 0, cells });
});

test('one sample needs no axis of samples', async () => {
  for (const content of [SPIKES[0], totals(SPIKES[0])])
    expect((await compare(content, { on: samples.slice(0, 1) })).differing).toBe(0);
});

test('where samples and steps are as many, --time-first decides', async () => {
  const on = samples.map(({ inputs }) => ({ inputs, steps: 6 }));
  const square = timeFirst(SPIKES.map((steps) => steps.slice(0, 6)));
  expect((await compare(square, { on, timeFirst: true })).pass).toBe(true);
  expect((await compare(square, { on })).pass).toBe(false);
});

test.each([
  [SPIKES.slice(1), 'It has 5 samples and the input has 6'],
  [SPIKES.map((steps) => [SILENCE, ...steps]), 'off by one step. If its first row is the initial state'],
  [SPIKES.map((steps) => steps.slice(10)), 'It has 20 steps and the run has 30'],
  [SPIKES.map((steps) => steps.map((row) => row.slice(1))), 'It has 4 neurons and "output" has 5'],
  [SPIKES.map(timeFirst), 'Its neurons are not on the last axis'],
  [[0, 1, 2, 3, 4, 0], 'give them with --labels'],
])('a wrong shape is named (%#)', async (content, message) => {
  await expect(compare(content)).rejects.toThrow(message);
});

test.each([
  [1, SPIKES.map((steps) => [SILENCE, ...steps.slice(0, -1)]), /off by one step.*later/],
  [-1, SPIKES.map((steps) => [...steps.slice(1), SILENCE]), /off by one step.*earlier/],
  [1, SPIKES.map((steps) => totals(steps.slice(0, -1))), /off by one step.*without the last/],
])('a shift of %i steps fails, and is named', async (shift, content, advice) => {
  expect(await compare(content)).toMatchObject({ pass: false, shift, advice: expect.stringMatching(advice) });
});

test('one wrong cell fails a small run, and is located', async () => {
  const changed = structuredClone(SPIKES);
  changed[4][17][2] = 7;
  const first = { sample: 4, step: 17, neuron: 2, expected: 7 };
  expect(await compare(changed)).toMatchObject({ pass: false, differing: 1, equalSamples: 5, first });
});

const integrator = importNir(nirFile(chain([1], { n: { type: 'IF', r: 1, v_threshold: 1 } })), 'one', {
  dt: 1,
}).network;
const given = (values) => ({
  of: integrator,
  on: [{ steps: values.length, inputs: { input: denseTrace(values, 1) } }],
});

test('a silent run does not match a sparse output', async () => {
  const zeros = Array(20_000).fill(0);
  expect((await compare(zeros.with(5, 1), given(zeros))).pass).toBe(false);
});

test('a spike is put down to rounding only if the potential is within float32 of the threshold', async () => {
  expect(await compare([0, 1], given([1 + 1e-8, 0.5]))).toMatchObject({
    pass: true,
    differing: 2,
    rounding: 2,
  });
  expect(await compare([0, 1], given([1 + 1e-3, 0.5]))).toMatchObject({ pass: false, rounding: 0 });
});

test('wrong flags get the right ones, and another network is called one', async () => {
  const advice = async (expected) => {
    const model = await loadModel(MODEL, { from: 'snntorch' });
    const flags = { from: 'snntorch', input: DATA, expected };
    return (await compareWithExpected(MODEL, model, samples, flags)).expected.advice;
  };
  expect(await advice(DATA)).toContain('use --from snntorch --reset-delay false');
  const other = saved(await recorded(join(FOLDER, 'snntorch-zero-no-delay.npz')));
  expect(await advice(other)).toMatch(/nearest is --from snntorch.*another network/);
});

test('convert saves what it found, and nothing where the output differs', async () => {
  const [good, bad] = ['good.yaml', 'bad.yaml'].map((name) => join(scratch(), name));
  const found = await spikewright([
    'convert',
    MODEL,
    '--input',
    DATA,
    '--expected',
    DATA,
    '--out',
    good,
    '--json',
  ]);
  expect(found.json().expected).toMatchObject({ pass: true, flags: '--from snntorch --reset-delay false' });
  expect((await compare(SPIKES, { of: (await loadModel(good)).network })).differing).toBe(0);

  const wrong = saved(SPIKES.toReversed());
  const refused = await spikewright(['convert', good, '--input', DATA, '--expected', wrong, '--out', bad]);
  expect([refused.code, existsSync(bad)]).toEqual([1, false]);
});
