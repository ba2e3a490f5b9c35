import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadModel, models, NetworkBuilder, openTarget, verify } from '../../../src/index.js';
import { formatVerdict } from '../../../src/report/verdict.js';
import { judgedWithCeiling } from '../../../src/verify/checks.js';
import { controlTrial } from '../../../src/verify/controls.js';
import { tolerancesOf } from '../../../src/verify/tolerances.js';
import { Verifier } from '../../../src/verify/verifier.js';
import { ROOT } from '../../support/cli.js';
import { firingOnly, scaledParameter } from '../../support/faults.js';
import { failures, fixed, lasting, recurrent } from './networks.js';

const model = async (name) => (await loadModel(join(ROOT, 'test/fixtures/verdicts', `${name}.yaml`))).network;
const detailOf = ({ checks }, name) => checks.find((check) => check.name === name && !check.pass)?.detail;

describe('an error that averages hide', () => {
  test('15 silent neurons of 1,000 fail, and are named with their cause', async () => {
    const verdict = await verify(await model('few-neurons'), await fixed({ weightBits: 8 }), {
      samples: lasting(500),
    });
    expect(failures(verdict)).toEqual(['lockstep.neurons cells', 'free.silent cells']);
    expect(detailOf(verdict, 'free.silent')).toContain('15 of 1,000');
    expect(verdict.causes).toMatchObject([
      { kind: 'weights', message: expect.stringContaining('into "cells"') },
    ]);
  });

  test('a few neurons that lose over half their spikes fail', async () => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    const noise = builder.population('noise', 300, models.poisson({ rate: '200Hz' }));
    const cells = builder.population('cells', 300, models.lif({ v_threshold: 'i < 5 ? 0.0118 : 1' }));
    builder.connect(noise, cells.variable('v'), {
      connectivity: { kind: 'oneToOne' },
      weights: 'i < 5 ? 0.0036 : 0.31',
    });
    const verdict = await verify(builder.build(), await fixed({ weightBits: 8 }), {
      samples: lasting(2000),
      diagnose: false,
    });
    expect(failures(verdict)).toContain('lockstep.neurons cells');
  });

  test('a late fault in a tenth of a population fails', async () => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    builder.population('cells', 100, {
      variables: { v: 'rand()', age: { initial: 0, range: [0, 1.4] } },
      parameters: { gate: 'i < 10 ? 1 : 0' },
      equations: 'dv/dt = (2 - v - 5 * (age > 2.1 ? gate : 0)) / 10ms; dage/dt = 1',
      threshold: 'v > 1',
      reset: 'v = 0',
    });
    const verdict = await verify(builder.build(), await fixed(), { samples: lasting(2400), diagnose: false });
    expect(detailOf(verdict, 'free.runaway')).toMatch(/10 of 100 neurons run away in steps 2100 to 2399/);
  });

  test('one neuron that runs away fails', async () => {
    const backend = firingOnly(await openTarget('float'), 'hidden', (when) => `(${when}) || index == 7`);
    const verdict = await verify(recurrent(), backend, { samples: lasting(300), diagnose: false });
    expect(detailOf(verdict, 'free.runaway')).toMatch(/neuron 7 has 300 spikes/);
  });

  test('a fault in the last 3% of a run fails, and its overflows are printed', async () => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    builder.population('cells', 50, {
      variables: { v: 'rand()', age: { initial: 0, range: [0, 1.8] } },
      equations: 'dv/dt = (2 - v - 5 * (age > 2.04 ? 1 : 0)) / 10ms; dage/dt = 1',
      threshold: 'v > 1',
      reset: 'v = 0',
    });
    const verdict = await verify(builder.build(), await fixed(), { samples: lasting(2100) });
    expect(detailOf(verdict, 'free.windows')).toMatch(/for 0 in float, in steps 20\d\d to 20\d\d/);
    expect(verdict.causes[0]).toMatchObject({ kind: 'overflow', subject: 'cells:age' });
    const lenient = await verify(builder.build(), await fixed(), { samples: lasting(2030) });
    expect(formatVerdict(lenient)).toMatch(/^PASS.*^Overflows: [\d,]+ in cells:age/ms);
  });
});

describe('an allowance', () => {
  test('is not widened by a control run in which a timed rule stops', async () => {
    const backend = await fixed({ weightBits: 4, rounding: 'nearest' });
    const { checks } = await new Verifier(await model('timed-rule'), { samples: lasting(600) }).judge(
      backend,
    );
    expect(checks.find(({ name }) => name === 'lockstep.learning')).toMatchObject({ value: 1, pass: false });
    for (const { limit } of checks.filter(({ subject }) => subject === 's')) expect(limit).toBeLessThan(0.35);
  });

  test('comes from control runs that keep a refractory time of two and a half steps as it is', async () => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    builder.population('cells', 1, { ...models.lif({ bias: 100 }), refractory: 0.0025 });
    const { trial } = new Verifier(builder.build());
    for (const { network } of [0, 1].map((index) => controlTrial(trial, index)))
      expect(network.populations[0].refractory / network.dt).toBeCloseTo(2.5, 9);
  });

  test('has a ceiling, and what only it would excuse is inconclusive', () => {
    const judge = (value) =>
      judgedWithCeiling({ name: 'free.rate', subject: 'p', value, limit: 0.9, detail: '' }, tolerancesOf());
    expect([0.3, 0.6, 1].map(judge).map(({ pass, inconclusive }) => [pass, inconclusive])).toEqual([
      [true, undefined],
      [false, true],
      [false, undefined],
    ]);
  });

  test('for so few spikes does not pass a target that loses them all', async () => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    builder.population('cell', 1, models.lif({ bias: 1.5 }));
    const backend = scaledParameter(await openTarget('float'), 'cell', 'v_threshold', 1.2);
    await expect(verify(builder.build(), backend, { samples: lasting(25) })).rejects.toThrow(
      /Too little evidence.*0 spikes for 1 in float/s,
    );
  });
});

test('outputs that fire by their bias alone are too little evidence', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const hidden = builder.population('hidden', 3, models.lif());
  builder.connect(builder.input('x', 3), hidden, { weights: 0.01 });
  builder.connect(hidden, builder.population('out', 2, models.lif({ bias: 2 })), {
    name: 'last',
    weights: 1,
  });
  const samples = [{ steps: 200, inputs: { x: [1, 1, 1] } }];
  await expect(verify(builder.build(), await fixed(), { samples })).rejects.toThrow(
    /nothing reaches.*"last"/,
  );
});

test('a cause never speaks of delays where there is no projection', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  builder.population('cells', 10, models.lif({ bias: 1.5 }));
  const { causes } = await verify(
    builder.build(),
    scaledParameter(await openTarget('float'), 'cells', 'tau', 1.5),
  );
  expect(causes).toMatchObject([{ kind: 'unknown', message: expect.stringContaining('"cells"') }]);
  expect(causes[0].message).not.toContain('delay');
});

test('switching a check off also switches off the finer checks of the same quantity', () => {
  expect(tolerancesOf({ 'free.rate': 10 })['free.windows']).toBe(10);
  expect(tolerancesOf({ 'free.rate': 0.5 })['free.windows']).toBe(0.3);
  expect(tolerancesOf({ 'free.rate': 10, 'free.windows': 0.2 })['free.windows']).toBe(0.2);
});
