import { describe, expect, test } from 'vitest';
import { openTarget } from '../../../src/index.js';
import { verify } from '../../../src/verify/index.js';
import {
  droppingInput,
  droppingOutput,
  lateByOneStep,
  posingAs,
  scaledParameter,
  transposed,
} from '../../support/faults.js';
import { failures, fixed, lasting, learning, recurrent } from './networks.js';

const samples = lasting(1000);

describe('a recurrent network with noisy input', () => {
  const judge = (backend, network = recurrent()) => verify(network, backend, { samples });

  test.each(['fixed', 'float32', 'float'])('%s passes', async (target) => {
    const verdict = await judge(await openTarget(target));
    expect(failures(verdict)).toEqual([]);
    expect(verdict).toMatchObject({ verdict: 'pass', causes: [] });
  });

  test.each(['in', 'loop', 'out'])(
    'a delay of %s that is one step off fails where it arrives',
    async (name) => {
      const { verdict, start, remedy, causes } = await judge(lateByOneStep(await fixed(), name));
      expect(verdict).toBe('fail');
      expect(start.subject).toMatch(name === 'out' ? /^readout/ : /^hidden/);
      expect(causes).toMatchObject([
        { kind: 'timing', message: expect.stringContaining(`delays projection "${name}"`) },
      ]);
      expect(remedy).toBeUndefined();
    },
  );

  test('a transposed matrix is named as one', async () => {
    const { causes, remedy } = await judge(transposed(await fixed(), 'loop'));
    expect(causes).toEqual([
      { kind: 'weights', subject: 'loop', message: expect.stringContaining('transposed') },
    ]);
    expect(remedy).toBeUndefined();
  });

  test('5% of spikes lost on their way out fail', async () => {
    const verdict = await judge(droppingOutput(await fixed(), 0.05));
    expect(failures(verdict)).toContain('lockstep.bias noise');
    expect(verdict.causes[0]).toMatchObject({ kind: 'firing', message: expect.stringContaining('lost') });
  });

  test('5% of spikes lost on their way to the synapses fail', async () => {
    expect(failures(await judge(droppingInput(await fixed(), 0.05)))).toContain('lockstep.error hidden:i');
  });

  test.each([
    [1.05, 'too high'],
    [0.95, 'too low'],
  ])('a threshold times %d is %s', async (factor, words) => {
    const { causes } = await judge(scaledParameter(await fixed(), 'hidden', 'v_threshold', factor));
    expect(causes[0]).toMatchObject({
      kind: 'firing',
      subject: 'hidden',
      message: expect.stringContaining(words),
    });
  });

  test('rare saturation passes, and wrapping in its place fails, declared or not', async () => {
    const network = recurrent({ i: { range: [-3.9, 3.9] } });
    const [saturating, wrapping] = [await fixed(), await fixed({ overflow: 'wrap' })];
    const saturated = await judge(saturating, network);
    expect(saturated.overflows['hidden:i']).toBeGreaterThan(0);
    expect(failures(saturated)).toEqual([]);
    expect(await judge(wrapping, network)).toMatchObject({
      causes: [{ kind: 'overflow', subject: 'hidden:i' }],
      remedy: { overflow: 'saturate' },
    });
    const hidden = await judge(posingAs(saturating, wrapping), network);
    expect(hidden.causes[0]).toMatchObject({ kind: 'overflow', subject: 'hidden:i' });
  });

  test('updates that round to nearest vanish, and stochastic rounding mends that', async () => {
    const verdict = await judge(await fixed({ weightBits: 8, rounding: 'nearest' }), learning());
    expect(verdict.causes[0]).toMatchObject({ kind: 'vanishing-updates', subject: 'plastic' });
    expect(verdict.remedy).toEqual({ rounding: 'stochastic' });
    expect(failures(await judge(await fixed({ weightBits: 8, rounding: 'stochastic' }), learning()))).toEqual(
      [],
    );
  });
});
