import { compare } from './support/compare.js';
import { corpus, withCorpus } from './support/corpus.js';

export default withCorpus(() =>
  compare({
    label: 'N-MNIST CNN, 50 samples',
    workload: 'cnn',
    peers: { NumPy: 'cnn' },
    options: { corpus },
    agreement: 0.03,
  }),
);
