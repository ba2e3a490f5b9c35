import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { spikewright } from '../../support/cli.js';
import { COUNTER, doubles, folderWith } from '../../support/data.js';

const leaky = (tau) =>
  COUNTER.replace(
    'equations: v = v + drive',
    `parameters: { tau: ${tau} }\n    equations: dv/dt = (drive - v) / tau`,
  );

const FILES = {
  'model.yaml': COUNTER,
  'typo.yaml': COUNTER.replace('v + drive', 'v + drve'),
  'nan.yaml': COUNTER.replace('weights: 1', 'weights: .nan'),
  'no-dt.yaml': COUNTER.replace('dt: 1ms\n', ''),
  'zero.yaml': leaky('0'),
  'negative.yaml': leaky('-5ms'),
  'unstable.yaml': leaky('0.1ms'),
  'wide.npy': doubles([2, 3], [0, 0, 0, 0, 0, 0]),
  'nan.npy': doubles([1, 2], [0, NaN]),
  'cut.npy': doubles([4, 2], [0, 0, 0]),
};

test.each([
  ['rnu model.yaml', /Did you mean run\?/],
  ['run model.yaml --setps 3', /Did you mean --steps\?/],
  ['run model.yaml --steps 1.5', /--steps takes a whole number/],
  ['run model.yaml --target fixd', /Did you mean "fixed"\?/],
  ['run model.yaml --target fixed --set weightbit=4', /Did you mean "weightBits"\?/],
  ['run model.yaml --record cels', /Did you mean "cells"\?/],
  ['run modle.yaml', /no file modle.yaml. Did you mean "model.yaml"\?/],
  [
    'run model.yaml --input wide.npy',
    /wide.npy has the shape \[2, 3\], but the input "input" takes \[steps, 2\]/,
  ],
  ['run model.yaml --input nan.npy', /nan.npy holds NaN at \[0, 1\]/],
  ['run model.yaml --input cut.npy', /cut.npy is cut short/],
  ['run typo.yaml', /cells.*"drve".*Did you mean "drive"\?/s],
  ['run nan.yaml', /nan.yaml.*feed/s],
  ['run no-dt.yaml', /no-dt.yaml has no time step.*--dt/],
  ['run unstable.yaml', /cells.*unstable.*Use a dt of at most/],
  ['run zero.yaml', /cells.*tau/s],
])('%s exits with 2, names the fault and writes nothing', async (args, message) => {
  const path = folderWith(FILES);
  const { code, stdout, stderr } = await spikewright([...args.split(' '), '--json', '--out', 'a.npz'], {
    cwd: path(),
  });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect([code, stdout, readdirSync(path()).sort()]).toEqual([2, '', Object.keys(FILES).sort()]);
});

test('a negative time constant gets a warning', async () => {
  const { code, stderr } = await spikewright(['run', folderWith(FILES)('negative.yaml'), '--steps', '3']);
  expect(stderr).toMatch(/warning: .*cells.*negative.*Check its sign/);
  expect(code).toBe(0);
});
