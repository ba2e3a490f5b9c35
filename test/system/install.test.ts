import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ROOT, scratch } from '../support/cli.js';

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** Packs a clone, because packing builds, and other tests are running from this checkout's build. */
function packed(folder) {
  run(folder, 'git', 'clone', '--quiet', ROOT, 'clone');
  run(join(folder, 'clone'), 'npm', 'ci', '--prefer-offline', '--ignore-scripts');
  run(join(folder, 'clone'), 'npm', 'pack', '--pack-destination', folder);
  const { name, version } = JSON.parse(readFileSync(join(folder, 'clone/package.json'), 'utf8'));
  return join(folder, `${name}-${version}.tgz`);
}

// Both install the last commit.
test.each([
  ['npm pack, without serialport', packed, ['--omit=optional']],
  ['a git URL', () => `git+${pathToFileURL(ROOT)}`, []],
])('installed from %s, it works in an empty folder', (_name, source, flags) => {
  const folder = scratch();
  const project = join(folder, 'project');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ type: 'module' }));
  run(project, 'npm', 'install', '--prefer-offline', ...flags, source(folder));
  const installed = (name) => existsSync(join(project, 'node_modules', name));
  expect(['vitest', 'typescript', 'serialport'].map(installed)).toEqual([false, false, flags.length === 0]);

  const spikewright = (...args) =>
    JSON.parse(run(project, join(project, 'node_modules/.bin/spikewright'), ...args, '--json'));
  expect(spikewright('demo').verdicts.map(({ verdict }) => verdict)).toEqual([
    'pass',
    'pass',
    'pass',
    'fail',
    'fail',
    'pass',
  ]);
  const examples = join(project, 'node_modules/spikewright/examples');
  spikewright('convert', join(examples, 'recurrent.yaml'), '--out', 'net.nir');
  expect(spikewright('verify', 'net.nir', '--input', join(examples, 'sweeping-spikes.csv')).verdict).toBe(
    'pass',
  );
  spikewright('board', 'build');
  expect(existsSync(join(project, 'build/firmware/stm32f405.bin'))).toBe(true);

  copyFileSync(join(ROOT, 'test/fixtures/program-v1.ts'), join(project, 'program.ts'));
  run(
    project,
    join(ROOT, 'node_modules/.bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'program.ts',
  );
  expect(JSON.parse(run(project, process.execPath, 'program.js'))).toEqual({
    counts: [4, 6],
    verifies: true,
    errors: [true, true],
  });
});
