import { join } from 'node:path';
import { tune } from '../dist/adapt/tune/index.js';
import { loadModel } from '../dist/formats/model.js';
import { loadSamples } from '../dist/formats/samples.js';
import { openTarget } from '../dist/index.js';
import { corpus, withCorpus } from './support/corpus.js';
import { alternate, secondsOf, spread } from './support/rounds.js';

async function prepare(workload, file, dt, input) {
  const { network } = await loadModel(join(corpus, 'nir', file), { dt });
  const samples = await loadSamples(network, input);
  const row = { workload };
  const run = () =>
    secondsOf(async () => {
      const { before, after, trials } = await tune(network, await openTarget('fixed'), { samples });
      const saved = 100 * (1 - after.weights / before.weights);
      Object.assign(row, {
        'weight bytes': String(before.weights),
        tuned: String(after.weights),
        'saved, %': saved,
        trials,
      });
    });
  return { row, run };
}

export default withCorpus(async () => {
  const workloads = [
    await prepare('Braille', 'braille_noDelay_bias_zero.nir', 1e-4, {
      input: join(corpus, 'recordings/braille_input.npy'),
    }),
    await prepare('N-MNIST CNN', 'cnn_sinabs.nir', 1, {
      input: join(corpus, 'nmnist'),
      labels: join(corpus, 'nmnist/labels.txt'),
      bin: 1e-3,
    }),
  ];
  const times = await alternate(workloads.map(({ run }) => run));
  return workloads.map(({ row }, k) => ({ ...row, time: spread(times[k], ' s') }));
});
