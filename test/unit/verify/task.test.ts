import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadModel, openTarget, Random, verify } from '../../../src/index.js';
import { formatVerdict } from '../../../src/report/verdict.js';
import { verificationPage } from '../../../src/report/verification/index.js';
import { examine } from '../../../src/verify/examine.js';
import { taskChecks } from '../../../src/verify/task/checks.js';
import { chanceLevel, compareTask } from '../../../src/verify/task/comparison.js';
import { tolerancesOf } from '../../../src/verify/tolerances.js';
import { ROOT } from '../../support/cli.js';
import { scaledParameter } from '../../support/faults.js';
import { failures, fixed, recurrent } from './networks.js';

/** Output 9 has a weight that 8 bits round to 0. */
const { network } = await loadModel(join(ROOT, 'test/fixtures/verdicts/rare-class.yaml'));

const showing = (label) => ({
  steps: 30,
  label,
  inputs: { x: Array.from({ length: 10 }, (_, k) => (k !== label ? 0 : label === 9 ? 300 : 1)) },
});
const common = (count) => Array.from({ length: count }, (_, k) => showing(k % 9));
const withRare = [...common(297), showing(9), showing(9), showing(9)];
const unlabelled = (samples) => samples.map(({ steps, inputs }) => ({ steps, inputs }));

describe('a dead class among 300 samples', () => {
  test.each([
    ['task', withRare],
    ['task', unlabelled(withRare)],
    ['dynamics', withRare],
  ])('fails at the level %s', async (level, samples) => {
    const options = { samples, calibration: [showing(9)], level, diagnose: false };
    const verdict = await verify(network, await fixed({ weightBits: 8 }), options);
    expect(verdict).toMatchObject({ verdict: 'fail', agreement: 0.99, findings: { task: 'lost' } });
    expect(failures(verdict)).not.toContain('task.accuracy rare-class');
    expect(formatVerdict(verdict)).toMatch(/Wrong: +class 9: .*output 9 never fires/);
  });

  test('is on the report page, with the samples that changed', async () => {
    const options = { samples: withRare, calibration: [showing(9)], level: 'task', diagnose: false };
    const examination = await examine(network, await fixed({ weightBits: 8 }), options);
    const page = await verificationPage(examination, { command: '', version: '' });
    expect(page).toContain('<tr><td>9</td><td class="fail">3</td>');
    expect(page).toContain('<tr><td>298</td><td>9</td><td class="pass">9</td><td>silent</td></tr>');
  });
});

describe('other spikes and the same predictions', () => {
  const judge = async (options) =>
    verify(network, scaledParameter(await openTarget('float'), 'out', 'v_threshold', 1.5), {
      diagnose: false,
      ...options,
    });

  test('pass at the task level, and are two findings at the default one', async () => {
    expect(await judge({ samples: common(36), level: 'task' })).toMatchObject({
      verdict: 'pass',
      agreement: 1,
    });
    const verdict = await judge({ samples: common(36) });
    expect(verdict.verdict).toBe('fail');
    expect(formatVerdict(verdict)).toContain('the task is kept; the dynamics differ');
  });

  test('are too little evidence on five samples', async () => {
    await expect(judge({ samples: common(5), level: 'task' })).rejects.toThrow(/5 samples cannot rule out/);
  });
});

test('the task level refuses a network that predicts nothing, and a level that does not exist', async () => {
  await expect(verify(recurrent(), await fixed(), { level: 'task' })).rejects.toThrow('predicts none');
  await expect(verify(recurrent(), await fixed(), { level: 'tasks' })).rejects.toThrow(
    'Did you mean "task"?',
  );
});

test("float's accuracy is flagged where it is at chance", async () => {
  const samples = common(36).map((sample, k) => ({ ...sample, label: Math.floor(k / 4) }));
  const verdict = await verify(network, await openTarget('float32'), { samples });
  expect(formatVerdict(verdict)).toMatch(/^PASS.*^Warning: +float is at chance/ms);
  const labels = [...Array(90).fill(0), ...Array(10).fill(1)];
  const labelled = labels.map((label) => ({ label }));
  expect(chanceLevel(Array(100).fill(0), labelled, 2)).toBe(0.9);
  expect(chanceLevel(labels, labelled, 2)).toBeUndefined();
});

describe('the paired comparison', () => {
  /** Samples of ten classes, of which only float gets `lost` right and only the target `gained`. */
  function compared(samples, lost, gained) {
    const labels = Array.from({ length: samples }, (_, k) => k % 10);
    const wrongIn = (from, to) => labels.map((label, k) => (k >= from && k < to ? (label + 1) % 10 : label));
    return compareTask(wrongIn(lost, lost + gained), wrongIn(0, lost), labels);
  }

  test('has an interval that covers the true loss in 95% of draws', () => {
    const random = new Random(1, 'coverage');
    let covered = 0;
    for (let draw = 0; draw < 1000; draw++) {
      const draws = Array.from({ length: 100 }, () => random.uniform());
      const [lost, gained] = [draws.filter((u) => u < 0.08).length, draws.filter((u) => u > 0.97).length];
      const [low, high] = compared(100, lost, gained).accuracy.interval;
      covered += Number(low <= 0.05 && high >= 0.05);
    }
    expect(covered).toBeGreaterThan(930);
    expect(covered).toBeLessThan(990);
  });

  test.each([
    [500, 25, 20, 'pass'],
    [500, 35, 23, 'inconclusive'],
    [500, 20, 0, 'fail'],
  ])('of %i samples, with %i lost and %i gained, is %s', (samples, lost, gained, expected) => {
    const [{ pass, inconclusive }] = taskChecks(compared(samples, lost, gained), 'net', tolerancesOf());
    expect(pass ? 'pass' : inconclusive ? 'inconclusive' : 'fail').toBe(expected);
  });
});
