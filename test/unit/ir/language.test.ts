import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/index.js';
import { Elements } from '../../../src/ir/language/formula.js';
import { parseStatements } from '../../../src/ir/language/parse.js';
import { parseQuantity, parseTime, stepAt } from '../../../src/ir/units.js';

const evaluate = (text) =>
  new Elements(1, { owner: 'test', place: 'here', seed: 0, dt: 1 }).define({ tau: 4 }).values(text, 'x');

test.each([
  ['1 + 2 * 3', 7],
  ['8 - 3 - 2', 3],
  ['8 / tau / 2', 1],
  ['-2**2', -4],
  ['2**-1', 0.5],
  ['2^3^2', 512],
  ['-7 % 3', 2],
  ['1 < 2 and not 3 <= 2', 1],
  ['0 || 2 != 2', 0],
  ['0 ? 1 : tau > 3 ? 2 : 3', 2],
  ['clip(5, -1, 1) + sign(-3) + ceil(0.2) + round(2.5)', 4],
  ['49 mV + 1*mV', 0.05],
  ['100µs * 10kHz', 1],
  ['tanh(0.5) - cos(pi)', Math.tanh(0.5) + 1],
  ['(1 +\n 2) # three', 3],
])('%s is %d', (text, value) => {
  expect(evaluate(text)).toBeCloseTo(value, 12);
});

test.each([
  ['1 +', /expected a number or a name at the end/],
  ['(1', /expected "\)"/],
  ['2 tau', /expected an operator before "tau"/],
  ['1 < 2 < 3', /cannot be chained/],
  ['tua', /unknown name "tua"/],
  ['taus', /Did you mean "tau"/],
  ['sigmod(1)', /Did you mean "sigmoid"/],
  ['max(1)', /takes 2 argument/],
  ['1 $ 2', /"\$" has no meaning/],
  ['0 / 0', /NaN/],
  ['randn()', /normal\(\)/],
  ['1 / second', /SI units/],
  ['tau : volt', /Leave out a unit/],
  ['tau = 4', /Compare with "=="/],
  ['constructor(1)', /unknown function/],
  ['process.exit(1)', /unknown function/],
  [`${'('.repeat(100_000)}1`, /expression depth/],
  [`1${' + 1'.repeat(100_000)}`, /expression depth/],
])('refuses case %#, and says why', (text, message) => {
  expect(() => evaluate(text)).toThrow(message);
});

test('the time constant may stand on the left', () => {
  const [left, right] = [
    'tau * dv/dt = -v (unless refractory)',
    'dv/dt = (-v) / tau (unless refractory)',
  ].map((text) => ({ ...parseStatements(text, 'here')[0], text: '' }));
  expect(left).toEqual(right);
  expect(left).toMatchObject({ kind: 'derivative', target: 'v', unlessRefractory: true });
});

test('any text parses, or is refused with a message', () => {
  const pieces = [
    ...'+-*/()=?:,;\n<!.#',
    'dv',
    'dt',
    'v',
    '1e',
    '2',
    'ms',
    'then',
    'unless',
    ' ',
    'and',
    '**',
  ];
  const property = fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 14 }), (parts) => {
    try {
      parseStatements(parts.join(''), 'here');
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 2000 });
});

test('quantities are the same doubles however they are written', () => {
  expect(['1e-4', '0.1 ms', '100µs', '100us', '.0001s'].map(parseQuantity)).toEqual(Array(5).fill(1e-4));
  expect(parseQuantity('1d')).toBe(86_400);
  for (const text of ['5mV', '-1ms', 'soon', '3 Hz'])
    expect(() => parseTime(text, '--dt')).toThrow(/--dt.*not a time/);
});

test('a time on the edge of a step lands in that step', () => {
  expect([stepAt(0.3, 0.1), stepAt(0.2999, 0.1), stepAt(1000.0003, 1e-4)]).toEqual([3, 2, 10_000_003]);
});
