import { describe, expect, test } from 'vitest';
import { lower } from '../../../src/compile/lower/index.js';
import { NetworkBuilder, realize } from '../../../src/index.js';
import { build } from '../../support/networks.js';
import { simulate } from '../../support/simulate.js';

const one = (model, size = 1) => build((builder) => builder.population('p', size, model));
const trace = async (network, steps, signal, target) =>
  (await simulate(network, steps, [signal], target)).rows[signal];
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

test.each([
  ['euler', 1],
  ['exponential_euler', 1],
  ['midpoint', 2],
  ['rk4', 4],
])('%s converges with order %i, also through a recorded subexpression', async (method, order) => {
  // With x = y = 1 / (1 + t), both rates are -1 / (1 + t)^2.
  const equations = 'loss = x * y; dx/dt = -loss; dy/dt = -x / (1 + t)';
  const error = async (steps) => {
    const builder = new NetworkBuilder({ dt: 1 / steps });
    builder.population('p', 1, { variables: { x: 1, y: 1, loss: 0 }, equations, method });
    return Math.abs((await trace(builder.build(), steps, 'p:y')).at(-1)[0] - 0.5);
  };
  expect(Math.log2((await error(32)) / (await error(64)))).toBeCloseTo(order, 0);
});

test('rk4 holds the result of an earlier system over the step', async () => {
  const network = one({
    variables: { x: 0, y: 1 },
    equations: 'dx/dt = 500 * y; then; dy/dt = 100 * x',
    method: 'rk4',
  });
  expect(await trace(network, 1, 'p:y')).toEqual([[expect.closeTo(1.05, 12)]]);
});

describe.each([
  ['float', 1e-12],
  ['fixed', 1e-3],
])('on %s', (target, tolerance) => {
  test('exponential_euler is exact for a conductance that is held, however stiff', async () => {
    const equations = 'dv/dt = g * (1 - v) / 1ms';
    const network = one(
      { variables: { v: 0, g: [0, 0.01, 1, 30] }, equations, method: 'exponential_euler' },
      4,
    );
    const [, last] = await trace(network, 2, 'p:v', target);
    for (const [k, g] of [0, 0.01, 1, 30].entries())
      expect(Math.abs(last[k] + Math.expm1(-2 * g))).toBeLessThan(tolerance);
  });

  test.each([
    ['expm1', Math.expm1],
    ['exprel', (x) => (x === 0 ? 1 : Math.expm1(x) / x)],
    ['log1p', Math.log1p],
    ['sinh', Math.sinh],
    ['cosh', Math.cosh],
  ])('%s', async (name, exact) => {
    const xs = [
      -0.9, -0.126, -0.124, -0.032, -0.031, -1e-9, 0, 1e-20, 1e-4, 0.031, 0.032, 0.124, 0.126, 1, 3,
    ];
    const [ys] = await trace(
      one({ variables: { y: 0, x: xs }, equations: `y = ${name}(x)` }, xs.length),
      1,
      'p:y',
      target,
    );
    // Float keeps its relative precision near 0, which is what these functions are for.
    for (const [k, x] of xs.entries())
      expect(Math.abs(ys[k] - exact(x))).toBeLessThanOrEqual(
        tolerance * (target === 'float' ? Math.abs(exact(x)) : 1),
      );
  });

  test('xi is one noise in every equation, and xi_2 another', async () => {
    const equations = 'dx/dt = -x / 20ms + 3 * sqrt(2 / 20ms) * xi; dy/dt = xi; dz/dt = xi_2; du/dt = xi';
    const { rows } = await simulate(
      one({ variables: { x: 0, y: 0, z: 0, u: 0 }, equations, method: 'exact' }, 2000),
      100,
      ['p:x', 'p:y', 'p:z', 'p:u'],
      target,
    );
    const [x, y, z, u] = Object.values(rows).map((steps) => steps.at(-1));
    const covariance = (a, b) => mean(a.map((value, k) => value * b[k]));
    expect(covariance(x, x) / 9).toBeCloseTo(1, 0.7);
    expect([covariance(y, y), covariance(y, u), covariance(y, z)]).toEqual(
      [0.1, 0.1, 0].map((value) => expect.closeTo(value, 1.7)),
    );
  });

  test('a refractory condition holds from a spike until it first fails', async () => {
    const network = build((builder) => {
      const wave = builder.array('wave', 1, [0, 2, 2, 0.7, 2, 0.2, 2, 2, 0, 0]);
      const model = {
        variables: { v: 0 },
        inputs: ['input'],
        equations: 'v = input',
        threshold: 'v > 1',
        refractory: 'v > 0.5',
      };
      builder.connect(wave, builder.population('p', 1, model), { weights: 1 });
    });
    expect((await trace(network, 10, 'p', target)).flat()).toEqual([0, 1, 0, 0, 0, 0, 1, 0, 0, 0]);
  });

  test("a phase's formula reads the index and the parameters", async () => {
    const network = build((builder) => {
      builder.population('p', 3, {
        parameters: { gain: '1 + i' },
        variables: { v: 0 },
        equations: 'v = gain',
      });
      builder.phase('before', '1ms');
      builder.phase('after', '1ms', { set: { 'p:gain': '2 * gain + i / 4' } });
    });
    expect(await trace(network, 2, 'p:v', target)).toEqual([
      [1, 2, 3],
      [2, 4.25, 6.5],
    ]);
  });
});

test('parameters derive from each other in any order, and share their draws', () => {
  const [{ parameters }] = realize(
    one({ parameters: { c: 'b - a', b: '3 * a', a: 'rand()' }, variables: { v: 0 } }, 3),
  ).populations;
  expect([...parameters.c]).toEqual([...parameters.a].map((a) => expect.closeTo(2 * a, 12)));
});

test('in a parameter, n is still the count and xi a parameter, as in version 1', async () => {
  const network = one({ parameters: { n: 10, xi: 'i / n' }, variables: { v: 0 }, equations: 'v = xi' }, 2);
  expect(await trace(network, 1, 'p:v')).toEqual([[0, 0.5]]);
});

test.each([
  [{ parameters: { a: 'b', b: '2 * a' } }, /derived from itself \(a -> b -> a\)/],
  [{ equations: 'dv/dt = -v**2', method: 'exponential_euler' }, /linear in its own variable/],
  [{ equations: 'dv/dt = -v / 0.3ms', method: 'rk4' }, /unstable under rk4 steps/],
  [{ threshold: 'v > 1', refractory: '2 * v' }, /Or give a condition/],
  [{ variables: { v: 'xi' } }, /White noise belongs in equations/],
])('%j is refused', (model, message) => {
  expect(() => lower(one({ variables: { v: 0 }, ...model }))).toThrow(message);
});
