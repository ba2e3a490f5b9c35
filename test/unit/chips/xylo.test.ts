import { describe, expect, test } from 'vitest';
import { loss, NeuronBlock } from '../../../src/backends/chips/xylo/core.js';
import { freshState, largestGap, randomSpikes, reasons, runOn, total, variant } from '../../support/chips.js';
import { build } from '../../support/networks.js';

const neuron = ({ syn = '4ms', mem = '8ms', ...more } = {}) => ({
  variables: { v: 0, c: 0 },
  inputs: ['x'],
  equations: `c += x - c * dt / ${syn} \n v += c - v * dt / ${mem}`,
  threshold: 'v >= 1',
  reset: 'v -= 1',
  ...more,
});
const layer = (model, { inputs = 8, size = 4, weights = '0.15 * rand() - 0.04' } = {}) =>
  build((b) => b.connect(b.input('in', inputs), b.population('n', size, model), { name: 'w', weights }));

describe('arithmetic', () => {
  function steps(counts, { weight, shift = 0, dashSyn = 1, threshold = 60, most = 31 }) {
    const state = freshState(1);
    const block = new NeuronBlock(
      { dashSyn: [[dashSyn]], dashMem: [2], threshold: [threshold], bias: [0] },
      most,
      state,
    );
    return counts.map((count) => {
      block.receive({ current: 0, shift, weights: [[weight]] }, [count], 15);
      block.update();
      return [state.currents[0][0], state.potential[0], state.spikes[0]];
    });
  }

  test('three spikes decay once, and then fire by subtraction', () => {
    expect(steps([3, 0, 0, 0, 0, 0], { weight: 100 })).toEqual([
      [150, 30, 2],
      [75, 38, 1],
      [38, 7, 1],
      [19, 25, 0],
      [10, 29, 0],
      [5, 27, 0],
    ]);
  });

  test('the loss is floored, and is at least 1 above zero', () => {
    expect([3, -3, -9, 0].map((value) => loss(value, 3))).toEqual([1, -1, -2, 0]);
  });

  test('inputs, the current and the spikes of a step are capped', () => {
    expect(steps([20], { weight: 2 })).toEqual([[15, 15, 0]]);
    expect(steps([15], { weight: 127, shift: 7 })).toEqual([[16384, 16384 - 31 * 60, 31]]);
    expect(steps([3], { weight: 100, most: 1 })).toEqual([[150, 90, 1]]);
  });
});

describe('the compiler', () => {
  const both = (network, record, sample = randomSpikes(8, 200, 0.2)) =>
    Promise.all(['float', 'xylo'].map((target) => runOn(target, network, sample, record)));

  test('follows float closely where the time constants are powers of two, with two currents', async () => {
    const network = build((b) => {
      const equations = 'fast *= 0.5 \n slow *= 0.875 \n v += fast + slow + 0.01 - v / 4';
      const [input, neurons] = [
        b.input('in', 8),
        b.population('n', 3, { variables: { v: 0, fast: 0, slow: 0 }, equations }),
      ];
      b.connect(input, neurons.variable('fast'), { weights: 'rand()' });
      b.connect(input, neurons.variable('slow'), { weights: '-0.2 * rand()' });
    });
    const [float, xylo] = await both(network, ['n:v', 'n:fast', 'n:slow']);
    for (const [signal, values] of Object.entries(float.traces))
      expect(largestGap(xylo.traces[signal], values), signal).toBeLessThan(
        0.02 * Math.max(...values.map(Math.abs)),
      );
    expect((await xylo.instance.diagnostics()).notes.map(({ message }) => message).join()).not.toContain(
      'time constant',
    );
  });

  test('reports other time constants, and keeps the rate by scaling the weights', async () => {
    const [float, xylo] = await both(layer(neuron({ syn: '6ms', mem: '7ms' })), ['n']);
    expect(total(float.traces.n)).toBeGreaterThan(100);
    expect(total(xylo.traces.n) / total(float.traces.n)).toBeCloseTo(1, 0.7);
    const messages = (await xylo.instance.diagnostics()).notes.map(({ message }) => message).join();
    expect(messages).toMatch(/current is [48] ms instead of 6 ms.*potential is 8 ms instead of 7 ms/);
  });

  test('maps a neuron that fires several times in a step', async () => {
    const events = [{ name: 'spike', when: 'v >= 1', count: 'v', do: 'v -= spike' }];
    const network = layer(neuron({ threshold: undefined, reset: undefined, events }), {
      inputs: 1,
      size: 1,
      weights: 3.4,
    });
    const [float, xylo] = await both(network, ['n'], { steps: 4, inputs: { in: [1] } });
    expect([float.traces.n, xylo.traces.n]).toEqual([
      [3, 6, 8, 9],
      [3, 6, 8, 9],
    ]);
  });

  test('counts inputs of more than 15 spikes, and reads and writes weights', async () => {
    const { instance } = await runOn(
      'xylo',
      layer(neuron(), { inputs: 2, size: 1, weights: 0.02 }),
      { steps: 3, inputs: { in: [16, 1] } },
      [],
    );
    expect((await instance.diagnostics()).overflows).toEqual({ 'in:value': 3 });
    await instance.write('w', [0, -0.01]);
    expect(largestGap(await instance.read('w'), [0, -0.01])).toBeLessThan(2e-4);
    await instance.reset({ keepWeights: true });
    await instance.run(1, { inputs: { in: [1, 1] } });
    expect((await instance.read('n:v'))[0]).toBeCloseTo(-0.01, 3);
  });
});

describe('limits', () => {
  const deep = (sizes, { skip = false, delay = 0 } = {}) =>
    build((b) => {
      const groups = [b.input('in', 1), ...sizes.map((size, k) => b.population(`p${k}`, size, neuron()))];
      for (let k = 1; k < groups.length; k++) b.connect(groups[k - 1], groups[k], { weights: 0.1 });
      if (skip) b.connect(groups[1], groups.at(-1), { weights: 0.1, delay });
    });

  test.each([
    [
      {},
      layer(neuron(), { inputs: 16 }),
      layer(neuron(), { inputs: 17 }),
      /17 input channels, and the limit is 16/,
    ],
    [{}, deep([1000, 8]), deep([1001, 7]), /1,001 hidden neurons, and the limit is 1,000/],
    [{}, deep([1, 64]), deep([1, 65]), /65 synapses from one hidden neuron to others, and the limit is 64/],
    [
      { hidden: 20, meanFanOut: 4 },
      deep([8, 10]),
      deep([9, 9]),
      /81 synapses between hidden neurons, and the limit is 80/,
    ],
    [
      { hiddenWithInput: 128 },
      deep([128]),
      deep([129]),
      /129 hidden neurons with input, and the limit is 128/,
    ],
    [
      { hiddenWithOutput: 128 },
      deep([128, 2]),
      deep([129, 2]),
      /129 hidden neurons that reach the readout, and the limit is 128/,
    ],
    [
      {},
      deep([1, 1], { skip: true }),
      deep([1, 1, 1], { skip: true }),
      /at least 1 step.*the limit is 0.*same number of projections/,
    ],
    [{}, deep([1, 1], { skip: true }), deep([1, 1], { skip: true, delay: 0.002 }), /the limit is 0/],
  ])('case %# holds just that much', async (hardware, fitting, tooLarge, reason) => {
    expect(await reasons(variant('xylo', hardware), fitting)).toBe('');
    expect(await reasons(variant('xylo', hardware), tooLarge)).toMatch(reason);
  });
});
