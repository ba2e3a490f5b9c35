import { expect, test } from 'vitest';
import { exportNir } from '../../../src/formats/nir/export/index.js';
import { textOf } from '../../../src/formats/nir/graph.js';
import { importNir } from '../../../src/formats/nir/import.js';
import { models, NetworkBuilder, Random, rules } from '../../../src/index.js';
import { simulate } from '../../support/nir-graphs.js';

const random = new Random(1, 'rows');
const ROWS = Array.from({ length: 200 }, () => Array.from({ length: 6 }, () => 3 * random.uniform()));

function around(model, { landing, extend } = {}) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const [input, cells] = [builder.input('input', 6), builder.population('cells', 4, model)];
  builder.connect(input, landing ? cells.variable(landing) : cells, { weights: '0.1 * (1 + j) / (1 + i)' });
  builder.output(cells, 'output');
  extend?.(builder, input, cells);
  return builder.build();
}

const nodeOf = (tree, name) => tree.children.get('node').children.get('nodes').children.get(name);
const warnings = ({ notes }) =>
  notes.filter(({ level }) => level === 'warning').map(({ message }) => message);

async function expectSameAfterExport(network) {
  const { tree } = exportNir(network);
  const [{ output: before }, { output: after }] = [
    await simulate(network, ROWS),
    await simulate(importNir(tree, 'again').network, ROWS),
  ];
  expect(new Set(before).size).toBeGreaterThan(1);
  expect(after).toEqual(before.map((value) => expect.closeTo(value, 9)));
  return tree;
}

const OWN = {
  variables: { u: 0 },
  equations: 'du/dt = (0.2 - u) / 7ms',
  method: 'exact',
  threshold: '2 * u - 3 > 0',
  reset: 'u = -0.1',
};

test.each([
  ['IF', models.integrateAndFire({ r: 300 })],
  ['LI', models.li()],
  ['LIF', models.lif({ bias: 0.3, tau: '5ms + i * 1ms' })],
  ['CubaLIF', models.cubaLif({ bias: 0.1 })],
  ['CubaLIF', models.cubaLif({}, { method: 'exact' })],
  ['LIF', OWN, 'u'],
  ['I', { variables: { n: 0 }, inputs: ['x'], equations: 'n += 2 * x - 0.5' }],
  ['Threshold', { inputs: ['x'], threshold: '2 * x > 1.5' }],
])('a %s in other words (%#) does the same after export', async (type, model, landing) => {
  const network = around(model, { landing });
  expect(textOf(nodeOf(await expectSameAfterExport(network), 'cells'), 'type')).toBe(type);
  expect(warnings(exportNir(network))).toEqual([]);
});

test('parameters come out as they were given', () => {
  const { children } = nodeOf(exportNir(around(models.lif({ tau: '30ms', r: 2, bias: 0.5 }))).tree, 'cells');
  expect(['tau', 'r', 'v_leak'].map((field) => children.get(field).values[0])).toEqual([0.03, 2, 0]);
});

test('slices, random and sparse connections, jumps and delays in a cycle are kept', async () => {
  const extend = (builder, input, cells) => {
    const other = builder.population('other/side', 4, models.lif({ bias: 0.9, tau: '4ms' }));
    builder.connect(cells, other, { connectivity: { kind: 'oneToOne' }, weights: 3, delay: '2ms' });
    builder.connect(other.slice(1, 3), cells.slice(2, 4).variable('v'), { weights: -0.2, delay: '3ms' });
    builder.connect(cells, cells, { connectivity: { kind: 'dense', autapses: false }, weights: 2 });
    builder.connect(input, cells, { connectivity: { kind: 'random', inDegree: 2 }, weights: '0.5 * rand()' });
  };
  await expectSameAfterExport(around(models.lif({ tau: '5ms' }), { extend }));
});

test('a convolution that is padded on one side only is kept', async () => {
  const builder = new NetworkBuilder({ dt: 1 });
  const [input, cells] = [
    builder.input('input', [1, 2, 3]),
    builder.population('cells', [1, 2, 2], models.integrateAndFire()),
  ];
  const geometry = {
    input: [1, 2, 3],
    outChannels: 1,
    kernel: [2, 2],
    stride: [1, 1],
    dilation: [1, 2],
    groups: 1,
  };
  builder.connect(input, cells, {
    connectivity: { kind: 'convolution', ...geometry, padding: [0, 1, 1, 0] },
    weights: [0.1, 0.2, -0.1, 0.15],
  });
  builder.output(cells, 'output');
  await expectSameAfterExport(builder.build());
});

test('all that NIR cannot hold is named', () => {
  const model = { ...models.lif({ v_rest: 0.1 }, { refractory: '2ms' }), reset: 'v -= v_threshold' };
  const extend = (builder, _input, cells) => {
    builder.connect(builder.population('noise', 2, models.poisson()), cells, {
      weights: 1,
      rule: rules.pairStdp(),
    });
    builder.connect(builder.array('rows', 1, [1]), cells, { weights: 1 });
    builder.output(cells.variable('v'));
    builder.phase('only', 1);
  };
  const all = warnings(exportNir(around(model, { extend }))).join('\n');
  for (const loss of [
    /subtraction/,
    /refractory/,
    /v starts at 0/,
    /"noise".*Input/,
    /"rows".*Input/,
    /plasticity/,
    /protocol/,
    /"cells:v" is left out/,
  ]) {
    expect(all).toMatch(loss);
  }
});

test('a cycle whose delay NIR would put elsewhere is named', () => {
  const extend = (builder, _input, cells) => {
    const other = builder.population('other', 1, models.lif());
    builder.connect(cells, other, { weights: 1, delay: '1ms' });
    builder.connect(other, cells, { weights: 1, name: 'back' });
  };
  expect(warnings(exportNir(around(models.lif(), { extend })))).toEqual([
    expect.stringMatching(/"back".*gains a step/),
  ]);
});

test.each([
  [models.adex(), undefined, /not linear/],
  [models.poissonNeuron(), undefined, /fixed threshold/],
  [models.cobaLif(), 'ge', /3 variables/],
  [models.cubaLif(), 'v', /through the new value of i/],
  [{ ...OWN, reset: 'u -= 0.3' }, 'u', /neither sets u nor subtracts/],
])('model %# is refused with its reason', (model, landing, reason) => {
  expect(() => exportNir(around(model, { landing }))).toThrow(reason);
});

test.each([
  [{ kernel: [2, 2] }, []],
  [{ kernel: [1, 2] }, [expect.stringMatching(/not square.*type_check=False/)]],
  [{ kernel: [2, 2], groups: 2 }, [expect.stringMatching(/with groups.*type_check=False/)]],
])('a convolution that the Python package would refuse gets a warning: %j', (form, expected) => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const input = builder.input('input', [2, 2, 2]);
  const cells = builder.population('cells', [2, 3 - form.kernel[0], 1], models.lif());
  builder.connect(input, cells, {
    weights: 1,
    connectivity: { kind: 'convolution', outChannels: 2, ...form },
  });
  expect(warnings(exportNir(builder.build()))).toEqual(expected);
});

test('so does a loop that nothing feeds', () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const cells = builder.population('cells', 2, models.lif());
  builder.connect(cells, cells, { weights: 1 });
  expect(warnings(exportNir(builder.build()))).toEqual([expect.stringMatching(/no Input.*type_check=False/)]);
});

test('an output keeps its name, and the neurons that share it give way', () => {
  const { tree } = exportNir(
    around(models.lif(), { extend: (builder, _, cells) => builder.output(cells, 'cells') }),
  );
  expect(['cells', 'cells_node'].map((name) => textOf(nodeOf(tree, name), 'type'))).toEqual([
    'Output',
    'LIF',
  ]);
});
