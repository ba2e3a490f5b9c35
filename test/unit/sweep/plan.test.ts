import { readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../dist/ir/errors.js';
import { decodeSamples } from '../../../dist/sweep/content.js';
import { readSweepFile } from '../../../dist/sweep/file.js';
import { gridOf } from '../../../dist/sweep/grid.js';
import { planSweep } from '../../../dist/sweep/plan.js';
import { fixture, NOISY, sweepFolder } from '../../support/sweeps.js';

const idsOf = async (sweep, others) =>
  (await planSweep(sweepFolder(sweep, others).file)).points.map(({ id }) => id);

test('the grid crosses targets, settings, seeds, and chips where they differ', async () => {
  const targets = ['fixed', { target: 'pcm', settings: { age: '1d', stateBits: 20 } }];
  const { file } = sweepFolder({
    ...NOISY,
    targets,
    settings: { stateBits: [12, 16, 12] },
    seeds: [5, 9],
    chips: 2,
  });
  const { points } = await planSweep(file);
  expect(points.map(({ condition, job }) => [...Object.values(condition), job.seed, job.chip])).toEqual([
    ['fixed', 12, 5, undefined],
    ['fixed', 12, 9, undefined],
    ['fixed', 16, 5, undefined],
    ['fixed', 16, 9, undefined],
    ['pcm', 20, 86_400, 5, 0],
    ['pcm', 20, 86_400, 5, 1],
    ['pcm', 20, 86_400, 9, 0],
    ['pcm', 20, 86_400, 9, 1],
  ]);
});

test('an id follows the content of a job, and not its folder, its neighbours or the order of keys', async () => {
  const model = readFileSync(NOISY.model, 'utf8');
  const sweep = { model: 'm.yaml', steps: 10, settings: { weightBits: 8, stateBits: 16 } };
  const [id] = await idsOf(sweep, { 'm.yaml': model });
  const wider = { ...sweep, settings: { stateBits: 16, weightBits: [4, 8] }, seeds: 2 };
  expect(await idsOf(wider, { 'm.yaml': `# A comment\n${model}` })).toContain(id);
  expect(await idsOf(sweep, { 'm.yaml': model.replace('80Hz', '81Hz') })).not.toContain(id);
  expect(await idsOf({ ...sweep, steps: 11 }, { 'm.yaml': model })).not.toContain(id);
});

const MODEL = `version: 1\nmodel: ${NOISY.model}\n`;
const PAPER = 'version: 1\ncommand: reproduce\nexperiment: prior-replay\n';

test.each([
  ['version: 2\nnovelty: 1', /:1: this is a sweep of version 2.*Update/],
  ['model: a.yaml', /"version" is missing/],
  [`${MODEL}steps: "20"`, /:3: steps: the quotes make it text/],
  ['version: 1', /"model" is missing/],
  ['version: 1\npopulations: {}', /is a model/],
  ['version: 1\nmodel: absent.yaml', /:2: .*absent.yaml/],
  [`${MODEL}command: verfy`, /:3: .*Did you mean "verify"/],
  [`${MODEL}target: fixed`, /:3: .*Did you mean "targets"/],
  [`${MODEL}targets:\n  - fixed\n  - rerm`, /:5: .*Did you mean "reram"/],
  [`${MODEL}targets:\n  - target: fixed\n    setings: {}`, /:5: .*Did you mean "settings"/],
  [`${MODEL}settings:\n  weightBit: [4]`, /:4: .*Did you mean "weightBits"/],
  [`${MODEL}settings:\n  weightBits: [4, 400]`, /:4: .*cannot be "400"/],
  [`${MODEL}settings:\n  weightBits: []`, /:4: .*at least 1/],
  [`${MODEL}seeds: [1, -1]`, /:3: seeds.1: give at least 0/],
  [`${MODEL}chips: 3`, /:3: every chip of these targets is the same/],
  [`${MODEL}duration: soon`, /:3: duration: give a time/],
  [`${MODEL}steps: 5\nduration: 1s`, /:4: .*Keep one/],
  [`${MODEL}tolerances: { free.rat: 1 }`, /:3: .*Did you mean "free.rate"/],
  [`${MODEL}targets: reram\nseeds: 1000\nchips: 1000`, /1,000,000 jobs, and the limit is 100,000/],
  [`${PAPER}options: { trainig: 1s }`, /:4: .*Did you mean "--training"/],
  [`${PAPER}only: nothing`, /:4: there is no part "nothing"/],
])('a mistake is named with its line: %j', async (text, message) => {
  const planning = planSweep(sweepFolder(text).file);
  await expect(planning).rejects.toThrow(InputError);
  await expect(planning).rejects.toThrow(message);
});

test('a mutated sweep file gives a grid or a clear error', async () => {
  const text = readFileSync(fixture('sweep-v1.yaml'), 'utf8');
  const { file, folder } = sweepFolder(text);
  const piece = fc.constantFrom(
    '',
    '\n',
    ': ',
    '[',
    '{',
    '-',
    '1e999',
    '.nan',
    '~',
    '*a',
    '__proto__',
    '\t',
    '9',
  );
  await fc.assert(
    fc.asyncProperty(fc.nat(text.length), fc.nat(8), piece, async (at, cut, put) => {
      writeFileSync(file, text.slice(0, at) + put + text.slice(at + cut));
      try {
        const { data, document } = readSweepFile(file);
        return (await gridOf(data, document, folder)).length > 0;
      } catch (error) {
        return error instanceof InputError && error.message.startsWith(file);
      }
    }),
    { seed: 1, numRuns: 150 },
  );
});

test('spikeCode and a label column from the end act as their flags do', async () => {
  const sweep = {
    model: fixture('counter.yaml'),
    input: 'a.csv',
    static: true,
    steps: 4,
    labelColumn: -1,
    spikeCode: true,
  };
  const { points, content } = await planSweep(sweepFolder(sweep, { 'a.csv': '0.5,0,1\n' }).file);
  const [{ inputs, label }] = decodeSamples(content.get(points[0].job.samples));
  expect([[...inputs.drive.eventSteps], label]).toEqual([[0, 2], 1]);
});
