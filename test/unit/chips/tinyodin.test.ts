import { expect, test } from 'vitest';
import { models } from '../../../src/index.js';
import { figure, reasons, runOn, total } from '../../support/chips.js';
import { build } from '../../support/networks.js';

const counter = models.integrateAndFire({ r: 1000 });
const layer = (inputs, size, model = counter) =>
  build((b) => b.connect(b.input('in', inputs), b.population('n', size, model), { weights: 1.5 }));

test('inputs, neurons and the bias share 256 rows', async () => {
  expect(await reasons('tinyodin', layer(200, 56))).toBe('');
  expect(await reasons('tinyodin', layer(201, 56))).toMatch(/257 synapse rows.*the limit is 256/);
  expect(await reasons('tinyodin', layer(200, 56, models.lif({ bias: 0.1 })))).toMatch(/257 synapse rows/);
});

test('a synaptic current is refused', async () => {
  expect(await reasons('tinyodin', layer(1, 1, models.cubaLif()))).toMatch(
    /synaptic current \(i\).*Use a leaky/,
  );
});

test('spikes beyond the queue are lost to the next layer, and reported', async () => {
  const network = build((b) => {
    const [wide, last] = [b.population('wide', 130, counter), b.population('last', 1, counter)];
    b.connect(b.input('in', 1), wide, { weights: 1.5 });
    b.connect(wide, last, { weights: 1 / 200 });
  });
  const { instance, traces } = await runOn('tinyodin', network, { steps: 1, inputs: { in: [1] } }, [
    'wide',
    'last:v',
  ]);
  // The input keeps its own place in the queue while it is worked on.
  expect(total(traces.wide)).toBe(130);
  expect(traces['last:v'][0]).toBeCloseTo(127 / 200, 9);
  const diagnostics = await instance.diagnostics();
  expect([figure(diagnostics, 'queue drops'), figure(diagnostics, 'synaptic operations')]).toEqual([
    3,
    128 * 131,
  ]);
  expect(diagnostics.notes.at(-1).message).toContain('3 spikes found the queue of 128 full');
});

test.each([0.8, 1.2, 3])('the linear leak is reported, and keeps the rate at a bias of %d', async (bias) => {
  const network = build((b) => b.population('n', 1, models.lif({ bias })));
  const [float, chip] = await Promise.all(
    ['float', 'tinyodin'].map((target) => runOn(target, network, { steps: 1000, inputs: {} }, ['n'])),
  );
  expect(Math.abs(total(chip.traces.n) - total(float.traces.n))).toBeLessThanOrEqual(
    0.15 * total(float.traces.n),
  );
  expect((await chip.instance.diagnostics()).notes[0]).toMatchObject({
    level: 'warning',
    message: expect.stringContaining('leak becomes a constant'),
  });
});
