import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createBuild, loadModel, loadSamples, openTarget, saveBuild } from '../../../dist/index.js';
import { parseJob } from '../../../dist/sweep/job.js';
import { perform } from '../../../dist/sweep/perform.js';
import { planSweep } from '../../../dist/sweep/plan.js';
import { ROOT } from '../../support/cli.js';
import { sweepFolder } from '../../support/sweeps.js';

const FILES = {
  'echo.yaml': `dt: 1ms
sources: { x: { kind: input, shape: 2 } }
populations: { c: { shape: 2, inputs: [a], variables: { v: 0 }, equations: v = a } }
projections: { p: { from: x, to: c, weights: 1, connectivity: oneToOne } }
outputs: { out: "c:v" }
`,
  'small.csv': '0.25,0.5\n',
  'large.csv': '300.5,699.5\n',
};
const RUN = { command: 'run', input: 'large.csv', static: true, steps: 1 };

async function outcomes(file) {
  const { points, content } = await planSweep(file);
  return Promise.all(points.map(({ job }) => perform({ job: parseJob(job), content })));
}

async function withBuild(sweep) {
  const { folder, file } = sweepFolder({ ...RUN, model: 'echo.swb', ...sweep }, FILES);
  const { network } = await loadModel(join(folder, 'echo.yaml'));
  const calibration = await loadSamples(network, {
    input: join(folder, 'small.csv'),
    static: true,
    steps: 1,
  });
  const build = await createBuild(network, await openTarget('fixed'), { calibration, seed: 5 });
  await saveBuild(build, join(folder, 'echo.swb'));
  return file;
}

test('formats come from the calibration data, and a build keeps its own', async () => {
  const total = async (keys) => {
    const { file } = sweepFolder({ ...RUN, model: 'echo.yaml', targets: 'fixed', ...keys }, FILES);
    return (await outcomes(file))[0]['total.out'];
  };
  const saturated = await total({ calibration: 'small.csv' });
  expect([await total({}), saturated < 100]).toEqual([1000, true]);
  const built = await outcomes(await withBuild({ targets: ['fixed', 'float'] }));
  expect(built.map((outcome) => outcome['total.out'])).toEqual([saturated, 1000]);
});

test("a build's target and seed are the defaults", async () => {
  const { points } = await planSweep(await withBuild({}));
  expect(points).toMatchObject([{ condition: { target: 'fixed' }, job: { seed: 5 } }]);
});

test.each([
  [{ calibration: 'small.csv' }, /never calibrated again/],
  [{ settings: { weightBits: 4 } }, /weightBits cannot change/],
  [{ targets: 'loihi' }, /cannot run its integers/],
])('a build with %j is refused before any job runs', async (keys, message) => {
  await expect(planSweep(await withBuild(keys))).rejects.toThrow(message);
});

test('the options of a NIR file and the level decide the job', async () => {
  const jobOf = async (keys) => {
    const { file } = sweepFolder({
      model: join(ROOT, 'test/fixtures/model.nir'),
      dt: '1ms',
      steps: 5,
      ...keys,
    });
    return (await planSweep(file)).points[0];
  };
  const plain = await jobOf({});
  expect((await jobOf({ level: 'dynamics' })).id).toBe(plain.id);
  expect((await jobOf({ level: 'task' })).job.level).toBe('task');
  expect((await jobOf({ maxSpikes: 'any', reset: 'subtract' })).job.model).not.toBe(
    (await jobOf({ reset: 'subtract' })).job.model,
  );
  await expect(jobOf({ from: 'snntroch' })).rejects.toThrow('Did you mean "snntorch"?');
});
