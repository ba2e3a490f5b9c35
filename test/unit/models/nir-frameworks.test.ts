import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { silentOutputNotes, spikeCapNotes } from '../../../src/convert/frameworks/hints.js';
import { findConvention } from '../../../src/convert/frameworks/search.js';
import { readExpected } from '../../../src/formats/expected.js';
import { readHdf5 } from '../../../src/formats/hdf5/read.js';
import { exportNir } from '../../../src/formats/nir/export/index.js';
import { importNir } from '../../../src/formats/nir/import.js';
import { formatFlags } from '../../../src/formats/nir/option-flags.js';
import { denseTrace, loadModel, loadSamples, saveModel } from '../../../src/index.js';
import { matchExpected } from '../../../src/run/expected.js';
import { ROOT, scratch } from '../../support/cli.js';
import { chain, nirFile, simulate, tensor } from '../../support/nir-graphs.js';

/** Recorded in the frameworks themselves, by record.py there. */
const FOLDER = join(ROOT, 'test/fixtures/frameworks');
const CASES = JSON.parse(readFileSync(join(FOLDER, 'cases.json'), 'utf8'));
const data = (name) => join(FOLDER, `${name}.npz`);
const trees = {};
const treeOf = (name) => (trees[name] ??= readHdf5(join(FOLDER, `${name}.nir`)));
const open = async (name, options = CASES[name]) => importNir(await treeOf(name), name, options);
const said = (notes) => notes.map(({ message }) => message).join('\n');

async function match(name, network) {
  const samples = await loadSamples(network, { input: data(name) });
  return matchExpected(network, { samples, expected: await readExpected(data(name), network, samples) });
}

describe('recordings of the frameworks', () => {
  test.each(Object.keys(CASES))('%s is matched in every cell', async (name) => {
    const { network } = await open(name);
    const { differing, limit } = await match(name, network);
    expect(differing).toBe(0);
    expect(limit, 'the recording has activity').toBe(2e-4);
  });

  test.each(Object.keys(CASES))('%s looks like its framework, and says which flag to add', async (name) => {
    const { writers, notes } = await open(name, { dt: 1e-4 });
    expect(writers).toContain(CASES[name].from);
    expect(said(notes)).toContain(`--from ${CASES[name].from}`);
  });

  test('exact ties are not put down to rounding', async () => {
    const { network } = await open('spikingjelly-ties', { from: 'nir' });
    expect(await match('spikingjelly-ties', network)).toMatchObject({ pass: false, rounding: 0 });
  });

  test.each(['snntorch-recurrent', 'sinabs-floor', 'rockpool-lif'])(
    '%s ignores what --dt calls a step',
    async (name) => {
      const { network } = await open(name, { ...CASES[name], dt: '5ms' });
      expect([network.dt, (await match(name, network)).differing]).toEqual([0.005, 0]);
    },
  );

  test.each([
    ['snntorch-mixed', 'swn'],
    ['snntorch-zero', 'yaml'],
    ['rockpool-limits', 'json'],
    ['sinabs-leak', 'yaml'],
    ['snntorch-recurrent', 'nir'],
    ['rockpool-limits', 'nir'],
    ['spikingjelly-ties', 'nir'],
  ])('%s needs no options once it is saved as .%s', async (name, extension) => {
    const file = join(scratch(), `${name}.${extension}`);
    await saveModel((await open(name)).network, file);
    expect((await match(name, (await loadModel(file)).network)).differing).toBe(0);
  });
});

test.each([
  [
    'snntorch-mixed',
    '--from snntorch --readout membrane --reset 1=zero --reset-delay 3=false --reset 7=none',
  ],
  ['norse-lif', '--from norse --dt 0.002'],
  ['sinabs-single', '--from sinabs --reset zero --max-spikes 1'],
  ['rockpool-limits', '--from rockpool --max-spikes 1=3 --max-spikes 3=1'],
  ['spikingjelly-soft', '--from spikingjelly --reset _1=subtract --reset _5=subtract'],
])('the search finds the options of %s', async (name, flags) => {
  const samplesFor = (network) => loadSamples(network, { input: data(name) });
  const { options, matches } = await findConvention(await treeOf(name), name, data(name), samplesFor);
  expect([matches, formatFlags(options)]).toEqual([true, flags]);
});

describe('options', () => {
  test.each([
    [{ from: 'snntorc' }, 'Did you mean "snntorch"?'],
    [{ nodes: { 2: { reset: 'zero' } } }, 'no neuron node named "2"'],
    [{ nodes: { 1: { readout: 'membrane' } } }, 'LIF "1" does not feed an Output directly'],
    [{ nodes: { 1: { normInput: false } } }, 'Add --from sinabs'],
    [{ maxSpikes: 0 }, '--max-spikes takes a whole number'],
    [{ minV: 0.5 }, '--min-v takes a number of 0 or less'],
    [{ reset: 'soft' }, '--reset takes zero, subtract or none'],
  ])('%j is refused', async (options, message) => {
    await expect(open('snntorch-membrane', { from: 'snntorch', ...options })).rejects.toThrow(message);
  });

  test('a nested graph with one neuron node is named by its own name', async () => {
    const { network } = await open('snntorch-recurrent', {
      from: 'snntorch',
      nodes: { 1: { reset: 'none' } },
    });
    const subtracting = network.populations.filter(({ equations }) => equations.includes('spike'));
    expect(subtracting.map(({ name }) => name)).toEqual(['3.lif', '5']);
  });

  test('a model that states its own equations warns that --from does nothing', async () => {
    const { notes } = await loadModel(join(FOLDER, '../model-v1.yaml'), { from: 'norse' });
    expect(said(notes)).toContain('--from is for NIR files');
  });
});

describe('a batch axis', () => {
  const LIF = { type: 'LIF', tau: 2, r: 1, v_leak: 0, v_threshold: 1 };
  const weight = (...shape) => tensor(shape, Array(shape.reduce((a, b) => a * b)).fill(1));
  const dense = { w: { type: 'Linear', weight: weight(3, 4) }, LIF };
  const conv = { w: { type: 'Conv2d', weight: weight(2, 1, 3, 3) }, LIF };
  test.each([
    [[16, 4], dense, [4]],
    [[6, 30, 4], dense, [4]],
    [[8, 1, 5, 5], conv, [1, 5, 5]],
    [[1, 5, 5], conv, [1, 5, 5]],
    [[2, 4], { ...dense, LIF: { ...LIF, tau: weight(2, 3) } }, [2, 4]],
    [[2, 2], { f: { type: 'Flatten', start_dim: 0 }, ...dense }, [2, 2]],
    [[2, 4], { LIF }, [2, 4]],
  ])('of %j is dropped where no parameter spans it (%#)', (shape, nodes, kept) => {
    const { network } = importNir(nirFile(chain(shape, nodes)), 'test', { dt: 1 });
    expect(network.sources[0].shape).toEqual(kept);
  });
});

describe('hints', () => {
  const { network } = importNir(nirFile(chain([1], { n: { type: 'IF', r: 1, v_threshold: 1 } })), 'test', {
    dt: 1,
  });
  const driven = (value) => [{ steps: 10, inputs: { input: denseTrace(Array(10).fill(value), 1) } }];

  test('the cap of one spike a step is reported only where it is hit and may matter', async () => {
    expect(said(await spikeCapNotes(network, driven(2.5), ['sinabs']))).toMatch(
      /"n" often hits.*100%.*--from sinabs/,
    );
    expect(await spikeCapNotes(network, driven(0.7), ['sinabs'])).toEqual([]);
    expect(await spikeCapNotes(network, driven(2.5), ['snntorch'])).toEqual([]);
  });

  test('only an output that is silent in every sample is reported', () => {
    expect(said(silentOutputNotes(network, { output: [[0], [0]] }, ['norse']))).toMatch(
      /silent.*--from norse/,
    );
    expect(silentOutputNotes(network, { output: [[0], [1]] }, ['norse'])).toEqual([]);
  });
});

describe('writing for an importer', () => {
  const weights = (rows, columns) =>
    tensor(
      [rows, columns],
      Array.from({ length: rows * columns }, (_, k) => 0.6 + Math.sin(k * k)),
    );
  const nodes = {
    a: { type: 'Linear', weight: weights(3, 2) },
    leaky: { type: 'LIF', tau: 0.02, r: 7, v_leak: 0.3, v_threshold: [0.7, 1.1, 1.9] },
    b: { type: 'Scale', scale: [0.5, 0.7, 0.9] },
    whole: { type: 'IF', r: 400, v_threshold: 1 },
  };
  const { network } = importNir(nirFile(chain([2], nodes)), 'test', { dt: '2ms' });
  const rows = Array.from({ length: 60 }, (_, step) => [step % 2, +(step % 3 === 0)]);
  const warnings = (notes) => said(notes.filter(({ level }) => level === 'warning'));

  test('a plain export says what the importers would get wrong', async () => {
    const text = warnings(await saveModel(network, join(scratch(), 'plain.nir')));
    expect(text).toMatch(/Norse .*ignores the r of LIF "leaky"/);
    expect(text).toMatch(/snnTorch .*steps by 0.1 ms/);
  });

  test.each(['snntorch', 'norse', 'spikingjelly'])(
    'for %s the spikes stay, and no fault is left',
    async (importer) => {
      expect(warnings(await saveModel(network, join(scratch(), `${importer}.nir`), { importer }))).toBe('');
      const again = importNir(exportNir(network, { importer }).tree, 'again').network;
      const { output } = await simulate(network, rows);
      expect(output).toContain(1);
      expect((await simulate(again, rows)).output).toEqual(output);
    },
  );

  test('what cannot be written away is still a warning', async () => {
    const { network: subtracting } = await open('snntorch-membrane', { from: 'snntorch' });
    const notes = await saveModel(subtracting, join(scratch(), 'subtracting.nir'), { importer: 'norse' });
    expect(warnings(notes)).toMatch(/Norse resets to 0, and does not subtract, in LIF "1"/);
  });
});
