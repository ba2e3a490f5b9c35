import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, spikewright } from '../../support/cli.js';
import { COUNTER, folderWith } from '../../support/data.js';

const FILES = { 'model.yaml': COUNTER, 'table.csv': '0,3,1\n1,1,6\n1,6,1\n0,0,0\n' };
const inFolder = (args, path = folderWith(FILES)) => spikewright(args.split(' '), { cwd: path() });
const TABLE = '--input table.csv --static --steps 4 --label-column 0 --input-scale 4';

test.each(['float', 'fixed'])('run on %s gives counts, accuracy and the recording', async (target) => {
  const path = folderWith(FILES);
  const flags = `--target ${target} --record cells --record cells:v --out a.json --json`;
  const result = await inFolder(`run model.yaml ${TABLE} ${flags}`, path);
  // Inputs of 0.25, 0.75 and 1.5 pass 1 never, on every second step and on every step. Silence names no class.
  expect(result.json()).toMatchObject({
    counts: {
      cells: [
        [2, 0],
        [0, 4],
        [4, 0],
        [0, 0],
      ],
    },
    predictions: [0, 1, 0, -1],
    accuracy: 0.5,
    seconds: { compile: expect.any(Number), simulate: expect.any(Number) },
  });
  const recording = JSON.parse(readFileSync(path('a.json'), 'utf8'));
  expect(Object.keys(recording)).toEqual(['cells', 'cells:v']);
  expect(recording['cells:v'][0]).toEqual([
    [0.75, 0.25],
    [0, 0.5],
    [0.75, 0.75],
    [0, 1],
  ]);
  expect(result.code).toBe(0);
});

test("run records the network's outputs by default, under their names", async () => {
  const { stdout } = await inFolder(`run model.yaml ${TABLE}`);
  expect(stdout).toMatch(/^out +2 +10 +312.5 Hz +6 4$/m);
  expect(stdout).toContain('Accuracy: 50% (2 of 4)');
});

test.each([
  ['run', '--out ./table.csv'],
  ['verify', '--junit table.csv'],
  ['compile', '--out model.yaml'],
  ['tune', '--out model.yaml'],
])('%s does not write over what it reads', async (command, flag) => {
  const { code, stderr } = await inFolder(`${command} model.yaml ${TABLE} ${flag}`);
  expect([code, stderr]).toEqual([2, expect.stringContaining('this command also reads it')]);
});

test('a port gets a warning unless the target is a board', async () => {
  const run = (target) => inFolder(`run model.yaml ${TABLE} --port virtual --target ${target}`);
  expect((await run('fixed')).stderr).toContain('Add --target board');
  expect((await run('board')).stderr).not.toContain('--port');
});

test('inspect lists the parts, and what stops a target', async () => {
  const path = folderWith({ 'model.yaml': COUNTER.replaceAll('shape: 2', 'shape: 300') });
  const summary = (await inFolder('inspect model.yaml --json', path)).json();
  expect(summary).toMatchObject({
    neurons: 300,
    projections: [{ name: 'feed', kind: 'oneToOne', weights: 300, range: [1, 1] }],
  });
  expect(summary.targets).toContainEqual({ name: 'fixed', fits: true, refusals: [] });
  expect(summary.targets).toContainEqual({
    name: 'tinyodin',
    fits: false,
    refusals: expect.arrayContaining([
      { subject: 'counter', reason: expect.stringContaining('the limit is 256') },
    ]),
  });
});

test('targets lists settings as --set takes them', async () => {
  expect((await spikewright(['targets'])).stdout).toMatch(/^fixed\n.*\n +weightBits=16 /m);
  expect((await spikewright(['targets', 'fixed', '--json'])).json().targets[0].settings.stateBits.value).toBe(
    32,
  );
});

test("--version is the package's", async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await spikewright(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
});
