import { compare } from './support/compare.js';

export default () =>
  compare({
    label: 'STDP, 1,000 inputs, 30 s',
    workload: 'stdp',
    peers: { Brian2: 'stdp' },
    options: { seconds: 30 },
    agreement: 0.15,
  });
