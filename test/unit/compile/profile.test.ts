import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError, openTarget } from '../../../src/index.js';
import { ROOT, scratch } from '../../support/cli.js';

const FIXTURE = join(ROOT, 'test/fixtures/profile-v1.yaml');
const text = readFileSync(FIXTURE, 'utf8');

async function open(content, folder = scratch()) {
  const file = join(folder, 'chip.yaml');
  writeFileSync(file, content);
  return (await openTarget(file)).profile;
}

test('a profile of version 1 opens, with what it extends', async () => {
  expect((await openTarget(FIXTURE)).profile).toMatchObject({
    name: 'small-chip',
    family: 'cores',
    settings: { weightBits: { value: 8 }, stateBits: { value: 32 }, 'stateBits.cells:v': { value: 16 } },
    tolerances: { 'free.rate': 0.1 },
    hardware: { mesh: { width: 1 }, core: { neurons: 1024 } },
  });
});

test('saved on Windows, it is the same', async () => {
  expect(await open(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'))).toEqual(
    await open(text),
  );
});

test.each([
  ['tolerances:', 'tolerance:', /chip.yaml:8: .*Did you mean "tolerances"/],
  ['weightBits: 8', 'weightbit: 8', /chip.yaml: .*Did you mean "weightBits"/],
  ['weightBits: 8', 'weightBits: 80', /from 2 to 32/],
  ['weightBits: 8', 'weightBits: { value: 9, description: Mine, max: 8 }', /cannot be "9"/],
  ['version: 1', 'version: 2\nnovelty: 1', /profile of version 2.*reads version 1/],
  ['extends: fixed', 'extends: fixd', /Did you mean "fixed"/],
  ['extends: fixed', 'extends: chip.yaml', /limit on nesting/],
])('"%s" as "%s" is refused', async (before, after, message) => {
  await expect(open(text.replace(before, after))).rejects.toThrow(message);
});

test.each([
  ['float', { settings: { weightBits: 4 } }, /Choose a target that has: .*fixed/],
  ['fixed', { weightBits: 4 }, /"weightBits" does not go with .*settings/],
])('%s with %j is refused', async (target, options, message) => {
  await expect(openTarget(target, options)).rejects.toThrow(message);
});

test('a damaged profile gives a target or a message', async () => {
  const folder = scratch();
  const property = fc.asyncProperty(
    fc.nat(text.length),
    fc.nat(12),
    fc.constantFrom('', ':', '-1', '[', '\n', ' ', '{}'),
    (at, length, put) =>
      open(text.slice(0, at) + put + text.slice(at + length), folder).then(
        () => true,
        (error) => error instanceof InputError,
      ),
  );
  await fc.assert(property, { seed: 7, numRuns: 150 });
});
