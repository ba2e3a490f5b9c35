import fc from 'fast-check';
import { expect, test } from 'vitest';
import { models, NetworkBuilder, openTarget, runSamples, totals } from '../../../src/index.js';
import { randomExpression } from '../../support/random-network.js';

async function run(target, network, steps, record, settings = {}) {
  const sample = { steps, inputs: {} };
  const instance = await (await openTarget(target, { settings })).load(network, {
    calibration: [sample],
  });
  const [recording] = await runSamples(instance, network, [sample], { record });
  return { recording, instance, diagnostics: await instance.diagnostics() };
}

function single(model, size = 1, dt = '1ms') {
  const builder = new NetworkBuilder({ dt });
  builder.population('n', size, model);
  return builder.build();
}

const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

test('any smooth expression keeps its value in fixed point', async () => {
  const property = fc.asyncProperty(
    randomExpression(['a', 'b', 'c'], { smooth: true }),
    async (expression) => {
      const variables = { a: '4 * rand() - 2', b: 'normal()', y: 0 };
      const network = single({ parameters: { c: 'rand()' }, variables, equations: `y = ${expression}` }, 64);
      const [real, fixed] = [
        await run('float', network, 1, ['n:y']),
        await run('fixed', network, 1, ['n:y']),
      ];
      const expected = real.recording['n:y'].values;
      const error = largest(fixed.recording['n:y'].values.map((value, k) => value - expected[k]));
      expect(error).toBeLessThan(1e-3 * Math.max(1, largest(expected)));
      expect(fixed.diagnostics.overflows).toEqual({});
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 300 });
});

// The bounds are those that docs/fixed-point.md states.
test.each([
  ['exp(x)', Math.exp, [-6, 3], 'relative', 7e-5],
  ['sigmoid(x)', (x) => 1 / (1 + Math.exp(-x)), [-30, 30], 'absolute', 1.3e-5],
  ['sin(x)', Math.sin, [-20, 20], 'absolute', 6e-6],
  ['log(x)', Math.log, [0.5, 20], 'absolute', 2e-6],
  ['sqrt(x)', Math.sqrt, [0.5, 20], 'relative', 7e-5],
  ['x / (exp(x) - 1)', (x) => x / Math.expm1(x), [-30.001, 30], 'absolute', 1.5e-5],
  ['3 / x', (x) => 3 / x, [-9, -0.5], 'relative', 2e-6],
])('the table for %s stays within its stated error', async (expression, exact, [low, high], kind, bound) => {
  const variables = { x: `${low} + ${high - low} * i / n`, y: 0 };
  const { instance } = await run('fixed', single({ variables, equations: `y = ${expression}` }, 5000), 1, []);
  const [x, y] = [await instance.read('n:x'), await instance.read('n:y')];
  const floor = kind === 'relative' ? 3e-7 * largest(y) : 0;
  const errors = x.map(
    (at, k) => Math.max(Math.abs(y[k] - exact(at)) - floor, 0) / (kind === 'relative' ? exact(at) : 1),
  );
  expect(largest(errors)).toBeLessThan(bound);
});

test.each([
  ['adex', models.adex({ bias: '0.8nA + 0.5nA * i / n' })],
  ['izhikevich', models.izhikevich({ bias: '5 + 10 * i / n' })],
  ['cobaLif', models.cobaLif({ bias: '150pA' }, { variables: { ge: '40nS * i / n' } })],
  [
    'Hodgkin and Huxley',
    {
      parameters: { drive: '7 + 10 * i / n' },
      variables: { v: -65, m: 0.05, h: 0.6, k: 0.32 },
      equations: `
        dv/dt = (drive - 120 * m**3 * h * (v - 50) - 36 * k**4 * (v + 77) - 0.3 * (v + 54.4)) / 1ms
        dm/dt = (0.1 * (v + 40.0001) / (1 - exp(-(v + 40.0001) / 10)) * (1 - m) - 4 * exp(-(v + 65) / 18) * m) / 1ms
        dh/dt = (0.07 * exp(-(v + 65) / 20) * (1 - h) - h * sigmoid((v + 35) / 10)) / 1ms
        dk/dt = (0.01 * (v + 55.0001) / (1 - exp(-(v + 55.0001) / 10)) * (1 - k) - 0.125 * exp(-(v + 65) / 80) * k) / 1ms`,
      threshold: 'v > 0',
      refractory: '4ms',
    },
  ],
])('%s fires as often in fixed point as in float', async (_name, model) => {
  const network = single(model, 16, '0.02ms');
  const [real, fixed] = [
    await run('float', network, 15_000, ['n']),
    await run('fixed', network, 15_000, ['n']),
  ];
  const expected = totals(real.recording.n);
  expect(Math.min(...expected)).toBeGreaterThan(1);
  expect(largest(totals(fixed.recording.n).map((count, k) => count - expected[k]))).toBeLessThanOrEqual(1);
});

const ramp = single({ variables: { x: { range: [-0.9, 0.9] } }, equations: 'x += 0.25' });

test.each([
  ['saturate', [0.25, 0.5, 0.75, 127 / 128, 127 / 128], 2],
  ['wrap', [0.25, 0.5, 0.75, -1, -0.75], 1],
])('overflow=%s does so, and is counted by variable', async (overflow, values, count) => {
  const { recording, diagnostics } = await run('fixed', ramp, 5, ['n'], { stateBits: 8, overflow });
  expect([...recording.n.values]).toEqual(values);
  expect(diagnostics.overflows).toEqual({ 'n:x': count });
});

const thirds = single(
  {
    parameters: { by: 'i < n / 2 ? 0.7 : -0.7' },
    variables: { x: { range: [-127, 127] } },
    equations: 'x = by',
  },
  4000,
);

test.each([
  ['nearest', 1, -1],
  ['zero', 0, 0],
  ['floor', 0, -1],
  ['stochastic', 0.7, -0.7],
])('rounding=%s takes 0.7 to %d and -0.7 to %d on average', async (rounding, up, down) => {
  const { values } = (await run('fixed', thirds, 1, ['n'], { stateBits: 8, rounding })).recording.n;
  const mean = (part) => part.reduce((sum, value) => sum + value) / part.length;
  expect(values.every(Number.isInteger)).toBe(true);
  expect(mean(values.subarray(0, 2000))).toBeCloseTo(up, 1);
  expect(mean(values.subarray(2000))).toBeCloseTo(down, 1);
});

test('a constant that rounds to zero is reported', async () => {
  const creeping = single({ variables: { x: { range: [-1, 1] } }, equations: 'x += 0.001' });
  const { notes } = (await run('fixed', creeping, 5, [], { stateBits: 8 })).diagnostics;
  expect(notes).toEqual([
    expect.objectContaining({ subject: 'n', message: expect.stringMatching(/0.001.*n:x.*zero/) }),
  ]);
  expect((await run('fixed', creeping, 5, [])).diagnostics.notes).toEqual([]);
});

const keeping = (x, more) => ({ variables: { x }, equations: 'x = x', ...more });
const stamping = (x) => keeping(x, { threshold: 'x < t - 2ms', reset: 'x = t' });

test.each([
  [
    'the start is lost',
    keeping(1e-12, { equations: 'x += 0.1' }),
    'warning',
    /4 of 4 values of n:x round to zero/,
  ],
  ['traces have decayed', keeping([1, 1e-12, 1e-12, 1e-12], { equations: 'x /= 2' }), 'info', /3 of 4/],
  [
    'one value of a parameter dwarfs the others',
    keeping(0, { parameters: { top: [1, 1.2, 1.4, 1e9] }, threshold: 'x > top' }),
    'warning',
    /huge or infinite values/,
  ],
  [
    'a range leaves out the start',
    keeping({ initial: -65, range: [0, 1] }),
    'warning',
    /65, outside its declared range/,
  ],
  [
    'infinity stands beside finite values',
    keeping(0, { parameters: { top: [1, 2, 3, Infinity] }, threshold: 'x > top' }),
    'warning',
    /^population "n": a per-neuron parameter has huge or infinite/,
  ],
  [
    'a time starts long ago',
    stamping(-1e4),
    'warning',
    /n:x stores times with a resolution of .* a nearer one/,
  ],
])('it is reported when %s', async (_, model, level, message) => {
  const { notes } = (await run('fixed', single(model, 4), 5, [])).diagnostics;
  expect(notes[0]).toEqual({ level, subject: 'n', message: expect.stringMatching(message) });
});

test('a time that starts as the warning advises is not reported', async () => {
  expect((await run('fixed', single(stamping(-10)), 5, [])).diagnostics.notes).toEqual([]);
});

test('learning increments that round to zero are reported, and stochastic rounding keeps them', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const [pre, post] = ['pre', 'post'].map((name) => builder.population(name, 30, models.lif()));
  builder.connect(pre, post, {
    name: 'w',
    weights: 0,
    rule: { updates: [{ on: 'step', do: 'w = clip(w + 0.001, 0, 1)' }] },
  });
  const learned = async (rounding) => {
    const { instance, diagnostics } = await run('fixed', builder.build(), 500, [], {
      weightBits: 8,
      rounding,
    });
    return { mean: (await instance.read('w')).reduce((sum, w) => sum + w) / 900, notes: diagnostics.notes };
  };
  expect(await learned('nearest')).toEqual({
    mean: 0,
    notes: [expect.objectContaining({ message: expect.stringMatching(/stochastic/) })],
  });
  expect(await learned('stochastic')).toEqual({ mean: expect.closeTo(0.5, 2), notes: [] });
});

test('one projection or variable can have its own bit width', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const n = builder.population('n', 2, models.cubaLif());
  for (const name of ['a.x', 'b']) builder.connect(n, n, { name, weights: [0.3, -0.7, 0.1, 0.2] });
  const { instance, diagnostics } = await run('fixed', builder.build(), 1, [], {
    'weightBits.a.x': 4,
    'stateBits.n:i': 12,
  });
  const bits = Object.entries(diagnostics.formats).map(([name, format]) => [name, format.bits]);
  expect(Object.fromEntries(bits)).toEqual({ 'a.x:w': 4, 'b:w': 16, 'n:i': 12, 'n:v': 32 });
  expect([...(await instance.read('a.x'))]).toEqual([0.3, -0.7, 0.1, 0.2].map((w) => expect.closeTo(w, 12)));
  await expect(run('fixed', builder.build(), 1, [], { 'weightBits.a.y': 4 })).rejects.toThrow(
    /Did you mean "a.x"/,
  );
});

test('rows whose trace is 0 are skipped, but weights that the host wrote are still clipped', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const rule = { updates: [{ on: 'step', do: 'w = clip(w + 0.125 * signal * post.x, 0, 1)' }] };
  builder.connect(
    builder.array('in', 2, [1, 0], { loop: true }),
    builder.population('n', 1, { variables: { x: 1 }, inputs: ['input'] }),
    {
      name: 'w',
      weights: [0.25, -0.5],
      rule,
    },
  );
  const { instance } = await run('fixed', builder.build(), 2, []);
  expect([...(await instance.read('w'))]).toEqual([expect.closeTo(0.5, 3), 0]);
  await instance.write('w', -0.25);
  await instance.run(3);
  expect([...(await instance.read('w'))]).toEqual([expect.closeTo(0.25, 3), 0]);
});

test('input that the calibration did not prepare for is reported', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  builder.connect(builder.input('in', 1), builder.population('n', 1, models.li()), { weights: 1 });
  const diagnose = async (calibrated, given) => {
    const calibration = (net) => net.run(5, { inputs: { in: [calibrated] } });
    const instance = await (await openTarget('fixed')).load(builder.build(), { calibration });
    await instance.run(1, { inputs: { in: [given] } });
    const { notes, overflows } = await instance.diagnostics();
    return { messages: notes.map(({ message }) => message), overflows };
  };
  expect(await diagnose(0.5, 0.25)).toEqual({ messages: [], overflows: {} });
  expect((await diagnose(0.5, 2e-10)).messages).toEqual([expect.stringMatching(/in:value rounds to zero/)]);
  expect((await diagnose(1, 0.5)).messages).toEqual([expect.stringMatching(/whole numbers/)]);
  expect(await diagnose(0.5, 100)).toMatchObject({
    messages: [expect.stringMatching(/input "in" is outside the calibrated range: 1 of its values/)],
    overflows: { 'in:value': 1 },
  });
});
