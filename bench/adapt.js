// What `adapt` recovers, on test data that it does not see. CASES='xylo|pcm' runs the rows that match.
import { join } from 'node:path';
import { adapt } from '../dist/adapt/index.js';
import { loadModel, loadSamples, openBuild, openTarget } from '../dist/index.js';
import { accuracy } from '../dist/run/accuracy.js';
import { batchTotals } from '../dist/run/batch.js';
import { heldImages, spikeImages, withoutLabels } from './adapt/fashion.js';
import { corpus, withCorpus } from './support/corpus.js';
import { mean } from './support/statistics.js';

/** The frameworks' own figures are of 500 images, where one image is 0.2 points. */
const MORE_IMAGES = 4000;
const YEAR = 365 * 24 * 3600;

const recordings = (network, folder) =>
  loadSamples(network, {
    input: join(corpus, folder),
    labels: join(corpus, folder, 'labels.txt'),
    bin: 1e-3,
  });
const nmnist = async (network) => [
  await recordings(network, 'nmnist-train'),
  await recordings(network, 'nmnist'),
];
/** Fewer to adapt on and more to test on, since one of 50 recordings is 2 points. */
async function nmnistResplit(network) {
  const [training, test] = await nmnist(network);
  return [training.slice(0, 50), [...training.slice(50), ...test]];
}
const images = async (network) => [await heldImages(network, 'train'), await heldImages(network, 't10k')];
const spikes = (file, count) => async (network) => {
  const path = join(corpus, 'frameworks', file);
  return [
    spikeImages(network, 'train', count),
    await loadSamples(network, { input: path, labels: path }),
    spikeImages(network, 't10k', MORE_IMAGES),
  ];
};

const CNN = { file: 'nir/cnn_sinabs.nir', options: { dt: 1 }, data: nmnist, target: 'fixed' };
const trained = (name, data) => ({
  file: `frameworks/${name}.nir`,
  options: { from: name.split('_')[0] },
  data,
});
const FASHION = { ...trained('snntorch_fashion', images), target: 'fixed', settings: { weightBits: 2 } };

const bothWays = (spec) => [spec, { ...spec, labels: true }];

const CASES = [
  { ...CNN, settings: { weightBits: 3 }, epochs: 0 },
  { ...CNN, data: nmnistResplit, settings: { weightBits: 3 }, epochs: 0 },
  { ...CNN, data: nmnistResplit, settings: { weightBits: 2 }, epochs: 0 },
  { ...CNN, settings: { weightBits: 2 }, epochs: 4 },
  { ...FASHION, epochs: 0 },
  { ...FASHION, epochs: 1 },
  ...bothWays({ ...trained('snntorch_16_48_8', spikes('spikes16.npz', 20_000)), target: 'xylo', epochs: 4 }),
  { ...trained('snntorch_conv', spikes('spikes196.npz', 2000)), target: 'loihi', epochs: 0 },
  { ...trained('snntorch_leaky', spikes('spikes196.npz', 5000)), target: 'tinyodin', epochs: 2 },
  ...bothWays({
    ...trained('sinabs_iaf', (network) => [
      spikeImages(network, 'train', 10_000),
      spikeImages(network, 't10k', MORE_IMAGES),
    ]),
    target: 'pcm',
    settings: { age: YEAR },
    epochs: 3,
    devices: 20,
  }),
];

async function percentCorrect(backend, network, samples, { calibration, devices = 1 }) {
  const [output] = Object.keys(network.outputs);
  const shares = [];
  // Devices from seed 1 on, which are not those that `adapt` chose its result on.
  for (let seed = 1; seed <= devices; seed++) {
    const instance = await backend.load(network, { seed, calibration });
    shares.push(
      accuracy((await batchTotals(instance, network, samples, { record: [output] }))[output], samples),
    );
    await instance.close();
  }
  return (100 * mean(shares)).toFixed(1);
}

function describe({ file, target, settings = {}, epochs, labels }) {
  const changes = Object.entries(settings).map(([key, value]) => `, ${key}=${value}`);
  return {
    Network: file.replace(/.*\/|\.nir/g, ''),
    Target: target + changes.join(''),
    Epochs: `${epochs}${labels ? ', labels' : ''}`,
  };
}

async function measure(spec) {
  const { file, options, data, target, settings, epochs, labels, devices } = spec;
  const { network } = await loadModel(join(corpus, file), options);
  const [training, test, more] = await data(network);
  const started = process.cpuUsage();
  const { build, kept } = await adapt(network, await openTarget(target, { settings }), {
    samples: labels ? training : withoutLabels(training),
    epochs,
  });
  const { user, system } = process.cpuUsage(started);
  const [float, backend, built] = [
    await openTarget('float'),
    await openTarget(build.profile),
    await openBuild(build),
  ];
  const row = {
    ...describe(spec),
    'Training, test samples': `${training.length}, ${test.length}`,
    Float: await percentCorrect(float, network, test, {}),
    Before: await percentCorrect(backend, network, test, { calibration: training, devices }),
    After: await percentCorrect(built, build.network, test, { devices }),
    'Float and after on 4,000 images': more
      ? `${await percentCorrect(float, network, more, {})}, ${await percentCorrect(built, build.network, more, {})}`
      : '',
    Kept: kept,
    'CPU, s': Math.round((user + system) / 1e6),
  };
  console.error(`  ${Object.values(row).join(' | ')}`);
  return row;
}

export default withCorpus(async () => {
  const pattern = new RegExp(process.env.CASES ?? '');
  const chosen = CASES.filter((spec) => pattern.test(Object.values(describe(spec)).join(' ')));
  const rows = [];
  for (const spec of chosen) rows.push(await measure(spec));
  return rows;
});
