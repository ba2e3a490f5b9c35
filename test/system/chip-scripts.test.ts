import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createBuild } from '../../src/backends/build.js';
import { exportBuild } from '../../src/backends/export.js';
import { openTarget } from '../../src/index.js';
import { readNpz } from '../support/chip-exports.js';
import { randomSpikes } from '../support/chips.js';
import { scratch } from '../support/cli.js';
import { build } from '../support/networks.js';

/** A Xylo whose readout repeats the input one step later, as a chain of two fast layers would. */
const ECHO = `
import numpy as np

def config_from_specification(weights_in, weights_rec, weights_out, **rest):
    return None, weights_in.dtype == np.int8 and weights_rec.ndim == 3, "wrong arguments"

class XyloSim:
    from_config = classmethod(lambda cls, config, dt: cls())
    def reset_state(self): pass
    def __call__(self, raster, record): return np.roll(raster, 1, axis=0), {}, {}
`;

test("the Rockpool script feeds each sample, and saves the answers on the model's steps", async () => {
  const neuron = {
    variables: { v: 0 },
    inputs: ['x'],
    equations: 'v = v / 2 + x',
    threshold: 'v > 1',
    reset: 'v -= 1',
  };
  const network = build((b) => {
    const [hidden, last] = ['hidden', 'last'].map((name) => b.population(name, 3, neuron));
    b.connect(b.input('in', 3), hidden, { weights: 1 });
    b.connect(hidden, last, { weights: 1 });
  });
  const samples = [randomSpikes(3, 10, 0.5, 1), randomSpikes(3, 8, 0.5, 2)];
  const out = scratch();
  await exportBuild(await createBuild(network, await openTarget('xylo')), {
    format: 'rockpool',
    out,
    samples,
  });
  mkdirSync(join(out, 'rockpool/devices/xylo'), { recursive: true });
  writeFileSync(join(out, 'rockpool/devices/xylo/syns61201.py'), ECHO);

  const printed = execFileSync('/usr/bin/python3', ['run_net.py', '--simulate'], {
    cwd: out,
    encoding: 'utf8',
  });
  const recording = await readNpz(readFileSync(join(out, 'recording.npz')));
  const sent = [...samples.flatMap(({ inputs }) => [...inputs.in.values]), ...Array(6).fill(0)];
  expect(recording['last:spike'].shape).toEqual([2, 10, 3]);
  expect([[...recording['last:spike'].values].map(Number), [...recording.in.values]]).toEqual([sent, sent]);
  expect(printed).toMatch(/last:spike: \d+ of 60 cells equal/);
});
