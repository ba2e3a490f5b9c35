import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, ROOT, scratch, spikewright } from '../support/cli.js';

const MODEL = join(ROOT, 'examples/two-layers.yaml');

const limited = (kibibytes, ...args) =>
  spawnSync('sh', ['-c', `ulimit -c 0; ulimit -v ${kibibytes}; exec "$@"`, 'sh', process.execPath, ...args], {
    encoding: 'utf8',
  });

test('under ulimit -v, a run gives the same counts', async () => {
  const args = ['run', MODEL, '--target', 'fixed', '--set', 'threads=4', '--json'];
  const { status, stdout, stderr } = limited(2_000_000, CLI, ...args);
  expect(status, stderr).toBe(0);
  expect(JSON.parse(stdout).counts).toEqual((await spikewright(args)).json().counts);
});

test('a network that does not fit the limit ends with exit code 2, and names it', () => {
  const model = join(scratch(), 'large.json');
  const cells = { shape: 14_000, variables: { v: 0 }, equations: 'dv/dt = -v / 10ms', threshold: 'v > 1' };
  const projections = { all: { from: 'cells', to: 'cells:v', weights: 0.1, delay: '1ms' } };
  writeFileSync(model, JSON.stringify({ version: 1, dt: '1ms', populations: { cells }, projections }));
  const { status, stderr } = limited(2_000_000, CLI, 'run', model, '--steps', '2');
  expect(stderr).toContain('ulimit -v limits the address space to 1,954 MiB');
  expect(stderr).not.toContain('    at ');
  expect(status).toBe(2);
});

test('a program that uses the library is told which flag to start Node with', () => {
  const program = `
    const { loadModel, openTarget } = await import(${JSON.stringify(join(ROOT, 'dist/index.js'))});
    const { network } = await loadModel(${JSON.stringify(MODEL)});
    await (await openTarget('float')).load(network).catch((error) => console.log(error.message));`;
  const { stdout } = limited(4_000_000, '--input-type=module', '--eval', program);
  expect(stdout).toMatch(/ulimit -v .* Start Node with --disable-wasm-trap-handler/);
});
