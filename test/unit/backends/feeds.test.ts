import { expect, test } from 'vitest';
import { openTarget } from '../../../src/index.js';
import { runOn } from '../../support/chips.js';
import { build } from '../../support/networks.js';

const adder = { variables: { v: 0 }, inputs: ['input'], equations: 'v += input' };

test.each(['fixed', 'loihi', 'reram'])(
  '%s is calibrated on what the events of one cell add up to',
  async (target) => {
    const network = build((b) => {
      const list = b.spikes('list', 1, { times: Array(90).fill(0), neurons: Array(90).fill(0) });
      b.connect(list, b.population('n', 1, adder), { weights: 0.5 });
    });
    const { traces, instance } = await runOn(target, network, { steps: 1 }, ['n']);
    expect(traces.n[0] / 45).toBeCloseTo(1, 1);
    expect((await instance.diagnostics()).overflows).toEqual({});
  },
);

test.each([
  ['out of order', [1, 0], [0, 0]],
  ['of a neuron that is not there', [0, 1], [0, 2]],
])('events %s are refused', async (_, eventSteps, neurons) => {
  const instance = await (await openTarget('float')).load(build((b) => b.input('in', 2)));
  const lists = { eventSteps: Int32Array.from(eventSteps), neurons: Int32Array.from(neurons) };
  const events = { kind: 'events', steps: 2, size: 2, ...lists, values: Float64Array.of(1, 1) };
  await expect(instance.run(2, { inputs: { in: events } })).rejects.toThrow(/"in" has an event that is/);
});

test('a bare number is refused as an input', async () => {
  const instance = await (await openTarget('float')).load(build((b) => b.input('in', 2)));
  await expect(instance.run(2, { inputs: { in: 1 } })).rejects.toThrow(/"in" is 1. Give a trace/);
});
