import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exportBuild, loadBuild } from '../../../src/index.js';
import { readNpz } from '../../support/chip-exports.js';
import { ROOT, scratch } from '../../support/cli.js';

const fixture = (path) => join(ROOT, 'test/fixtures', path);

// Users' own scripts read these files. A later export may add to them, and changes nothing that version 1 had.
test.each([
  ['lava', 'loihi'],
  ['rockpool', 'xylo'],
])('the %s export of a stored build has all that version 1 had', async (format, target) => {
  const out = scratch();
  await exportBuild(await loadBuild(fixture(`builds-v1/${target}.swb`)), { format, out });
  const json = (file) => JSON.parse(readFileSync(file, 'utf8'));
  expect(json(join(out, 'net.json'))).toMatchObject(json(fixture(`exports-v1/${format}.json`)));
  const arrays = await readNpz(readFileSync(fixture(`exports-v1/${format}.npz`)));
  expect(Object.keys(arrays).length).toBeGreaterThan(5);
  expect(await readNpz(readFileSync(join(out, 'net.npz')))).toMatchObject(arrays);
});
