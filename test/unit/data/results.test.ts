import { chmodSync, lstatSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { csvRow } from '../../../src/formats/csv.js';
import { openArrays } from '../../../src/formats/data/open.js';
import { writeAtomically } from '../../../src/formats/files.js';
import { writeResults } from '../../../src/formats/results/index.js';
import { loadSamples } from '../../../src/formats/samples.js';
import { denseTrace, sliceTrace, toEvents } from '../../../src/ir/trace.js';
import { folderWith, networkTaking } from '../../support/data.js';

const NETWORK = networkTaking({ input: [2] });
const stretch = (spikes, v) => ({ '=1+1': toEvents(denseTrace(spikes, 2)), 'a:v': denseTrace(v, 1) });

/** Two samples of three steps and one; the first comes in two stretches. */
async function written(name) {
  const file = folderWith()(name);
  await writeResults(file, NETWORK, async (add) => {
    add(0, stretch([0, 1, 0, 0], [0.5, -1e-7]));
    add(0, stretch([2, 0], [0]));
    add(1, stretch([1, 1], [NaN]));
  });
  return file;
}

test('JSON maps each signal to [sample][step][neuron]', async () => {
  expect(JSON.parse(readFileSync(await written('a.json'), 'utf8'))).toEqual({
    '=1+1': [
      [
        [0, 1],
        [0, 0],
        [2, 0],
      ],
      [[1, 1]],
    ],
    'a:v': [[[0.5], [-1e-7], [0]], [[null]]],
  });
});

test('CSV has a row for each step, and names stay text', async () => {
  expect(readFileSync(await written('a.CSV'), 'utf8').split('\n')).toEqual([
    "sample,step,time,'=1+1[0],'=1+1[1],a:v[0]",
    '0,0,0,0,1,0.5',
    '0,1,0.1,0,0,-1e-7',
    '0,2,0.2,2,0,0',
    '1,0,0,1,1,NaN',
    '',
  ]);
  expect(csvRow(['a,"b"', '-x', '@y', -1, undefined])).toBe(`"a,""b""",'-x,'@y,-1,\n`);
});

test('.npz pads shorter samples and gives their lengths', async () => {
  const arrays = await openArrays(await written('a.npz'));
  expect(Object.fromEntries([...arrays].map(([name, read]) => [name, read()]))).toEqual({
    '=1+1': { shape: [2, 3, 2], values: Uint8Array.of(0, 1, 0, 0, 2, 0, 1, 1, 0, 0, 0, 0) },
    'a:v': { shape: [2, 3, 1], values: Float64Array.of(0.5, -1e-7, 0, NaN, 0, 0) },
    __steps__: { shape: [2], values: Int32Array.of(3, 1) },
  });
});

test('a recording written as NIRData is an input again', async () => {
  const input = folderWith()('a.h5');
  const spikes = toEvents(denseTrace([0, 1, 0, 0, 2, 0], 2));
  await writeResults(input, NETWORK, async (add) => {
    for (const sample of [0, 1])
      for (const [start, end] of [
        [0, 2],
        [2, 3],
      ])
        add(sample, { cells: sliceTrace(spikes, start, end) });
  });
  expect(await loadSamples(NETWORK, { input })).toEqual(
    Array(2).fill({ steps: 3, inputs: { input: spikes } }),
  );
  await expect(loadSamples(networkTaking({ input: [3] }), { input })).rejects.toThrow(
    '"cells" has 2 neurons',
  );
});

test('a count that no byte holds is kept whole', async () => {
  const file = folderWith()('a.npz');
  await writeResults(file, NETWORK, async (add) => add(0, stretch([300, 0], [0])));
  expect([...(await openArrays(file)).get('=1+1')().values]).toEqual([300, 0]);
});

test.each([
  ['a.nzp', /extension/],
  ['missing/a.npz', /its folder does not exist/],
  ['plain/a.npz', /is a file, not a folder/],
])('%s is refused before the run', async (name, message) => {
  const produce = vi.fn();
  await expect(writeResults(folderWith({ plain: '' })(name), NETWORK, produce)).rejects.toThrow(message);
  expect(produce).not.toHaveBeenCalled();
});

test('a failure in the run or in the writing leaves the earlier file whole, and nothing else', async () => {
  const path = folderWith({ 'a.json': 'earlier' });
  const failingRun = async (add) => {
    add(0, stretch([0, 1], [0]));
    throw new Error('stopped');
  };
  function* failingContent() {
    yield 'half';
    throw new Error('stopped');
  }
  await expect(writeResults(path('a.json'), NETWORK, failingRun)).rejects.toThrow('stopped');
  await expect(writeAtomically(path('a.json'), failingContent())).rejects.toThrow('stopped');
  expect([readdirSync(path()), readFileSync(path('a.json'), 'utf8')]).toEqual([['a.json'], 'earlier']);
});

test('a link stays a link', async () => {
  const path = folderWith({ real: 'earlier' });
  symlinkSync(path('real'), path('link'));
  await writeAtomically(path('link'), 'later');
  expect([lstatSync(path('link')).isSymbolicLink(), readFileSync(path('real'), 'utf8')]).toEqual([
    true,
    'later',
  ]);
});

test('a file that a group shares stays shared', async () => {
  const file = folderWith({ shared: 'earlier' })('shared');
  chmodSync(file, 0o666);
  await writeAtomically(file, 'later');
  expect(lstatSync(file).mode & 0o777).toBe(0o666);
});
