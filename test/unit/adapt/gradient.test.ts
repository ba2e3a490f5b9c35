import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { GradientMachine } from '../../../src/adapt/gradient/machine.js';
import { weightsOf } from '../../../src/adapt/synapses.js';
import { lower } from '../../../src/compile/lower/index.js';
import { Interpreter } from '../../../src/engine/interpreter.js';
import { denseTrace, NetworkBuilder, Random } from '../../../src/index.js';
import { realize } from '../../../src/ir/realize.js';
import { toDense, toEvents } from '../../../src/ir/trace.js';
import { randomExpression, randomNetwork } from '../../support/random-network.js';

/** `[window][output]` totals, from the float64 interpreter. */
function interpret(network, { steps, inputs }, windows, seed = 0) {
  const program = lower(network);
  const machine = new Interpreter(program);
  machine.clock.seed = seed;
  const outputs = Object.keys(network.outputs).map((name) => machine.buffers[program.signals.get(name)]);
  const width = outputs.reduce((sum, { length }) => sum + length, 0);
  const totals = new Float64Array(windows * width);
  const input = 'kind' in inputs.in ? toDense(inputs.in) : inputs.in;
  for (let step = 0; step < steps; step++) {
    const row = input.kind ? input.values.subarray(step * input.size, (step + 1) * input.size) : input;
    machine.buffers[program.signals.get('in')].set(row);
    machine.step();
    const start = Math.floor((step * windows) / steps) * width;
    for (const [k, value] of outputs.flatMap((cells) => [...cells]).entries()) totals[start + k] += value;
  }
  return totals;
}

const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);

/** The connections of a random network, between neurons whose equations have no jumps. */
function smoothNetwork() {
  const drive = randomExpression(['v', 'u', 'input', 'bias', '(0.2 * rand())'], { smooth: true, depth: 2 });
  return fc
    .tuple(randomNetwork({ steps: 12, plastic: false }), fc.array(drive, { minLength: 3, maxLength: 3 }))
    .map(([{ network, sample, seed }, drives]) => {
      const populations = network.populations.map(({ name, shape }, k) => ({
        ...{ name, shape, inputs: ['input'], method: 'euler', events: [], output: 'u' },
        parameters: { bias: '0.1 + rand()' },
        variables: { v: { initial: '0.1 + rand()' }, u: { initial: 0.3 } },
        equations: `dv/dt = (tanh(${drives[k]}) + tanh(input + bias) - v) / 4ms\nthen\nu = sigmoid(2 * v - u)`,
      }));
      const outputs = Object.fromEntries(populations.map(({ name }) => [`${name}_v`, `${name}:v`]));
      // Every other projection that can have them gets a delay for each synapse.
      const projections = network.projections.map((each, k) =>
        (seed + k) % 2 === 0 || each.connectivity.kind === 'convolution' || each.delays
          ? each
          : { ...each, delay: 0, delays: `${each.delay} + 1ms * ((i + 2 * j) % 3)` },
      );
      return { network: realize({ ...network, populations, projections, outputs }, seed), sample, seed };
    });
}

const INPUT_FORMS = {
  dense: toDense,
  events: toEvents,
  held: (trace) => toDense(trace).values.slice(0, trace.size),
};

test('gradients equal finite differences on smooth random networks', () => {
  const forms = fc.constantFrom(...Object.keys(INPUT_FORMS));
  fc.assert(
    fc.property(smoothNetwork(), forms, fc.integer({ min: 1, max: 3 }), (drawn, form, windows) => {
      const { network, seed } = drawn;
      const sample = { steps: drawn.sample.steps, inputs: { in: INPUT_FORMS[form](drawn.sample.inputs.in) } };
      const random = new Random(seed, 'directions');
      const normals = (length) => Float64Array.from({ length }, () => random.normal());
      const parameters = network.populations.map(({ name }) => `${name}:bias`);
      const machine = new GradientMachine(network, { parameters, windows, tapeSteps: sample.steps });
      // The first sample must leave nothing behind.
      machine.backward(normals(machine.forward(sample, 1).length));
      machine.gradients.fill(0);

      const totals = machine.forward(sample, seed);
      const expected = interpret(network, sample, windows, seed);
      for (const [k, total] of totals.entries()) expect(total).toBeCloseTo(expected[k], 3);
      const lossGradient = normals(totals.length);
      machine.backward(lossGradient);

      const check = (name, values, replace) => {
        const direction = normals(values.length).map((step, k) => (values[k] === 0 ? 0 : step));
        const lossAt = (distance) => {
          const moved = replace(values.map((value, k) => value + distance * direction[k]));
          return dot(interpret({ ...network, ...moved }, sample, windows, seed), lossGradient);
        };
        const gradient = Float64Array.from(machine.positions.get(name), (cell) => machine.gradients[cell]);
        const difference = (lossAt(1e-7) - lossAt(-1e-7)) / 2e-7;
        expect(Math.abs(dot(gradient, direction) - difference)).toBeLessThan(
          1e-3 * Math.hypot(...gradient) + 1e-4,
        );
      };
      const swap = (list, old, changes) => list.map((each) => (each === old ? { ...old, ...changes } : each));
      for (const projection of network.projections) {
        check(projection.name, weightsOf(network, projection), (weights) => ({
          projections: swap(network.projections, projection, { weights }),
        }));
      }
      for (const population of network.populations) {
        const { bias } = population.parameters;
        check(
          `${population.name}:bias`,
          typeof bias === 'number' ? Float64Array.of(bias) : bias,
          (values) => ({
            populations: swap(network.populations, population, { parameters: { bias: values } }),
          }),
        );
      }
    }),
    { numRuns: 25 },
  );
});

describe('the surrogate gradient', () => {
  /** The gradient of an integrate-and-fire neuron's spike count by its one weight, under an input of 1. */
  function countGradient({ threshold, weight, steps, event }) {
    const builder = new NetworkBuilder({ name: 'one', dt: 1e-3 });
    const neuron = builder.population('neuron', 1, {
      parameters: { threshold },
      variables: { v: 0 },
      inputs: ['input'],
      equations: 'v += input',
      events: [{ name: 'spike', ...event }],
    });
    builder.connect(builder.input('in', 1), neuron, { name: 'w', weights: weight });
    builder.output(neuron);
    const machine = new GradientMachine(realize(builder.build()), { tapeSteps: steps });
    machine.forward({ steps, inputs: { in: denseTrace(Array(steps).fill(1), 1) } });
    machine.backward([1]);
    return machine.gradients[machine.positions.get('w')[0]];
  }
  const single = { when: 'v > threshold', do: 'v -= threshold' };

  test.each([1, 0.02])('is the arctangent, in units of a threshold of %d', (threshold) => {
    const gradient = countGradient({ threshold, weight: 0.75 * threshold, steps: 1, event: single });
    expect(gradient * threshold).toBeCloseTo(1 / (1 + (Math.PI / 4) ** 2), 5);
  });

  test.each([
    ['one spike a step', 0.13, single],
    ['a reset that names the spike', 0.13, { ...single, do: 'v -= spike * threshold' }],
    ['rare bursts', 0.13, { when: 'v >= threshold', count: 'v / threshold', do: 'v -= spike * threshold' }],
    ['bursts', 5.3, { when: 'v >= threshold', count: 'v / threshold', do: 'v -= spike * threshold' }],
  ])('gives the slope of the firing rate with %s', (_, weight, event) => {
    // The count is about steps * weight / threshold.
    expect(countGradient({ threshold: 2, weight, steps: 400, event }) / 200).toBeCloseTo(1, 1);
  });
});
