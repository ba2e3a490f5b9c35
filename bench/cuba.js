import { compare } from './support/compare.js';

export default () =>
  compare({
    label: 'CUBA, 4,000 neurons, 10 s',
    workload: 'cuba',
    peers: { Brian2: 'cuba' },
    options: { neurons: 4000, seconds: 10 },
    agreement: 0.15,
  });
