import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { importNir } from '../../../src/formats/nir/import.js';
import { InputError } from '../../../src/index.js';
import { chain, graph, nirFile, simulate, tensor } from '../../support/nir-graphs.js';
import { DT, randomGraph } from '../../support/nir-random.js';

const load = (node, options = { dt: 1 }) => importNir(nirFile(node), 'test', options);
const said = ({ notes }) => notes.map(({ message }) => message).join('\n');
const names = (parts) => parts.map(({ name }) => name).sort();
const ones = (shape) => tensor(shape, Array(shape.reduce((a, b) => a * b)).fill(1));
const linear = (shape, values) => ({ type: 'Linear', weight: values ? tensor(shape, values) : ones(shape) });
const output = async (node, rows, options) => (await simulate(load(node, options).network, rows)).output;
const IF = { type: 'IF', r: 1, v_threshold: 1 };
const [INPUT, OUTPUT] = [{ type: 'Input', shape: [1] }, { type: 'Output' }];
const pool = { type: 'SumPool2d', kernel_size: 2, stride: 2, padding: 0 };

describe('structure', () => {
  test('pooling and biases fold away, and convolutions stay convolutions', () => {
    const conv = { type: 'Conv2d', weight: ones([2, 2, 3, 3]), bias: [1, 2], padding: 1 };
    const nodes = {
      a: conv,
      p: pool,
      b: IF,
      q: pool,
      c: conv,
      d: IF,
      s: pool,
      f: { type: 'Flatten', start_dim: 0 },
    };
    const { network } = load(chain([2, 16, 16], { ...nodes, e: linear([3, 8]), g: IF }));
    expect(names(network.populations)).toEqual(['b', 'd', 'g']);
    expect(
      network.projections.map(({ name, connectivity, weights }) => [name, connectivity.kind, weights.length]),
    ).toEqual([
      ['a', 'convolution', 4 * 4 * 4],
      ['c', 'convolution', 4 * 6 * 6],
      ['e', 'dense', 3 * 32],
    ]);
    expect(network.outputs).toEqual({ output: 'g' });
  });

  test('a bottleneck is not multiplied out', () => {
    const { network } = load(chain([100], { down: linear([2, 100]), up: linear([100, 2]), cells: IF }));
    expect(names(network.populations)).toEqual(['cells', 'up.in']);
  });

  test('a nested loop takes its name from the graph, and one step to go round', async () => {
    const inner = graph({ in: INPUT, sum: { type: 'I', r: 1 }, back: linear([1, 1], [1]), out: OUTPUT }, [
      ['in', 'sum'],
      ['sum', 'back'],
      ['back', 'sum'],
      ['sum', 'out'],
    ]);
    const outer = chain([1], { layer: chain([1], { rnn: inner }) });
    expect(names(load(outer).network.populations)).toEqual(['layer.rnn.sum']);
    expect(await output(outer, [[1], [0], [0]])).toEqual([1, 2, 4]);
  });

  test('a cycle without a neuron runs', async () => {
    const loop = chain([1], { half: { type: 'Scale', scale: 0.5 } });
    loop.edges.push(['half', 'half']);
    expect(await output(loop, [[8], [0], [0]])).toEqual([4, 2, 1]);
  });

  test('a Delay holds back a bias too', async () => {
    const nodes = { a: { type: 'Affine', weight: ones([1, 1]), bias: [10] }, d: { type: 'Delay', delay: 2 } };
    expect(await output(chain([1], nodes), [[1], [2], [3], [4]])).toEqual([0, 0, 11, 12]);
  });

  test('paths that split and meet 40 times stay small', async () => {
    const ladder = graph({ input: INPUT, n0: { type: 'Scale', scale: 1 }, output: OUTPUT }, [
      ['input', 'n0'],
    ]);
    for (let k = 1; k <= 40; k++) {
      Object.assign(ladder.nodes, {
        [`n${k}`]: { type: 'Scale', scale: 0.5 },
        [`s${k}`]: { type: 'Scale', scale: 1 },
      });
      ladder.edges.push([`n${k - 1}`, `n${k}`], [`n${k - 1}`, `s${k}`], [`s${k}`, `n${k}`]);
    }
    ladder.edges.push(['n40', 'output']);
    expect(await output(ladder, [[3]])).toEqual([3]);
  });

  test('a weight with leading axes has one matrix for each, and a plain one is shared', async () => {
    expect(await output(chain([2, 2], { w: linear([2, 1, 2], [1, 2, 3, 4]) }), [[1, 1, 1, 1]])).toEqual([
      3, 7,
    ]);
    expect(await output(chain([2, 2], { w: linear([1, 2], [1, 2]) }), [[1, 1, 2, 2]])).toEqual([3, 6]);
  });

  test('a root that is no graph gets ports', async () => {
    expect(await output({ ...IF, v_threshold: [1, 3] }, [[2, 2]])).toEqual([1, 0]);
  });
});

describe('what exporters write', () => {
  test('transposed weights are turned, square ones too', async () => {
    const turned = chain([3], { a: linear([3, 2], [1, 0, 0, 1, 0, 0]), b: linear([2, 2], [0, 1, 0, 0]) });
    expect(said(load(turned))).toMatch(/transposed/);
    expect(await output(turned, [[5, 6, 7]])).toEqual([0, 5]);
  });

  test('a batch axis, no input_shape and a Flatten of zeros do no harm', () => {
    const flatten = { type: 'Flatten', input_type: [0, 0, 0, 0] };
    const { network } = load(
      chain([1, 2, 4, 4], {
        c: { type: 'Conv2d', weight: ones([3, 2, 3, 3]) },
        n: IF,
        flatten,
        w: linear([1, 12]),
      }),
    );
    expect([network.sources[0].shape, network.populations[0].shape]).toEqual([
      [2, 4, 4],
      [3, 2, 2],
    ]);
  });

  test('an inner port of the wrong size yields to what arrives', () => {
    const model = load(chain([2], { w: linear([5, 2]), layer: chain([2], { n: IF }) }));
    expect(model.network.populations[0].shape).toEqual([5]);
    expect(said(model)).toMatch(/"layer.input" says \[2\], but carries \[5\]/);
  });

  test('parameters spread over channels, and a scalar False is no bias', async () => {
    const cells = { ...IF, v_threshold: tensor([2, 1], [1, 3]) };
    expect(await output(chain([2, 2], { cells }), [[2, 2, 2, 2]])).toEqual([1, 1, 0, 0]);
    expect(await output(chain([1], { a: { type: 'Affine', weight: ones([2, 1]), bias: 0 } }), [[4]])).toEqual(
      [4, 4],
    );
  });

  test('an infinite time constant with an infinite factor adds its input', async () => {
    const leaky = { type: 'LI', tau: [Infinity, 2], r: [Infinity, 2], v_leak: 0 };
    expect(
      await output(chain([2], { leaky }), [
        [1, 1],
        [1, 1],
      ]),
    ).toEqual([1, 1, 2, 1.5]);
  });

  test('reset by subtraction keeps the rest', async () => {
    const rows = Array(4).fill([0.8]);
    expect(await output(chain([1], { IF }), rows)).toEqual([0, 1, 0, 1]);
    expect(await output(chain([1], { IF }), rows, { dt: 1, reset: 'subtract' })).toEqual([0, 1, 1, 1]);
  });
});

describe('the time step', () => {
  const lif = (tau, r) => chain([1], { n: { type: 'LIF', tau, r, v_leak: 0, v_threshold: 1 } });
  const cuba = chain([1], {
    n: { type: 'CubaLI', tau_mem: 0.02, r: 20, tau_syn: 0.005, w_in: 5, v_leak: 0 },
  });

  test.each([
    ['snnTorch', lif(Math.fround(0.002), 20), 1e-4],
    ['two agreeing ratios', cuba, 1e-3],
    ['SpikingJelly', chain([1], { n: { ...IF, r: 1e4 } }), 1e-4],
    ['Rockpool', lif(0.02, Math.fround(20 * Math.exp(-1 / 20))), 1e-3],
  ])('is recovered from %s', (_name, node, dt) => {
    const model = load(node, {});
    expect(model.network.dt).toBe(dt);
    expect(said(model)).toMatch(/Assumed dt/);
  });

  test.each([
    ['Norse', lif(0.01, 1)],
    ['a resistance', lif(0.02, 10)],
    ['r = 1 without a leak', chain([1], { IF })],
  ])('is asked for with %s', (_name, node) => {
    expect(() => load(node, {})).toThrow(/--dt/);
  });

  test('that contradicts the file gets a warning', () => {
    expect(said(load(cuba, { dt: 1e-4 }))).toMatch(/dt is 0.1 ms, but the graph seems made for 1 ms/);
  });
});

describe('faults', () => {
  const nested = (depth) => (depth === 0 ? IF : chain([1], { g: nested(depth - 1) }));

  test.each([
    [chain([4], { w: linear([2, 3]) }), 'Linear "w" takes [3], but Input "input" gives [4]'],
    [chain([4], { n: { ...IF, r: [1, 1] } }), 'IF "n" takes [2]'],
    [chain([1], { w: linear([1, 1], [Number.NaN]) }), 'Linear "w", weight is NaN'],
    [chain([1], { n: { type: 'Lif' } }), 'Did you mean "LIF"?'],
    [chain([1], { n: { type: 'LI', tau: 1, r: 1 } }), 'no numbers under "v_leak"'],
    [chain([1], { d: { type: 'Delay', delay: -1 } }), 'the delay -1 must be 0 or more'],
    [chain([1e5, 1e5], {}), 'over the limit on neurons'],
    [chain([1.5e7], { a: IF }), 'the graph: 30,000,000 is over the limit on neurons'],
    [nested(40), 'over the limit on nesting'],
  ])('graph %# is refused', (node, message) => {
    expect(() => load(node)).toThrow(message);
  });

  test('a mutated graph gives a network or a clear error', () => {
    const odd = [
      0,
      -1,
      0.5,
      1e12,
      Number.NaN,
      'same',
      [],
      [0, 0],
      [1, 2, 3],
      ones([2, 2]),
      ones([1, 1, 1, 1]),
      {},
    ];
    const property = fc.property(
      fc.nat(30),
      fc.nat(),
      fc.nat(),
      fc.constantFrom(undefined, ...odd),
      (seed, n, f, value) => {
        const { graph: whole } = randomGraph(seed);
        const node = Object.values(whole.nodes)[n % Object.keys(whole.nodes).length];
        const field = Object.keys(node)[f % Object.keys(node).length];
        if (value === undefined) delete node[field];
        else node[field] = value;
        try {
          load(whole, { dt: DT });
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

test('an edge that is listed twice counts once', async () => {
  const twice = graph({ INPUT, OUTPUT }, Array(2).fill(['INPUT', 'OUTPUT']));
  expect(await simulate(load(twice).network, [[3]])).toEqual({ OUTPUT: [3] });
  expect(said(load(twice))).toMatch(/listed again/);
});
