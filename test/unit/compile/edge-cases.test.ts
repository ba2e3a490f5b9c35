import { describe, expect, test } from 'vitest';
import { NetworkBuilder, openTarget, runSamples } from '../../../src/index.js';

async function after(target, steps, signal, describeNetwork, settings = {}) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  describeNetwork(builder);
  const [network, samples] = [builder.build(), [{ steps, inputs: {} }]];
  const backend = await openTarget(target, { settings });
  const instance = await backend.load(network, { calibration: samples });
  await runSamples(instance, network, samples, { record: [] });
  const { overflows, notes } = await instance.diagnostics();
  return {
    values: [...(await instance.read(signal))],
    overflows,
    notes: notes.map(({ message }) => message),
  };
}

/** `p` is a parameter, and `two` a variable whose value the compiler cannot know. */
const evaluate = (target, expression, x, p = 0, settings = {}) =>
  after(
    target,
    1,
    'n:y',
    (builder) => {
      const variables = { x, y: 0, two: 2 };
      builder.population('n', x.length, { parameters: { p }, variables, equations: `y = ${expression}` });
    },
    settings,
  );

const learn = (target, steps, rule, options = {}) =>
  after(target, steps, 'synapses', (builder) => {
    const model = { variables: { time: [10, 10.004] }, inputs: ['input'], threshold: '1' };
    const neurons = builder.population('n', 2, model);
    builder.connect(neurons, neurons, { name: 'synapses', weights: 0.1, rule, ...options });
  });

const onStep = (statements) => ({ updates: [{ on: 'step', do: statements }] });
const closely = (values) => ({
  values: values.map((value) => expect.closeTo(value, 3)),
  overflows: {},
  notes: [],
});

describe.each(['float', 'float32', 'fixed'])('on %s', (target) => {
  const pairs = Array.from({ length: 2000 }, (_, k) => [k % 20, Math.floor(k / 20) + 1]);
  const divisors = pairs.map(([, divisor], k) => (k % 7 === 0 ? -divisor : divisor));
  const dividends = pairs.map(([multiple, divisor], k) => (multiple - 5) * divisor + Number(k % 3 === 0));

  test.each([
    ['floor(x / p)', (x, p) => Math.floor(x / p)],
    ['ceil(x / p)', (x, p) => Math.ceil(x / p)],
    ['x % p', (x, p) => x - p * Math.floor(x / p)],
    ['x % (p + two - 2)', (x, p) => x - p * Math.floor(x / p)],
    ['x % 49 + x % 41', (x) => x - 49 * Math.floor(x / 49) + x - 41 * Math.floor(x / 41)],
  ])('%s is exact for whole numbers', async (expression, exact) => {
    const { values } = await evaluate(target, expression, dividends, divisors);
    expect(values.filter((value, k) => value !== exact(dividends[k], divisors[k]))).toEqual([]);
  });

  test.each([
    ['1 / (1 + exp(-x))', [-40, -1, 0, 3], 0, (x) => 1 / (1 + Math.exp(-x))],
    ['exp(x) / (2 + 50 * exp(x)) * 50', [30, -4, -2], 0, (x) => 1 / (1 + 0.04 * Math.exp(-x))],
    ['x / (1 - exp(-x))', [-25, -1, 1, 2], 0, (x) => x / (1 - Math.exp(-x))],
    ['log(1 + exp(x))', [25, -1, 0, 1], 0, (x) => Math.log1p(Math.exp(x))],
    ['two * clip(x, 0, p)', [1, -1, 0.3], Infinity, (x) => 2 * Math.max(x, 0)],
    ['two * max(x, -1e9)', [0.1, -0.2], 0, (x) => 2 * x],
    ['two * clip(exp(x), 0, 3)', [40, 0, -1], 0, (x) => 2 * Math.min(Math.exp(x), 3)],
    ['two * (x > 0 ? 1 / x : 0)', [0, 1, 4], 0, (x) => (x > 0 ? 2 / x : 0)],
    ['two * (x > 0 ? 1 : exp(x))', [-1, -2, 40], 0, (x) => (x > 0 ? 2 : 2 * Math.exp(x))],
    ['x / (exp(x) - 1)', [-30, -2, -0.01, 0.01, 1, 30], 0, (x) => x / Math.expm1(x)],
    ['x ** 0.2', [0, 1, 32], 0, (x) => x ** 0.2],
    ['x ** 17', [-1.05, 0, 1], 0, (x) => x ** 17],
    ['x ** p', [-2, -1.5, 0, 0, 2], [2, 3, 0, 2, 1.5], (x, p) => x ** p],
  ])('%s keeps its value over a wide range', async (expression, x, p, exact) => {
    expect(await evaluate(target, expression, x, p)).toEqual(closely(x.map((at, k) => exact(at, p[k]))));
  });

  test.each([
    ['t % 100ms < 10ms', 100],
    ['(t + 7ms) % 70ms == 0', 14],
    ['floor(t / 9ms) == 13', 9],
    ['t == 9ms or t == 13ms or t == 43ms', 3],
    ['t > onset', 990],
    ['t - onset >= 4ms', 987],
  ])('%s holds in the right steps', async (condition, count) => {
    const model = { parameters: { onset: '9ms' }, variables: { y: 0 }, equations: `y += ${condition}` };
    const result = await after(target, 1000, 'n:y', (builder) => builder.population('n', 1, model));
    expect(result).toEqual(closely([count]));
  });

  test('a whole multiple of the threshold gives that many spikes', async () => {
    const events = [{ name: 'spike', when: 'v >= threshold', count: 'v / threshold' }];
    const model = { parameters: { threshold: [49, 41] }, variables: { v: [49, 82] }, events };
    const result = await after(target, 1, 'n', (builder) => builder.population('n', 2, model));
    expect(result).toEqual(closely([1, 2]));
  });

  test('a variable equals the constant that it was set to', async () => {
    const equations = `
      y += (mode == 0.1) + 10 * (mode <= 0.1) + 100 * (mode >= 0.3) + 1000 * (mode < 0.1 or mode > 0.3)
      mode = t < 2ms ? 0.3 : 0.1`;
    const model = { variables: { mode: 0.1, y: 0 }, equations };
    const result = await after(target, 5, 'n:y', (builder) => builder.population('n', 1, model));
    expect(result).toEqual(closely([3 + 30 + 200]));
  });

  test('an exponential upswing may be cut off at a threshold of 0', async () => {
    // From -1 it takes steps of 0.37, 0.53 and 0.91. The other neuron starts far up, and fires at once.
    const model = {
      variables: { v: [-1, 60] },
      equations: 'v += exp(v)',
      threshold: 'v > 0',
      reset: 'v = -1',
    };
    const result = await after(target, 5, 'n:v', (builder) => builder.population('n', 2, model));
    const once = -1 + Math.exp(-1);
    expect(result).toEqual(closely([once + Math.exp(once), once]));
  });

  test('dividing by a count gives no warning', async () => {
    const expression = 'x / (index + 1) * dt / (t + dt)';
    expect(await evaluate(target, expression, [1, 1])).toEqual(closely([1, 0.5]));
  });

  test('a synapse counts in whole numbers', async () => {
    const rule = { variables: { count: 0 }, ...onStep('count += post.spike; w += 0.1 * (count == 3)') };
    expect(await learn(target, 7, rule)).toEqual(closely([0.2, 0.2, 0.2, 0.2]));
  });

  test('a rule resolves the difference of two late times', async () => {
    const near = Math.exp(-0.4);
    const rule = onStep('w = exp(-abs(post.time - pre.time) / 10ms)');
    expect(await learn(target, 1, rule)).toEqual(closely([1, near, near, 1]));
  });

  test('a rule compares numbers from its two sides', async () => {
    const rule = onStep('w = 0.3 * (post.index % 2 == pre.index % 2) + 0.07 * post.index');
    expect(await learn(target, 1, rule)).toEqual(closely([0.3, 0, 0.07, 0.37]));
  });

  test('a plastic projection may have no synapses', async () => {
    const rule = { variables: { tag: 'rand()' }, updates: [{ on: 'post', do: 'w += tag + sum_in(w)' }] };
    const connectivity = { kind: 'random', probability: 0 };
    expect((await learn(target, 2, rule, { connectivity, weights: 'rand()' })).values).toEqual([]);
  });
});

test('a chip still recognises a count that divides by the threshold', async () => {
  const events = [{ name: 'spike', when: 'v >= 49', count: 'floor(v / 49)', do: 'v -= 49 * spike' }];
  const builder = new NetworkBuilder({ dt: '1ms' });
  const model = { variables: { v: 0 }, inputs: ['input'], equations: 'v += input', events };
  builder.connect(builder.input('in', 1), builder.population('n', 1, model), { weights: 100 });
  expect(await (await openTarget('xylo')).check(builder.build())).toEqual([]);
});

test('a remainder is exact under any rounding', async () => {
  for (const rounding of ['floor', 'zero']) {
    expect((await evaluate('fixed', 'x % 3', [3, -6, 10], 0, { rounding })).values).toEqual([0, 0, 1]);
  }
});

test('a divisor may span more than 32 bits', async () => {
  expect(await evaluate('fixed', 'x**4 / (x**4 + 1)', [0.5, 1, 1000])).toEqual(closely([1 / 17, 0.5, 1]));
});

test("a gate's rate keeps its value where dividend and divisor both vanish", async () => {
  const potentials = [-40.01, -40.0001, -40, -39.9999, -80, 40];
  const rate = (v) => (v === -40 ? 1 : (-0.1 * (v + 40)) / Math.expm1(-(v + 40) / 10));
  const result = await evaluate('fixed', '0.1 * (x + 40) / (1 - exp(-(x + 40) / 10))', potentials);
  expect(result).toEqual(closely(potentials.map(rate)));
});

test('choices that share their branches are bounded without visiting every path', async () => {
  const model = { variables: { v: 3 }, equations: 'v = v > 1 ? (v > 2 ? v : 1) : v\n'.repeat(100) };
  expect(await after('fixed', 1, 'n:v', (builder) => builder.population('n', 1, model))).toEqual(
    closely([3]),
  );
});

test('a division by zero is counted, and leaves the other quotients alone', async () => {
  const { values, overflows } = await evaluate('fixed', 'two * min(1 / x, 5)', [0, 1, 4]);
  expect(values).toEqual(closely([10, 2, 0.5]).values);
  expect(overflows).toEqual({ 'n:div()': 1 });
});

test('only a factor may stand before a derivative', async () => {
  const run = (equations) =>
    after('float', 1, 'n:v', (builder) => builder.population('n', 1, { variables: { v: 0 }, equations }));
  await expect(run('v + 20ms * dv/dt = 1')).rejects.toThrow('only a factor can stand before the derivative');
  expect(await run('-(10ms + 10ms) * dv/dt = 1')).toEqual(closely([-0.05]));
});

describe('names', () => {
  const model = { variables: { v: 7 }, inputs: ['input'], threshold: '1' };
  const building = (more) => () => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    const a = builder.population('a', 1, model);
    builder.connect(a, a, { name: 'loop', weights: 1 });
    more(builder, a);
    return builder.build();
  };

  test.each([
    [(builder) => builder.population('a:v', 1, model), '"a:v" reads as a variable of "a"'],
    [(builder, a) => builder.output(a, 'a:v'), '"a:v" reads as a variable of "a"'],
    [(builder, a) => builder.output(a, 'loop'), 'output "loop" hides another object'],
    [(builder, a) => builder.output(a, '__proto__'), '"__proto__" is built in'],
  ])('that would hide a signal are refused (%#)', (more, message) => {
    expect(building(more)).toThrow(message);
  });

  test('an output that takes the name of its population leaves other outputs alone', async () => {
    const { values } = await after('float', 1, 'spikes', (builder) => {
      const a = builder.population('a', 1, model);
      builder.output(a.variable('v'), 'a');
      builder.output(a, 'spikes');
    });
    expect(values).toEqual([1]);
  });
});

test('the limit on delay lines holds for all projections together', () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const neurons = builder.population('n', 1e5, { variables: { v: 0 }, inputs: ['input'] });
  for (const delay of [1.5, 1.6])
    builder.connect(neurons, neurons, { weights: 1, connectivity: { kind: 'oneToOne' }, delay });
  expect(() => builder.build()).toThrow('over the limit on delay cells');
});
