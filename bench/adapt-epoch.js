// One epoch of fine-tuning at 2 bits, beside the same in torch.
import { join } from 'node:path';
import { adaptNetwork } from '../dist/adapt/index.js';
import { loadModel, openTarget, realize } from '../dist/index.js';
import { fashionFiles, heldImages, withoutLabels } from './adapt/fashion.js';
import { corpus, withCorpus } from './support/corpus.js';
import { peer } from './support/engines.js';
import { alternate, ratio, spread } from './support/rounds.js';

/** From the first update to the end, which includes scoring on the held-out images. */
async function epochSeconds(network, backend, samples) {
  let started;
  const onProgress = (_fraction, label) => {
    if (label.startsWith('epoch')) started ??= performance.now();
  };
  await adaptNetwork(network, backend, { samples, epochs: 1, onProgress });
  return (performance.now() - started) / 1000;
}

export default withCorpus(async () => {
  const model = join(corpus, 'frameworks/snntorch_fashion.nir');
  const network = realize((await loadModel(model, { from: 'snntorch' })).network);
  const samples = withoutLabels(await heldImages(network, 'train'));
  const backend = await openTarget('fixed', { settings: { weightBits: 2 } });
  const torch = await peer('adapt_torch', { model, input: fashionFiles('train').input, steps: 25 });
  try {
    const [own, theirs] = await alternate([
      () => epochSeconds(network, backend, samples),
      ...(torch ? [torch.run] : []),
    ]);
    return [
      {
        Workload: 'One epoch on Fashion-MNIST, 784-128-10, 2 bits',
        adapt: spread(own, ' s'),
        torch: theirs && `${spread(theirs, ' s')}, ${torch.threads} thread(s)`,
        'adapt / torch': theirs && ratio(own, theirs),
      },
    ];
  } finally {
    torch?.close();
  }
});
