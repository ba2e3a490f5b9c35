import { expect, test } from 'vitest';
import { lower } from '../../../src/compile/lower/index.js';
import { NetworkBuilder, openTarget, runSamples, totals } from '../../../src/index.js';

const TARGETS = ['float', 'float32', 'fixed'];

async function after(target, builder, steps) {
  const [network, samples] = [builder.build(), [{ steps }]];
  const instance = await (await openTarget(target)).load(network, { calibration: samples });
  const [recording] = await runSamples(instance, network, samples);
  return { recording, instance };
}

test.each(TARGETS)('a period that a phase sets is exact on %s', async (target) => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  builder.population('clock', 1, { parameters: { period: '10ms' }, threshold: 't % period == 0' });
  builder.phase('fast', '1s');
  builder.phase('slow', '2s', { set: { 'clock:period': '20ms' } });
  expect([...totals((await after(target, builder, 3000)).recording.clock)]).toEqual([100 + 100]);
});

test.each(TARGETS)('a rule that is timed from a stored spike time runs on %s', async (target) => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const clock = builder.population('clock', 1, { threshold: 't % 40ms == 0' });
  const cell = builder.population('cell', 1, {
    variables: { v: 0 },
    inputs: ['input'],
    equations: 'v = input',
  });
  const updates = [
    { on: 'pre', do: 'last = t' },
    { on: 'step', when: 't - last == 3ms', do: 'w += 0.01' },
  ];
  builder.connect(clock, cell, { name: 's', weights: 0.5, rule: { variables: { last: 0 }, updates } });
  const { instance } = await after(target, builder, 1000);
  expect((await instance.read('s'))[0]).toBeCloseTo(0.5 + 25 * 0.01, 2);
});

test('a delay that deliver does not go through gets a warning', () => {
  const notesOf = (deliver) => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    const model = { variables: { v: 1 }, inputs: ['input'], equations: 'v += input', output: 'v' };
    builder.connect(builder.population('a', 1, model), builder.population('b', 1, model), {
      weights: 1,
      delay: '5ms',
      rule: { deliver },
    });
    return lower(builder.build())
      .notes.map(({ message }) => message)
      .join();
  };
  expect(notesOf('w * (pre.v - post.v)')).toMatch(/the delay has no effect/);
  expect(notesOf('w * (signal - post.v)')).toBe('');
});
