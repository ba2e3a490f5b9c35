import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch, spikewright } from '../support/cli.js';

test('the demo learns the prior, passes on three targets, fails with too few bits, repairs that with adapt and leaves a report', async () => {
  const cwd = scratch();
  const { code, json } = await spikewright(['demo', '--json'], { cwd });
  const { replayed, verdicts, report } = json();
  expect(code).toBe(0);
  expect(Math.abs(replayed[0] - 0.7)).toBeLessThan(0.1);
  expect(verdicts.map(({ target, verdict }) => `${target} ${verdict}`)).toEqual([
    'fixed pass',
    'reram pass',
    'board pass',
    'fixed fail',
    'fixed fail',
    'fixed pass',
  ]);
  const [failed, repaired] = verdicts.slice(-2);
  expect(repaired.settings).toEqual(failed.settings);
  expect(repaired.unseenSamples).toBe(repaired.samples);
  expect(verdicts[3].causes[0].kind).toBe('weights');
  expect(readFileSync(join(cwd, report), 'utf8')).toContain('It passes with --set weightBits=');
});
