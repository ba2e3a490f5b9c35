import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FitError, InputError, models, NetworkBuilder, openTarget, rules } from '../../../src/index.js';
import { EventCollector } from '../../../src/ir/trace.js';
import { eventProbes } from '../../../src/run/probes.js';
import { Divergences } from '../../../src/verify/lock-step/divergence.js';
import { Verifier } from '../../../src/verify/verifier.js';
import { scaledParameter, tampered } from '../../support/faults.js';
import { failures, fixed, lasting, recurrent } from './networks.js';

const TRACING = {
  parameters: { tau: '10ms' },
  variables: { v: 'rand()', trace: '0.5 * rand()' },
  inputs: ['input'],
  equations: 'dv/dt = (1.5 + input - v) / tau; dtrace/dt = -trace / tau',
  threshold: 'v > 1',
  reset: 'v = 0; trace += 1',
};
const stepwise = (statements) => ({ updates: [{ on: 'step', do: statements }] });

/** A population that reaches itself, and a protocol that writes to it half-way. */
function looped({ carries, rule, delay, autapses, slices }) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const cells = builder.population('cells', 8, TRACING);
  const [from, to] = slices ? [cells.slice(2, 8), cells.slice(0, 5)] : [cells, cells];
  const connectivity = { kind: 'dense', autapses };
  builder.connect(from.variable(carries), to, {
    weights: 'normal() / 4',
    delay: `${delay}ms`,
    connectivity,
    rule,
  });
  builder.phase('first', '70ms');
  builder.phase('frozen', '40ms', { set: { 'cells:v': 0.3 }, learning: false });
  builder.phase('again', '40ms', { learning: true });
  return builder.build();
}

test('rewiring changes nothing: float in lock-step with itself has no error', async () => {
  const float = await openTarget('float');
  const shapes = fc.record({
    carries: fc.constantFrom('spike', 'trace'),
    delay: fc.integer({ min: 1, max: 3 }),
    autapses: fc.boolean(),
    slices: fc.boolean(),
    rule: fc.constantFrom(
      undefined,
      rules.pairStdp({ w_min: -1 }),
      rules.shortTermDepression(),
      stepwise('w += 0.001 * pre.trace * (1 - post.v)'),
      stepwise('w += 0.01 * pre.spike - 1e-5 * pre.index'),
    ),
  });
  const agrees = async (shape) => {
    const { checks } = await new Verifier(looped(shape)).lockStep(float);
    expect(checks.length).toBeGreaterThanOrEqual(5);
    expect(checks.filter(({ value }) => value > 1e-9)).toEqual([]);
  };
  await fc.assert(fc.asyncProperty(shapes, agrees), { seed: 1, numRuns: 40 });
});

test('an error stays in the population that makes it', async () => {
  const backend = scaledParameter(await fixed(), 'noise', 'rate', 1.5);
  const { checks } = await new Verifier(recurrent(), { samples: lasting(400) }).lockStep(backend);
  expect(failures({ checks })).toEqual(['lockstep.flips noise', 'lockstep.bias noise']);
});

test('a chaotic network of rate units, which has no spikes to be fed, passes', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const units = builder.population('units', 200, {
    variables: { x: 'normal()', r: 'rand() - 0.5' },
    inputs: ['input'],
    equations: 'dx/dt = (input - x) / 5ms; r = tanh(x)',
  });
  builder.connect(units.variable('r'), units, { weights: '0.25 * normal()' });
  const { checks } = await new Verifier(builder.build(), { samples: lasting(2000) }).judge(await fixed());
  expect(failures({ checks })).toEqual([]);
  // The free runs have nothing in common any more, and only float's own spread excuses that.
  expect(checks.find(({ name }) => name === 'free.values').value).toBeGreaterThan(0.5);
});

test('a target that refuses the rewired network, or hides a variable, is still compared', async () => {
  const narrow = (backend) =>
    tampered(backend, {
      network(network) {
        if (network.sources.length > 0)
          throw new FitError('narrow', [{ subject: 'input', reason: 'no inputs' }]);
        return network;
      },
      instance: (instance) => ({
        async run(steps, options) {
          if (options.record.includes('hidden:i')) throw new InputError('cannot record that');
          return instance.run(steps, options);
        },
      }),
    });
  const verifier = new Verifier(recurrent(), { samples: lasting(500) });
  const sound = await verifier.lockStep(narrow(await fixed()));
  expect(failures(sound)).toEqual([]);
  expect(sound.hidden.map(({ signal }) => signal)).toEqual(['hidden:i']);
  expect(sound.notes[0].message).toContain('no inputs');
  const faulty = await verifier.lockStep(narrow(scaledParameter(await fixed(), 'hidden', 'tau_mem', 1.3)));
  expect(failures(faulty)).toEqual(['lockstep.error hidden:v']);
});

test('first divergences are told apart, also across two chunks, and later ones are left out', () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  builder.population('p', 5, models.lif());
  const network = builder.build();
  const divergences = new Divergences(network, eventProbes(network));
  const chunk = (...spikes) => {
    const events = new EventCollector();
    for (const [step, neuron] of spikes) events.add(step, neuron, 1);
    return { 'p:spike': events.toTrace(4, 5) };
  };
  // Neuron 0 agrees, 1 is early, 2 misses a spike, 3 is late over the edge of the chunk, and 4 has an extra one.
  divergences.compare(chunk([0, 0], [1, 2], [2, 1], [3, 3]), chunk([0, 0], [1, 1], [2, 4]), 7, 0, 4);
  divergences.compare(chunk([1, 2], [2, 0]), chunk([0, 3], [2, 0]), 7, 4, 4);
  divergences.endSample();
  expect(divergences.tallies[0]).toMatchObject({
    observed: 6,
    early: 1,
    late: 1,
    missed: 1,
    extra: 1,
    expected: 6,
    surplus: -1,
    first: { sample: 7, step: 1, neuron: 2 },
  });
});
