import { compare } from './support/compare.js';
import { withFashion } from './support/fashion-files.js';

export default withFashion((options) =>
  compare({
    label: 'Fashion-MNIST, 784-128-10, 10,000 images held for 25 steps',
    workload: 'fashion',
    peers: { NumPy: 'fashion_numpy', torch: 'fashion_torch' },
    options,
    agreement: 0.001,
  }),
);
