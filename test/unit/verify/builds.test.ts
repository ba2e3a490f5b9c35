import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runningBuild } from '../../../src/backends/build.js';
import { createBuild, loadModel, openBuild, openTarget, realize, verify } from '../../../src/index.js';
import { formatVerdict } from '../../../src/report/verdict.js';
import { ROOT } from '../../support/cli.js';
import { failures, fixed, lasting, recurrent } from './networks.js';

const { network: ranges } = await loadModel(join(ROOT, 'test/fixtures/verdicts/ranges.yaml'));
const holding = (...rows) => rows.map((x) => ({ steps: 100, inputs: { x } }));
const small = holding([0.2, 0.6], [0.5, 0.1]);
const large = holding([40, 90], [70, 30]);

describe('formats that were chosen on smaller input', () => {
  const outOfRange = {
    verdict: 'fail',
    unseenSamples: 2,
    causes: [
      { kind: 'calibration', subject: 'x', message: expect.stringContaining('left the calibrated range') },
    ],
  };

  test('fail, as the option calibration and as a build, with the same hash', async () => {
    const build = await createBuild(ranges, await fixed(), { calibration: small });
    const direct = await verify(ranges, await fixed(), { samples: large, calibration: small });
    expect(direct).toMatchObject({ ...outOfRange, build: build.hash });
    expect(await verify(build.network, await openBuild(build), { samples: large })).toEqual(direct);
  });

  test('pass on input like it, and count the samples that calibration did not see', async () => {
    const samples = [...small, ...holding([0.3, 0.4])];
    const verdict = await verify(ranges, await fixed(), { samples, calibration: small });
    expect(verdict).toMatchObject({ verdict: 'pass', unseenSamples: 1 });
    expect(formatVerdict(verdict)).toContain(`${verdict.build}; calibration did not see 1 of 3 samples`);
  });
});

describe('a build', () => {
  const samples = lasting(300);
  const network = realize(recurrent(), 0);
  const withLoop = (factor) => ({
    ...network,
    projections: network.projections.map((each) =>
      each.name === 'loop' ? { ...each, weights: each.weights.map((weight) => weight * factor) } : each,
    ),
  });

  test.each(['fixed', 'reram'])('for %s gets the checks that its model gets', async (target) => {
    const backend = await openTarget(target);
    const build = await createBuild(network, backend, { calibration: samples });
    const options = { samples, diagnose: false };
    expect(await verify(network, await openBuild(build), options)).toEqual(
      await verify(network, backend, options),
    );
  });

  test.each(['loihi', 'tinyodin'])('for the chip %s does too', async (target) => {
    const { network: model } = await loadModel(join(ROOT, 'examples/two-layers.yaml'));
    const backend = await openTarget(target);
    const build = await createBuild(model, backend, { calibration: samples });
    const options = { samples, diagnose: false };
    expect(await verify(model, await openBuild(build), options)).toEqual(
      await verify(model, backend, options),
    );
  });

  test('has its adapted weights compared with the original network, in lock-step too', async () => {
    const build = await createBuild(network, await fixed(), { calibration: samples, adapted: withLoop(1.5) });
    const verdict = await verify(network, await openBuild(build), { samples });
    expect(failures(verdict)).toContain('lockstep.error hidden:i');
    expect(failures(verdict)).not.toContain('lockstep.error readout:v');
    expect(verdict.causes[0].message).toContain('adapted weights');
    expect(verdict.adaptable).toBeUndefined();
  });

  test('is judged by its stored integers, where quantizing again would give others', async () => {
    const base = await fixed();
    const [sound, other] = [
      await createBuild(network, base, { calibration: samples }),
      await createBuild(withLoop(1.5), base, { calibration: samples }),
    ];
    const build = { ...sound, compiled: { ...sound.compiled, program: other.compiled.program } };
    const verdict = await verify(network, runningBuild(base, build), { samples, diagnose: false });
    expect(failures(verdict)).toContain('lockstep.error hidden:i');
  });
});

describe("the framework's own output", () => {
  const judge = async (mismatch, samples = small) =>
    verify(ranges, await fixed(), {
      samples,
      framework: { subject: 'out', mismatch, limit: 0, detail: 'Compared.' },
    });

  test('is the first link of a verdict', async () => {
    expect(await judge(0)).toMatchObject({ verdict: 'pass', links: { framework: true, target: true } });
    expect(await judge(0.3)).toMatchObject({
      verdict: 'fail',
      links: { framework: false, target: true },
      causes: [{ kind: 'framework' }],
    });
    expect(formatVerdict(await verify(ranges, await fixed(), { samples: small }))).toContain(
      'not checked (no --expected)',
    );
  });

  test('fails a float run that is silent, and does not excuse one', async () => {
    expect((await judge(0.3, holding([0, 0]))).verdict).toBe('fail');
    await expect(judge(0, holding([0, 0]))).rejects.toThrow('Nothing happens');
  });
});
