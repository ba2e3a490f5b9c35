import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { integerProgram } from '../../../src/backends/common/calibrate.js';
import { lower } from '../../../src/compile/lower/index.js';
import { WasmMachine } from '../../../src/engine/wasm/machine.js';
import { loadProfile } from '../../../src/formats/profile-file.js';
import { NetworkBuilder } from '../../../src/index.js';

const builder = new NetworkBuilder({ dt: '1ms' });
const neurons = builder.population('n', 13_001, {
  variables: { v: 'rand()', g: { range: [-0.2, 0.2] } },
  equations: 'dv/dt = (g + 0.6 * poisson(2) - v) / 10ms; dg/dt = -g / 3ms',
  threshold: 'v > 1',
  reset: 'v = 0',
});
const connectivity = { kind: 'random', inDegree: 12 };
builder.connect(neurons, neurons.variable('g').slice(5, 12_900), { connectivity, weights: '0.2 * normal()' });
const network = builder.build();

test.each([
  ['float32', async () => ({ ...lower(network), arithmetic: 'float32' })],
  ['integers', () => integerProgram(network, loadProfile('fixed'), { calibration: (net) => net.run(50) })],
])('in %s, three threads give exactly what one does', async (name, compile) => {
  const program = await compile();
  const [alone, together] = [new WasmMachine(program, 1), new WasmMachine(program, 3)];
  for (let step = 0; step < 400; step++) {
    // Lets the workers start, and later fall asleep, in mid-run.
    if (step % 100 === 50) await setTimeout(150);
    alone.step();
    together.step();
  }
  together.close();
  for (const [id, cells] of alone.buffers.entries()) {
    expect(
      cells.findIndex((value, k) => value !== together.buffers[id][k]),
      program.buffers[id].name,
    ).toBe(-1);
  }
  expect([...together.counters]).toEqual([...alone.counters]);
  expect(alone.nonzero(program.signals.get('n')).length).toBeGreaterThan(0);
  expect(alone.counters.some((count) => count > 0)).toBe(name === 'integers');
});
