import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { lower } from '../../../src/compile/lower/index.js';
import { models, realize, rules } from '../../../src/index.js';
import { splitByDelay } from '../../../src/ir/delays.js';
import { build } from '../../support/networks.js';
import { METER, simulate } from '../../support/simulate.js';

describe.each(['float', 'fixed'])('on %s', (target) => {
  test('each synapse delivers after its own delay', async () => {
    const network = build((builder) => {
      const input = builder.spikes('in', 2, { times: ['1ms', '2ms'], neurons: [0, 1] });
      builder.connect(input, builder.population('out', 2, METER), {
        weights: [
          [1, 2],
          [4, 8],
        ],
        delay: [
          ['0ms', '3ms'],
          ['6ms', '0ms'],
        ],
      });
    });
    const { rows } = await simulate(network, 9, ['out'], target);
    expect(rows.out.map(([first]) => first)).toEqual([0, 1, 0, 0, 0, 2, 0, 0, 0]);
    expect(rows.out.map(([, second]) => second)).toEqual([0, 0, 8, 0, 0, 0, 0, 4, 0]);
  });

  test('a variable keeps its fractions, and gave its initial value in step -1', async () => {
    const network = build((builder) => {
      const ramp = builder.population('ramp', 1, { variables: { v: 0.25 }, equations: 'v += 0.125' });
      builder.connect(ramp, builder.population('out', 3, METER), { weights: 1, delay: '2ms * j' });
    });
    expect((await simulate(network, 5, ['out'], target)).rows.out).toEqual([
      [0.375, 0, 0],
      [0.5, 0.25, 0],
      [0.625, 0.375, 0],
      [0.75, 0.5, 0.25],
      [0.875, 0.625, 0.375],
    ]);
  });

  test.each([0, [0.003, 0.001, 0.002]].map((delay) => [delay]))(
    'weights are read, written and recorded in the order of the lists, with the delay %j',
    async (delay) => {
      const network = build((builder) => {
        const input = builder.spikes('in', 3, { times: [0], neurons: [2] });
        const connectivity = { kind: 'sparse', pre: [2, 0, 1], post: [0, 1, 2] };
        builder.connect(input, builder.population('out', 3, METER), {
          name: 's',
          connectivity,
          weights: [10, 20, 30],
          delay,
        });
      });
      const { instance, rows } = await simulate(network, 2, ['s:w'], target);
      expect(rows['s:w']).toEqual([
        [10, 20, 30],
        [10, 20, 30],
      ]);
      await instance.write('s', [4, 5, 6]);
      expect([...(await instance.read('s'))]).toEqual([4, 5, 6]);
      await instance.reset({ keepWeights: true });
      const { out } = await instance.run(4, { record: ['out'] });
      expect([...out.values].filter(Boolean)).toEqual([4]);
    },
  );
});

/** The same network with one projection for each delay, as it had to be written before. */
function splitUp(network) {
  const [drive, whole] = network.projections;
  const groups = splitByDelay(network, whole);
  const parts = groups.map(({ projection, steps }) => ({
    ...projection,
    name: `s${steps}`,
    rule: whole.rule,
  }));
  return { groups, network: { ...network, projections: [drive, ...parts] } };
}

const RULES = [
  undefined,
  rules.pairStdp({ a_plus: 0.05, w_min: -1 }),
  rules.shortTermDepression(),
  { updates: [{ on: 'post', do: 'w += 0.01 * (pre.v - pre.bias) * pre.index' }] },
  { variables: { x: 1 }, deliver: 'w * x * signal', updates: [{ on: 'pre', do: 'x *= 0.9' }] },
];

test('one projection with delays does what one projection for each delay does, and learns the same', async () => {
  const cases = fc.record({
    seed: fc.nat(),
    rule: fc.constantFrom(...RULES),
    connectivity: fc.constantFrom(
      { kind: 'dense', autapses: false },
      { kind: 'random', probability: 0.5 },
      'oneToOne',
    ),
    delay: fc.constantFrom('1ms + 5ms * rand()', '2ms + 3ms * floor(3 * rand())', '1ms * (1 + abs(i - j))'),
  });
  const property = fc.asyncProperty(cases, async ({ seed, ...options }) => {
    const whole = realize(
      build((builder) => {
        const cells = builder.population('cells', 9, models.lif({ tau: '5ms', bias: '1 + rand()' }));
        builder.connect(builder.population('noise', 9, models.poisson({ rate: 100 })), cells, {
          weights: 'rand()',
        });
        builder.connect(cells.slice(1, 8), cells.slice(2, 9).variable('v'), {
          name: 's',
          weights: '0.4 * rand() - 0.2',
          ...options,
        });
      }),
      seed,
    );
    if (!whole.projections[1].delays) return;
    const { groups, network } = splitUp(whole);
    const [one, many] = [await simulate(whole, 60, ['cells:v']), await simulate(network, 60, ['cells:v'])];
    expect(one.rows['cells:v'].flat()).toEqual(many.rows['cells:v'].flat().map((v) => expect.closeTo(v, 9)));
    const weights = await one.instance.read('s');
    for (const { steps, positions } of groups) {
      const expected = [...(await many.instance.read(`s${steps}`))];
      expect(Array.from(positions, (k) => weights[k])).toEqual(expected.map((w) => expect.closeTo(w, 9)));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test.each(['float', 'fixed'])("on %s, sum_out(w) adds a neuron's synapses of every delay", async (target) => {
  const network = build((builder) => {
    const rule = { variables: { total: 0 }, updates: [{ on: 'step', do: 'total = sum_out(w)' }] };
    builder.connect(builder.input('in', 2), builder.population('out', 2, METER), {
      name: 's',
      weights: [
        [1, 2],
        [4, 8],
      ],
      delay: [
        [0.001, 0.002],
        [0.003, 0.001],
      ],
      rule,
    });
  });
  const { rows } = await simulate(network, 1, ['s:total'], target);
  expect(rows['s:total'][0]).toEqual([5, 10, 5, 10].map((total) => expect.closeTo(total, 0)));
});

test('no step passes over all the synapses, however many delays there are', () => {
  const network = build((builder) => {
    const cells = builder.population('cells', 50, models.lif());
    builder.connect(cells, cells, { weights: 0.1, delay: '1ms + 40ms * rand()', rule: rules.pairStdp() });
  });
  const { operations } = lower(network);
  expect(operations.filter(({ kind }) => kind === 'deliver')).toHaveLength(1);
  expect(operations.filter(({ kind, gate }) => kind === 'synapses' && !gate)).toEqual([]);
});

test.each([
  [{ delay: '1ms * abs(i - j)' }, /closes a cycle that has no delay. Give each of its synapses/],
  [{ delay: [0.001, 0.002] }, /delay has 2 values. Give one, or 9/],
  [{ delay: '1ms - 2ms * j' }, /the delay -0.001 must be 0 or more/],
  [{ delay: '1e6 * (1 + i)' }, /over the limit on delay cells/],
  [{ delay: [1], connectivity: { kind: 'random', probability: 0.5 } }, /one number or a formula, not a list/],
  [
    { delay: '1ms * i', connectivity: { kind: 'convolution', outChannels: 1, kernel: 1 } },
    /convolution takes one delay/,
  ],
])('%j is refused', (options, message) => {
  const loop = () =>
    build((builder) => {
      const cells = builder.population('cells', 3, models.lif());
      builder.connect(cells, cells, { weights: 1, ...options });
    });
  expect(() => realize(loop())).toThrow(message);
});

test('without autapses, a delay by distance closes no cycle', async () => {
  const network = build((builder) => {
    const cells = builder.population('cells', 3, models.lif());
    const connectivity = { kind: 'dense', autapses: false };
    builder.connect(cells, cells, { name: 's', connectivity, weights: 1, delay: '1ms * abs(i - j)' });
  });
  const { instance } = await simulate(network, 1, []);
  await instance.write('s', [1, 2, 3, 4, 5, 6, 7, 8, 9]);
  expect([...(await instance.read('s'))]).toEqual([0, 2, 3, 4, 0, 6, 7, 8, 0]);
});
