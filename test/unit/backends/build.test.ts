import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/backends/board/connect.js';
import { upload } from '../../../src/backends/board/upload.js';
import { encodeImage } from '../../../src/compile/image/encode.js';
import { withSettings } from '../../../src/compile/settings.js';
import { loadProfile } from '../../../src/formats/profile-file.js';
import {
  createBuild,
  loadBuild,
  loadModel,
  models,
  NetworkBuilder,
  openBuild,
  openTarget,
  runSamples,
  saveBuild,
  saveModel,
  totals,
} from '../../../src/index.js';
import { boardSettings, learner, outcome } from '../../support/boards.js';
import { scratch, spikewright } from '../../support/cli.js';

/** Sums its input, so that its formats depend on the size of that. */
function integrator() {
  const builder = new NetworkBuilder({ name: 'integrator', dt: '1ms' });
  const input = builder.input('input', 2);
  const cells = builder.population('cells', 2, models.li({ tau: '10ms' }));
  builder.connect(input, cells, { weights: [1, 0.5, 0.25, 1] });
  builder.output(cells, 'out');
  return builder.build();
}

const held = (...row) => [{ steps: 50, inputs: { input: row } }];
const [SMALL, LARGE] = [held(0.01, 0.02), held(30.5, 20.5)];
const buildOf = async (calibration, target = 'fixed', settings = {}) =>
  createBuild(integrator(), await openTarget(target, { settings }), { calibration });

async function sums(backend, network, samples) {
  const instance = await backend.load(network, { calibration: samples });
  const [{ out }] = await runSamples(instance, network, samples);
  const { overflows } = await instance.diagnostics();
  await instance.close();
  return { totals: totals(out), overflowed: Object.keys(overflows).length > 0 };
}

test('a build keeps its formats on other input, where a model is calibrated anew', async () => {
  const build = await buildOf(SMALL);
  const float = await sums(await openTarget('float'), integrator(), LARGE);
  const anew = await sums(await openTarget('fixed'), integrator(), LARGE);
  const kept = await sums(await openBuild(build), build.network, LARGE);
  expect(anew.totals[0] / float.totals[0]).toBeCloseTo(1, 3);
  expect(kept.overflowed).toBe(true);
  expect(kept.totals[0]).toBeLessThan(float.totals[0] / 10);
  expect(await sums(await openBuild(build, { target: 'float' }), build.network, LARGE)).toEqual(float);
});

test.each(['fixed', 'reram'])('a stored build for %s learns and draws as the model did', async (target) => {
  const [samples, record, file] = [[{ steps: 100 }], ['cells', 'cells:v'], join(scratch(), 'a.swb')];
  const backend = await openTarget(target, { settings: { weightBits: 8 } });
  await saveBuild(await createBuild(learner(), backend, { seed: 3, calibration: samples }), file);
  const build = await loadBuild(file);
  const { result } = await outcome(await openBuild(build), build.network, samples, { record });
  expect(result.after).not.toEqual(result.before);
  expect(result).toEqual((await outcome(backend, learner(), samples, { record })).result);
});

test("a board runs the integers of a fixed build, with that build's settings", async () => {
  const build = await buildOf(SMALL, 'fixed', { weightBits: 3, stateBits: 12 });
  const board = await openBuild(build, { target: 'board', port: 'virtual', settings: { baud: 9600 } });
  expect(board.profile.settings.weightBits.value).toBe(3);
  expect(await sums(board, integrator(), LARGE)).toEqual(
    await sums(await openBuild(build), integrator(), LARGE),
  );
});

test('the hash follows the integers, and nothing else', async () => {
  const { hash } = await buildOf(SMALL);
  expect((await buildOf(SMALL)).hash).toBe(hash);
  expect((await buildOf(LARGE)).hash).not.toBe(hash);
  expect((await buildOf(SMALL, 'fixed', { weightBits: 8 })).hash).not.toBe(hash);
});

test('a board says which build it holds, and takes it only once', async () => {
  const { compiled, hash } = await buildOf(SMALL);
  const { bytes, size } = encodeImage(compiled.program);
  const link = await connect('virtual', boardSettings());
  expect((await link.request('IDENTIFY', {})).size).toBe(0);
  expect(await upload(link, bytes.subarray(0, size), { buildHash: hash })).toBe(size);
  expect(Buffer.from((await link.request('IDENTIFY', {})).hash).toString('hex')).toBe(hash);
  expect(await upload(link, bytes.subarray(0, size), { buildHash: hash })).toBe(0);
  await link.close();
});

describe('what would change the integers is refused', () => {
  test.each([
    [{ settings: { weightBits: 4 } }, /weightBits cannot change/],
    [{ settings: { 'stateBits.cells:v': 8 } }, /cannot change/],
    [{ target: 'board', settings: { rounding: 'floor' } }, /rounding cannot change/],
    [{ target: withSettings(loadProfile('board'), { weightBits: 2 }) }, /weightBits cannot change/],
    [{ target: 'loihi' }, /is for fixed, and loihi cannot run its integers/],
  ])('case %#', async (options, message) => {
    await expect(openBuild(await buildOf(SMALL), options)).rejects.toThrow(message);
  });

  test('another network, another time step, and a target without integers', async () => {
    const [build, file] = [await buildOf(SMALL), join(scratch(), 'a.swb')];
    await expect((await openBuild(build)).load(learner())).rejects.toThrow(/and no other network/);
    await saveBuild(build, file);
    await expect(loadModel(file, { dt: '2ms' })).rejects.toThrow(/keeps its time step of 1 ms/);
    await expect(buildOf(SMALL, 'float')).rejects.toThrow(/has no integers/);
  });
});

test.each([
  ['damaged', (bytes) => bytes.with(bytes.length - 9, bytes.at(-9) ^ 1)],
  ['truncated', (bytes) => bytes.subarray(0, 200)],
  ['has version 2', (bytes) => bytes.with(8, 2)],
  ['not a .swb build', () => Buffer.from('version: 1')],
])('a file is refused because it is or %s', async (reason, spoil) => {
  const file = join(scratch(), 'a.swb');
  writeFileSync(file, spoil(new Uint8Array((await buildOf(SMALL)).bytes)));
  await expect(loadBuild(file)).rejects.toThrow(new RegExp(`a\\.swb.*${reason}`));
});

test('on the command line, --calibration gives the formats, and a build keeps them', async () => {
  const cwd = scratch();
  await saveModel(integrator(), join(cwd, 'model.json'));
  writeFileSync(join(cwd, 'small.csv'), '0.01,0.02\n');
  writeFileSync(join(cwd, 'large.csv'), '30.5,20.5\n');
  const command = (...args) => spikewright([...args, '--static', '--steps', '50', '--json'], { cwd });
  const compiled = await command('compile', 'model.json', '--calibration', 'small.csv', '--out', 'a.swb');
  const [ofBuild, ofModel, again] = await Promise.all([
    command('run', 'a.swb', '--input', 'large.csv'),
    command('run', 'model.json', '--target', 'fixed', '--input', 'large.csv', '--calibration', 'small.csv'),
    command('run', 'a.swb', '--input', 'large.csv', '--calibration', 'large.csv'),
  ]);
  const build = await loadBuild(join(cwd, 'a.swb'));
  const expected = [[...(await sums(await openBuild(await buildOf(SMALL)), integrator(), LARGE)).totals]];
  expect(compiled.json().build).toBe(build.hash);
  expect(ofBuild.json()).toMatchObject({ target: 'fixed', build: build.hash, counts: { out: expected } });
  expect(ofModel.json().counts.out).toEqual(expected);
  expect(again).toMatchObject({ code: 2, stderr: expect.stringContaining('never calibrated again') });
  expect(readFileSync(join(cwd, 'a.swb'))).toEqual(Buffer.from(build.bytes));
});
