import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, spikewright } from '../support/cli.js';

const EXAMPLE = join(ROOT, 'examples/simulator.py');
const EXEC = ['--exec', `/usr/bin/python3 "${EXAMPLE}"`];

test('the example program answers as in the version 1 fixture', () => {
  const session = readFileSync(join(ROOT, 'test/fixtures/external-v1.jsonl'), 'utf8').trim().split('\n');
  const [requests, answers] = [0, 1].map((side) => session.filter((_, k) => k % 2 === side).join('\n'));
  expect(execFileSync('/usr/bin/python3', [EXAMPLE], { input: requests, encoding: 'utf8' }).trim()).toBe(
    answers,
  );
});

test("run --exec gives float's counts on a network from snnTorch", async () => {
  const [model, input] = ['nir', 'npz'].map((end) =>
    join(ROOT, `test/fixtures/frameworks/snntorch-recurrent.${end}`),
  );
  const run = ['run', model, '--from', 'snntorch', '--input', input, '--json'];
  const [float, external] = [(await spikewright(run)).json(), (await spikewright([...run, ...EXEC])).json()];
  expect([external.target, external.counts]).toEqual(['external', float.counts]);
});

test('the example program refuses what it cannot run, with exit 2', async () => {
  const { code, stderr } = await spikewright(['run', join(ROOT, 'examples/two-layers.yaml'), ...EXEC]);
  expect([code, stderr]).toEqual([2, expect.stringContaining('it cannot compute "rand()')]);
});
