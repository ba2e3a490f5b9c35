import fc from 'fast-check';
import { expect, test } from 'vitest';
import { integerProgram } from '../../../src/backends/common/calibrate.js';
import { LocalDevice } from '../../../src/backends/common/local-device.js';
import { withDirectJumps } from '../../../src/compile/direct-jumps.js';
import { lower } from '../../../src/compile/lower/index.js';
import { toStored } from '../../../src/compile/quantize/scales.js';
import { reusableDeliveries } from '../../../src/compile/repeated-input.js';
import { WasmMachine } from '../../../src/engine/wasm/machine.js';
import { loadProfile } from '../../../src/formats/profile-file.js';
import { NetworkBuilder } from '../../../src/index.js';
import { Random } from '../../../src/ir/random.js';
import { denseTrace, sliceTrace, toEvents } from '../../../src/ir/trace.js';
import { randomNetwork } from '../../support/random-network.js';

const fixed = loadProfile('fixed');

/** Feeds, steps and records from JavaScript, and so delivers every input on every step. */
class StepByStep extends LocalDevice {
  get plainSteps() {
    return false;
  }
}

const compilers = {
  float64: async (network, seed) => lower(network, seed),
  float32: async (network, seed) => withDirectJumps({ ...lower(network, seed), arithmetic: 'float32' }),
  integer: (network, seed, sample) => integerProgram(network, fixed, { seed, calibration: [sample] }),
};

function formsOf(trace) {
  const { size, values, steps } = trace;
  const repeated = values.map((_, k) => values[3 * size * Math.floor(k / size / 3) + (k % size)]);
  const short = sliceTrace(trace, 0, steps >> 1);
  return [
    trace,
    values.subarray(0, size),
    denseTrace(repeated, size),
    toEvents(trace),
    short,
    toEvents(short),
  ];
}

async function expectSameRuns(program, trace, probes) {
  const source = program.signals.get('in');
  const { format } = program.buffers[source];
  const stored = {
    ...trace,
    values: trace.values.map((value) => (format ? toStored(value, format) : value)),
  };
  const [whole, plain] = [LocalDevice, StepByStep].map(
    (Device) => new Device(program, new WasmMachine(program)),
  );
  const digest = (traces) => traces.map((each) => Object.values(each).join(';'));
  for (const [form, input] of formsOf(stored).entries()) {
    const run = async (device) => digest(await device.run(trace.steps, new Map([[source, input]]), probes));
    expect(String(await run(whole)) === String(await run(plain)), `form ${form} of the input`).toBe(true);
  }
  expect(await whole.counters()).toEqual(await plain.counters());
}

test.each(Object.keys(compilers))(
  'in %s the step loop gives the bits of single steps',
  async (arithmetic) => {
    let reused = 0;
    const property = fc.asyncProperty(randomNetwork({ steps: 12 }), async ({ network, sample, seed }) => {
      const program = await compilers[arithmetic](network, seed, sample);
      reused += reusableDeliveries(program).length;
      await expectSameRuns(program, sample.inputs.in, [...program.signals.values()].slice(0, 40));
    });
    await fc.assert(property, { seed: 1, numRuns: 20 });
    expect(reused).toBeGreaterThan(0);
  },
);

function layer({ rule, delay } = {}) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const input = builder.input('in', 701);
  const neurons = builder.population('n', 603, {
    variables: { v: 0 },
    equations: 'dv/dt = -v / 10ms',
    threshold: 'v > 1',
    reset: 'v = 0',
  });
  builder.connect(input, neurons.variable('v'), { weights: '0.01 * rand()', rule, delay });
  return builder.build();
}

test('a run that overfills every staging area is resumed in the right place', async () => {
  const program = await compilers.float32(layer());
  const random = new Random(1, 'input');
  const trace = denseTrace(
    Array.from({ length: 701 * 130 }, () => Number(random.uniform() < 0.7)),
    701,
  );
  await expectSameRuns(program, trace, [program.signals.get('n')]);
  await expectSameRuns(program, sliceTrace(trace, 0, 60), [program.signals.get('n:v')]);
});

test('an input is delivered once, also when it is delayed or makes a variable jump, unless its weights learn', () => {
  const reusable = (options) => reusableDeliveries(withDirectJumps(lower(layer(options)))).length;
  expect(reusable()).toBe(1);
  expect(reusable({ delay: '2ms' })).toBe(1);
  expect(reusable({ rule: { updates: [{ on: 'pre', do: 'w += 0.001' }] } })).toBe(0);
});
