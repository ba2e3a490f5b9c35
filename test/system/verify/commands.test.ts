import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratch, spikewright } from '../../support/cli.js';

const MODEL = [join(ROOT, 'examples/triplet-stdp.yaml'), '--duration', '300ms'];

test('verify exits 1 on a failure, and still writes its files', async () => {
  const cwd = scratch();
  const flags = ['--set', 'stateBits=5', '--junit', 'v.xml', '--report', 'v.html', '--json'];
  const { code, json } = await spikewright(['verify', ...MODEL, ...flags], { cwd });
  expect(code).toBe(1);
  const { verdict, checks } = json();
  expect(verdict).toBe('fail');
  for (const { value, limit, pass } of checks) expect(pass).toBe(value <= limit);
  expect(readFileSync(join(cwd, 'v.xml'), 'utf8')).toContain(`tests="${checks.length}"`);
  expect(readFileSync(join(cwd, 'v.html'), 'utf8')).toContain('--set stateBits=5 --junit v.xml');
});

test.each([
  [['--tolerance', 'free.rate'], 'CHECK=LIMIT'],
  [['--chips', '3'], 'Leave out --chips'],
  [['--report', 'no/such/folder/r.html'], 'no/such/folder'],
])('verify %j is refused', async (flags, words) => {
  const { code, stderr, stdout } = await spikewright(['verify', ...MODEL, ...flags], { cwd: scratch() });
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toContain(words);
});

test('a tuned profile finds the profile that it extends, and never replaces it', async () => {
  const cwd = scratch();
  writeFileSync(
    join(cwd, 'chip.yaml'),
    'version: 1\nname: chip\nextends: fixed\nsettings: { weightBits: 12 }\n',
  );
  mkdirSync(join(cwd, 'out'));
  const tune = (out) =>
    spikewright(['tune', ...MODEL, '--target', 'chip.yaml', '--set', 'tableBits=8', '--out', out, '--json'], {
      cwd,
    });
  expect((await tune('./chip.yaml')).code).toBe(2);
  const { settings, profile } = (await tune('out/tuned.json')).json();
  expect(settings.tableBits).toBe(8);
  expect(JSON.parse(readFileSync(join(cwd, profile), 'utf8')).extends).toBe('./../chip.yaml');
  const verified = await spikewright(['verify', ...MODEL, '--target', profile, '--json'], { cwd });
  expect(verified.json()).toMatchObject({ verdict: 'pass', target: 'chip-tuned', settings });
});
