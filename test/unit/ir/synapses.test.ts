import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lower } from '../../../src/compile/lower/index.js';
import { loadModel, models, realize } from '../../../src/index.js';
import { synapseEnds } from '../../../src/ir/connect.js';
import { ROOT } from '../../support/cli.js';
import { build } from '../../support/networks.js';
import { METER, simulate } from '../../support/simulate.js';

const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const CLOCK = { threshold: 't % 10ms == 0' };

function correlation(xs, ys) {
  const [a, b] = [xs, ys].map((values) => values.map((value) => value - mean(values)));
  const dot = (left, right) => mean(left.map((value, k) => value * right[k]));
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
}

const fanOut = (rule, senders = 1, targets = 1) =>
  build((builder) => {
    const [from, to] = [builder.population('from', senders, CLOCK), builder.population('to', targets, METER)];
    builder.connect(from, to, { name: 's', weights: 1, rule });
  });

describe.each([
  ['float', {}, 9],
  ['fixed', { settings: { weightBits: 16 } }, 2],
  ['board', { settings: { weightBits: 16 }, port: 'virtual' }, 2],
])('on %s', (target, options, digits) => {
  const near = (values) => values.map((value) => expect.closeTo(value, digits));
  const run = async (network, steps, signal) => {
    const { instance, rows } = await simulate(network, steps, [signal], target, options);
    await instance.close();
    return rows[signal];
  };

  test('deliver draws for each synapse, and transmit for each sender', async () => {
    const meanCorrelation = async (rule) => {
      const volleys = (await run(fanOut(rule, 20, 8), 1000, 'to')).filter((_, step) => step % 10 === 0);
      expect(mean(volleys.flat())).toBeCloseTo(10, 0);
      const of = (neuron) => volleys.map((row) => row[neuron]);
      return mean([1, 2, 3, 4, 5, 6, 7].map((neuron) => correlation(of(neuron - 1), of(neuron))));
    };
    expect(Math.abs(await meanCorrelation({ deliver: 'w * signal * (rand() < 0.5)' }))).toBeLessThan(0.12);
    expect(await meanCorrelation({ transmit: 'rand() < 0.5' })).toBeCloseTo(1);
  });

  test('a gap junction brings two potentials together and keeps their sum', async () => {
    const network = build((builder) => {
      const cells = builder.population('cells', 2, { variables: { v: [1, 0] } }).variable('v');
      builder.connect(cells, cells, { weights: 0.125, rule: { deliver: 'w * (pre.v - post.v)' } });
    });
    const gap = 0.75 ** 5;
    expect((await run(network, 5, 'cells')).at(-1)).toEqual(near([(1 + gap) / 2, (1 - gap) / 2]));
  });

  test('the gap junction example gives the 124 spikes of Brian2', async () => {
    const { network } = await loadModel(join(ROOT, 'examples/gap-junctions.yaml'));
    expect((await run(network, 5000, 'cells')).flat().filter(Boolean)).toHaveLength(124);
  });

  test('each synapse is depressed by what it delivered, also while learning is off', async () => {
    const network = fanOut(
      {
        variables: { left: 1, use: '0.25 * (1 + j)' },
        deliver: 'use * left * signal',
        updates: [{ on: 'pre', do: 'left -= delivered; w += 1' }],
      },
      1,
      2,
    );
    network.protocol = [{ name: 'frozen', duration: 1, learning: false }];
    expect((await run(network, 21, 'to'))[20]).toEqual(near([0.25 * 0.75 ** 2, 0.5 ** 3]));
    expect((await run(network, 21, 's'))[20]).toEqual(near([1, 1]));
  });

  test('a rule reads parameters of both sides, and modulators', async () => {
    const network = build((builder) => {
      builder.population('dopamine', 1, { variables: { level: 0.5 } });
      builder.population('local', 3, { variables: { level: [8, 0.25, 0.75] } });
      const from = builder.population('from', 3, { ...CLOCK, parameters: { gain: [5, 1, 2] } });
      const to = builder.population('to', 3, { ...METER, parameters: { rate: [7, 1, 3] } });
      const rule = { equations: 'w = pre.gain * post.rate * dopamine.level + local.level' };
      builder.connect(from.slice(1, 3), to.slice(1, 3), { name: 's', weights: 0, rule });
    });
    expect((await run(network, 1, 's'))[0]).toEqual(near([0.75, 1.25, 2.25, 3.75]));
  });
});

test.each([
  [
    { transmit: 'rand() < 0.5' },
    /draws once for each presynaptic neuron.*deliver: "w \* signal \* \(rand\(\) < 0.5\)"/,
  ],
  [{ deliver: 'w * (rand() < 0.5)' }, /delivers on every step.*Multiply it by signal/],
])('%j gets a warning', (rule, message) => {
  expect(lower(fanOut(rule)).notes).toMatchObject([
    { level: 'warning', message: expect.stringMatching(message) },
  ]);
});

test.each([
  ['w * signal * (rand() < 0.5)', true],
  ['signal > 0 ? w : 0', true],
  ['w * tanh(signal) * (1 - post.value)', true],
  ['w * (signal - post.value)', false],
  ['w * exp(signal)', false],
])('"%s" skips the neurons that send nothing: %s', (deliver, skips) => {
  const pass = lower(fanOut({ deliver })).operations.find(({ kind }) => kind === 'synapses');
  expect(pass.gate !== undefined).toBe(skips);
});

test('a modulator of another size is refused', () => {
  expect(() => lower(fanOut({ equations: 'w += from.spike' }, 2, 3))).toThrow(
    /"from.spike" has 2 values. It needs 1, or/,
  );
});

describe('connections by formula', () => {
  const connect = (connectivity, size, seed) =>
    realize(
      build((builder) => {
        const cells = builder.population('cells', size, models.lif({ bias: '10 * i' }));
        builder.connect(cells, cells, { connectivity, weights: 'post.bias - pre.bias' });
      }),
      seed,
    ).projections[0];

  test('a condition stores only the pairs for which it holds', () => {
    const { connectivity, weights } = connect({ kind: 'sparse', condition: 'j == (i + 1) % n_post' }, 4);
    expect(synapseEnds(connectivity, 4, 4)).toEqual({
      pre: Int32Array.of(0, 1, 2, 3),
      post: Int32Array.of(1, 2, 3, 0),
    });
    expect([...weights]).toEqual([10, 10, 10, -30]);
  });

  test('a condition that never holds gets a warning', () => {
    const network = fanOut(undefined, 2, 2);
    network.projections[0].connectivity = { kind: 'random', condition: 'i > 5' };
    expect(lower(network).notes).toMatchObject([{ message: expect.stringContaining('has no synapses') }]);
  });

  test('a probability follows its formula, and the seed', () => {
    const spec = {
      kind: 'random',
      probability: '0.8 ** abs(i - j)',
      condition: 'abs(i - j) < 4',
      autapses: false,
    };
    const { connectivity } = connect(spec, 600);
    const { pre, post } = synapseEnds(connectivity, 600, 600);
    const shares = [0, 1, 2, 3, 4].map(
      (gap) => pre.filter((i, k) => Math.abs(i - post[k]) === gap).length / 1200,
    );
    expect(shares).toEqual([0, ...[0.8, 0.64, 0.512].map((share) => expect.closeTo(share, 1)), 0]);
    expect(connect(spec, 600, 1).connectivity).not.toEqual(connectivity);
  });

  test.each([
    [{ probability: 'i - j' }, 3, /gives -1 at i = 0, j = 1. Keep it between 0 and 1/],
    [{ condition: 'i + j' }, 3, /gives 2 at i = 0, j = 2. Write a comparison/],
    [{ condition: 'k > 1' }, 3, /unknown name "k"/],
    [{ condition: 'i > j', inDegree: 1 }, 3, /not with an inDegree/],
    [{ condition: 'i > j' }, 1e5, /over the limit on candidate pairs/],
  ])('%j is refused', (spec, size, message) => {
    expect(() => connect({ kind: 'random', ...spec }, size)).toThrow(message);
  });
});
