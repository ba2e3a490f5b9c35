import { expect, test } from 'vitest';
import { lower } from '../../../src/compile/lower/index.js';
import { models } from '../../../src/index.js';
import { build } from '../../support/networks.js';

const cells = (builder, size, name = 'n') => builder.population(name, size, models.lif());
const loop = (size, options) => (builder) => {
  const neurons = cells(builder, size);
  builder.connect(neurons, neurons, { weights: 'rand()', ...options });
};
const saying = (equations) => (builder) => builder.population('n', 1, { variables: { v: 0 }, equations });
const chains = Array.from({ length: 90 }).reduce((inner) => `(${inner}${' + v'.repeat(100)})`, 'v');

// Those of neurons, synapses and delays would take far more memory than there is, were they refused too late.
test.each([
  ['neurons', (b) => cells(b, [1e5, 1e5, 1e5])],
  ['neurons', (b) => Array.from({ length: 500 }, (_, k) => cells(b, 2e7, `n${k}`))],
  ['neurons', loop(1e12, { connectivity: { kind: 'sparse', pre: [0], post: [0] } })],
  ['neurons', loop(1, { connectivity: { kind: 'convolution', outChannels: 1, kernel: 1, stride: 1e12 } })],
  ['synapses', loop(1e6)],
  ['synapses', loop(1e6, { connectivity: { kind: 'random', probability: 0.5 } })],
  ['synapses', loop(1e6, { connectivity: { kind: 'random', inDegree: 1e5 } })],
  ['delay cells', loop(1e6, { connectivity: 'oneToOne', delay: '1h' })],
  ['steps', (b) => [cells(b, 1), b.phase('first', 2e6), b.phase('second', 2e6)]],
  ['counted steps', loop(1, { rule: { updates: [{ on: 'step', every: 2 ** 24 + 1, do: 'w = 0' }] } })],
  ['statements', saying('v += 1\n'.repeat(2001))],
  ['expression depth', saying(`v = ${chains}`)],
])('too many %s are refused (%#)', (what, assemble) => {
  expect(() => lower(build(assemble))).toThrow(`over the limit on ${what},`);
});
