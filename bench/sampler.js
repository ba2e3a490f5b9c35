import { compare } from './support/compare.js';

export default () =>
  compare({
    label: 'AdEx sampler, 4,000 neurons, 2 s',
    workload: 'sampler',
    peers: { Brian2: 'sampler' },
    options: { seconds: 2 },
    agreement: 0.15,
  });
