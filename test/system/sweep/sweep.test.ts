import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openTarget } from '../../../dist/backends/open.js';
import { reproduce } from '../../../dist/experiments/reproduce.js';
import { loadModel } from '../../../dist/formats/model.js';
import { runSweep } from '../../../dist/sweep/index.js';
import { planSweep } from '../../../dist/sweep/plan.js';
import { severity } from '../../../dist/verify/checks.js';
import { verify } from '../../../dist/verify/index.js';
import { ROOT, scratch, spikewright } from '../../support/cli.js';
import { fixture, NOISY, rowsIn, sweepFolder } from '../../support/sweeps.js';

const COUNTER = fixture('sweep-v1.yaml');

/** An experiment that throws or ends its thread when told to, until the file `mended` is beside it. */
const FRAGILE = `
import { existsSync } from 'node:fs';
export default {
  options: { fate: { example: 'fine', description: '', parse: (text) => text } },
  parts: [{
    name: 'only', conditions: ({ options }) => [options.fate], seeds: () => 1,
    simulation: { name: 'one', async run(fate) {
      if (existsSync(new URL('mended', import.meta.url))) return;
      if (fate === 'throws') throw new Error('Two\\nlines.');
      if (fate === 'exits') process.exit(9);
    } },
    assess: () => ({ claims: [{ name: 'ratio', value: NaN, low: 0, high: 1, pass: true }], charts: [] }),
  }],
};`.trim();

test('the command writes rows and a page, with the counts that arithmetic gives', async () => {
  const cwd = scratch();
  const { code, json } = await spikewright(['sweep', COUNTER, '--json', '--workers', '2'], { cwd });
  expect(code).toBe(0);
  expect(json()).toMatchObject({ command: 'run', jobs: 6, resumed: 0, errors: 0 });
  // In 16 steps, inputs of 1/2, 1/4, 1/8 and 1 fire 8, 4, 2 and 16 times. The second sample is misclassified.
  const rows = rowsIn(join(cwd, 'sweep-v1-results.csv'));
  expect(
    rows.map((row) => [row.target, row['set.weightBits'], row.seed, row['total.=1+1'], row.accuracy]),
  ).toEqual(
    [
      ['float', ''],
      ['fixed', '8'],
      ['fixed', '12'],
    ].flatMap((place) => ['3', '7'].map((seed) => [...place, seed, '30', '0.5'])),
  );
  expect(readFileSync(join(cwd, 'sweep-v1-results.html'), 'utf8')).toMatch(/total of =1\+1.*<svg/);
});

test('a row of verify is what verify says of that seed and chip', async () => {
  const targets = [{ target: 'fixed', settings: { weightBits: [2, 16] } }, 'reram'];
  const { file, out } = sweepFolder({ ...NOISY, targets, seeds: [4], chips: 2 });
  const { rows } = await runSweep(await planSweep(file), { out, workers: 1 });
  const { network } = await loadModel(NOISY.model);
  const options = { samples: [{ steps: NOISY.steps, inputs: {} }], seed: 4, diagnose: false };
  const coarse = await verify(network, await openTarget('fixed', { settings: { weightBits: 2 } }), options);
  const { chips } = await verify(network, await openTarget('reram'), { ...options, chips: 2 });
  expect(rows.slice(0, 2)).toMatchObject([
    { status: 'fail', severity: severity(coarse.checks) },
    { status: 'pass' },
  ]);
  expect(rows.slice(2).map((row) => row.severity)).toEqual(chips.chips.map((chip) => chip.severity));
  expect(rows[2].severity).not.toBe(rows[3].severity);
});

test('a row of reproduce has the claims of that seed and those options', async () => {
  const experiment = join(ROOT, 'test/unit/experiments/small-experiment.js');
  const { file, out } = sweepFolder({
    command: 'reproduce',
    experiment,
    options: { goal: 2 },
    seeds: [5],
    repeats: 1,
  });
  const [row] = (await runSweep(await planSweep(file), { out })).rows;
  const { verdict, claims } = await reproduce(experiment, {
    options: { goal: '2' },
    seed: 5,
    seeds: 1,
    workers: 0,
  });
  expect(row).toMatchObject({ status: verdict, 'option.goal': 2 });
  expect(claims.map(({ part, name }) => row[`claim.${part}: ${name}`])).toEqual(
    claims.map(({ value }) => value),
  );
});

test('a job that throws or ends its thread is recorded, stops no other, and can be retried', async () => {
  const sweep = {
    command: 'reproduce',
    experiment: 'fragile.mjs',
    options: { fate: ['throws', 'exits', 'fine'] },
  };
  const { file, folder, out } = sweepFolder(sweep, { 'fragile.mjs': FRAGILE });
  const { code, stdout } = await spikewright(['sweep', file, '--out', out, '--workers', '1', '--no-report']);
  expect([code, stdout]).toEqual([1, expect.stringContaining('1 job on float: Two lines.')]);
  expect(rowsIn(out)).toMatchObject([
    { status: 'error', error: 'Two lines.' },
    { status: 'error', error: expect.stringContaining('code 9') },
    { status: 'pass', 'claim.only: ratio': 'NaN' },
  ]);
  writeFileSync(join(folder, 'mended'), '');
  const plan = await planSweep(file);
  expect((await runSweep(plan, { out })).resumed).toBe(3);
  expect((await runSweep(plan, { out, retry: true, workers: 1 })).resumed).toBe(1);
  expect(rowsIn(out).map(({ status }) => status)).toEqual(['pass', 'pass', 'pass']);
});

test('shards, a merge and a resume after a torn line give the rows of one whole run', async () => {
  const { file, folder, out } = sweepFolder({ ...NOISY, command: 'run', seeds: 5 });
  const plan = await planSweep(file);
  await runSweep(plan, { out, workers: 2 });
  const whole = rowsIn(out);
  const shards = ['1.jsonl', '2.csv'].map((name) => join(folder, name));
  for (const [k, shard] of shards.entries())
    await runSweep(plan, { out: shard, shard: { index: k + 1, count: 2 }, workers: 1 });
  expect(shards.map((shard) => rowsIn(shard).map(({ seed }) => Number(seed)))).toEqual([
    [0, 2, 4],
    [1, 3],
  ]);
  expect((await runSweep(plan, { out, fresh: true, merge: [...shards, shards[0]] })).resumed).toBe(5);
  expect(rowsIn(out)).toEqual(whole);

  truncateSync(out, readFileSync(out).length - 3);
  expect((await runSweep(plan, { out })).resumed).toBe(4);
  expect(rowsIn(out)).toEqual(whole);
});

test('a file that no sweep wrote is never replaced', async () => {
  const { out } = sweepFolder('', { 'out.csv': '1,2,3' });
  const plan = await planSweep(COUNTER);
  for (const fresh of [false, true])
    await expect(runSweep(plan, { out, fresh })).rejects.toThrow(/not a results file/);
  expect([readFileSync(out, 'utf8'), existsSync(`${out}.lock`)]).toEqual(['1,2,3', false]);
});

test.each([
  [['sweep', COUNTER, '--shard', '0/4'], /I from 1 to N/],
  [['worker'], /--queue/],
])('%j is refused', async (args, message) => {
  expect(await spikewright(args)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
