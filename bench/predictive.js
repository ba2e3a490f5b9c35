import { compare } from './support/compare.js';

export default () =>
  compare({
    label: 'prior-replay, 500 + 500 neurons, 5 s',
    workload: 'predictive',
    peers: { 'Numba and NumPy': 'predictive' },
    options: { seconds: 5 },
    agreement: 0.15,
  });
