import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError, reproduce } from '../../../dist/index.js';
import { ROOT, scratch } from '../../support/cli.js';

const PART = `const part = {
  name: 'a', simulation: { name: 's', run: async () => 1 }, conditions: () => [null], seeds: () => 1,
  assess: () => ({ claims: [] }),
};`;

test('the example learns 0.0607 from 100 pairings at 10 ms', async () => {
  const { verdict, claims } = await reproduce(join(ROOT, 'examples/stdp-window.mjs'), {
    workers: 0,
    seeds: 1,
  });
  expect(verdict).toBe('pass');
  expect(claims.find(({ name }) => name === 'change at 10 ms').value).toBeCloseTo(0.1 * Math.exp(-0.5), 6);
});

test.each([
  ['{ populations: [] }', 'own.mjs: its default export has no list of parts'],
  ['{ parts: [', 'own.mjs cannot be loaded'],
  ['{ parts: [null] }', 'parts[0] needs a text as its name'],
  ['{ parts: [{ ...part, seeds: 3 }] }', 'parts[0] needs a function as its seeds'],
  ['{ parts: [part, part] }', 'parts[1] is a second part "a"'],
  [
    `{ parts: [part, { ...part, name: 'b', simulation: { name: 's', run() {} } }] }`,
    'a second simulation "s"',
  ],
  ['{ parts: [part], options: { size: 3 } }', 'options.size needs a function as its parse'],
  ['{ parts: [{ ...part, conditions() {} }] }', 'conditions() of the part a must return a list'],
  ['{ parts: [{ ...part, seeds() {} }] }', 'seeds() of the part a must be a whole number'],
  ['{ parts: [{ ...part, assess: () => [] }] }', 'assess() of the part a must return { claims }'],
])('a module that exports %s is refused', async (exported, message) => {
  const file = join(scratch(), 'own.mjs');
  writeFileSync(file, `${PART}\nexport default ${exported};`);
  const failure = await reproduce(file, { workers: 0 }).catch((error) => error);
  expect(failure).toBeInstanceOf(InputError);
  expect(failure.message).toContain(message);
});
