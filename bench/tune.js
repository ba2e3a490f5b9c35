import { join } from 'node:path';
import { tune } from '../dist/adapt/tune/index.js';
import { loadModel } from '../dist/formats/model.js';
import { loadSamples } from '../dist/formats/samples.js';
import { openTarget } from '../dist/index.js';
import { corpus, withCorpus } from './support/corpus.js';

async function measure(workload, file, dt, input) {
  const started = performance.now();
  const { network } = await loadModel(join(corpus, 'nir', file), { dt });
  const samples = await loadSamples(network, input);
  const { before, after, trials } = await tune(network, await openTarget('fixed'), { samples });
  return {
    workload,
    'weight bytes': String(before.weights),
    tuned: String(after.weights),
    'saved, %': 100 * (1 - after.weights / before.weights),
    trials,
    seconds: (performance.now() - started) / 1000,
  };
}

export default withCorpus(async () => [
  await measure('Braille', 'braille_noDelay_bias_zero.nir', 1e-4, {
    input: join(corpus, 'recordings/braille_input.npy'),
  }),
  await measure('N-MNIST CNN', 'cnn_sinabs.nir', 1, {
    input: join(corpus, 'nmnist'),
    labels: join(corpus, 'nmnist/labels.txt'),
    bin: 1e-3,
  }),
]);
