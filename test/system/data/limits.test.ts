import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync, statSync, truncateSync, watch } from 'node:fs';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../support/cli.js';
import { COUNTER, doubles, folderWith, npy, npz } from '../../support/data.js';

/** 400 MB of memory and 20 s of processor time. */
const CAPS = 'ulimit -d 400000; ulimit -t 20';

function start(args, cwd, limits = CAPS) {
  return spawn('sh', ['-c', `${limits}; exec "$@"`, 'sh', process.execPath, CLI, ...args.split(' ')], {
    cwd,
  });
}

async function finish(child) {
  child.stdout.resume();
  const [stderr, [code, signal]] = await Promise.all([text(child.stderr), once(child, 'close')]);
  return { code: code ?? signal, stderr };
}

const sized = (neurons) => COUNTER.replaceAll('shape: 2', `shape: ${neurons}`);

async function archiveClaiming(bytes) {
  const archive = await npz({ input: doubles([1, 2], [0, 0]) });
  const sizeField = archive.indexOf('PK\x01\x02') + 46 + 'input.npy'.length + 4;
  archive.writeBigUInt64LE(BigInt(bytes), sizeField);
  return archive;
}

/** Joined gzip files that unpack to 1 GiB, of which the last declares only its own 16 MiB. */
const gzipBomb = Buffer.concat(Array(64).fill(gzipSync(new Uint8Array(2 ** 24))));

test.each([
  ['neurons', sized(1e9), '', /limit on neurons/],
  ['synapses', sized(1e5).replace('oneToOne', 'dense'), '', /limit on synapses/],
  ['delay', sized(1e6).replace('weights: 1', 'weights: 1, delay: 100'), '', /limit on delay/],
  ['steps', COUNTER, '--duration 1e9', /limit on steps/],
  [
    'expression depth',
    COUNTER.replace('+ drive', `+ ${'('.repeat(1e5)}drive${')'.repeat(1e5)}`),
    '',
    /limit on expression depth/,
  ],
  [
    'nesting in a model',
    `${COUNTER}protocol: ${'['.repeat(1e4)}${']'.repeat(1e4)}`,
    '',
    /model.yaml.*nested too deeply/,
  ],
  ['nesting in data', COUNTER, '--input deep.json', /limit on nesting/],
  ['the shape of an .npy', COUNTER, '--input huge.npy', /cut short: the shape/],
  ['the shape of an IDX file', COUNTER, '--input huge.idx', /cut short: the shape/],
  ['the size of an .npz', COUNTER, '--input huge.npz', /limit on unpacked bytes/],
  ['the size of a gzip file', COUNTER, '--input bomb.gz', /unpacks to more than it declares/],
  ['the size of a file', COUNTER, '--input sparse.csv', /limit on unpacked bytes/],
  ['samples', COUNTER, '--input many.npy --static --steps 1', /limit of 10,000,000 samples/],
  ['the size of a sample', COUNTER, '--input many.npy', /limit on unpacked bytes/],
])('past the limit on %s, the refusal comes before the allocation', async (_, model, flags, message) => {
  const path = folderWith({
    'model.yaml': model,
    'deep.json': '['.repeat(1e5) + ']'.repeat(1e5),
    'huge.npy': doubles([1e12, 2], []),
    'huge.idx': Uint8Array.of(0, 0, 8, 2, 255, 0, 0, 0, 0, 0, 0, 2),
    'huge.npz': await archiveClaiming(2 ** 40),
    'bomb.gz': gzipBomb,
    'sparse.csv': '1,2\n',
    'many.npy': npy('|u1', [1e9, 2], new Uint8Array()),
  });
  for (const name of ['sparse.csv', 'many.npy']) truncateSync(path(name), 2 ** 32);
  const { code, stderr } = await finish(start(`run model.yaml ${flags}`.trim(), path()));
  expect(stderr).toMatch(message);
  expect(stderr.length).toBeLessThan(1000);
  expect(code).toBe(2);
});

test('a recording that is larger than the memory allowed streams to disk', async () => {
  const path = folderWith({ 'model.yaml': sized(10_000) });
  const { code, stderr } = await finish(
    start('run model.yaml --steps 6000 --record cells:v --out a.npz', path()),
  );
  expect([code, stderr]).toEqual([0, expect.stringContaining('Wrote a.npz')]);
  const archive = readFileSync(path('a.npz'));
  expect(Number(archive.readBigUInt64LE(archive.lastIndexOf('PK\x07\x08') + 16))).toBe(128 + 480e6);
});

function expectUntouched(path) {
  expect(readdirSync(path()).sort()).toEqual(['a.json', 'model.yaml']);
  expect(readFileSync(path('a.json'), 'utf8')).toBe('earlier');
}

test.each([
  ['the run', '--record cells:v'],
  ['the writing', '--record cells'],
])('running out of space during %s leaves the earlier result whole', async (_, record) => {
  const path = folderWith({ 'model.yaml': sized(1000), 'a.json': 'earlier' });
  const { code, stderr } = await finish(
    start(`run model.yaml --steps 1000 ${record} --out a.json`, path(), 'ulimit -f 100'),
  );
  expect([code, stderr]).toEqual([2, expect.stringContaining('error: Cannot write a.json')]);
  expectUntouched(path);
});

/** Root may write anywhere, until it gives up that capability. */
const UNPRIVILEGED =
  '[ "$(id -u)" != 0 ] || set -- setpriv --bounding-set=-dac_override --inh-caps=-dac_override "$@"';

test.each([
  ['folder', '', 0o555],
  ['file', 'a.json', 0o444],
])('a %s without the right to write leaves the earlier result whole', async (_, name, mode) => {
  const path = folderWith({ 'model.yaml': COUNTER, 'a.json': 'earlier' });
  chmodSync(path(name), mode);
  onTestFinished(() => chmodSync(path(), 0o700));
  // So many steps would not end: the refusal comes before the run.
  const { code, stderr } = await finish(
    start('run model.yaml --steps 2e9 --out a.json', path(), `${CAPS}; ${UNPRIVILEGED}`),
  );
  expect([code, stderr]).toEqual([2, expect.stringContaining('Cannot write a.json: permission is denied')]);
  expectUntouched(path);
});

// The run is under way once its spool has come and lost its name; the writing, once a file has content.
test.each([
  ['the run', 2e9, (path) => readdirSync(path()).length === 2],
  ['the writing', 1e5, (path, name) => statSync(path(name), { throwIfNoEntry: false })?.size > 0],
])('Ctrl-C during %s leaves the earlier result whole', async (_, steps, isUnderWay) => {
  const path = folderWith({ 'model.yaml': sized(1000), 'a.json': 'earlier' });
  const child = start(`run model.yaml --steps ${steps} --out a.json`, path());
  const watcher = watch(path(), (_event, name) => {
    if (!child.killed && isUnderWay(path, name)) child.kill('SIGINT');
  });
  const { code } = await finish(child);
  watcher.close();
  expect(code).toBe('SIGINT');
  expectUntouched(path);
});

test('a reader that stops early is no failure', async () => {
  const child = start('run model.yaml --steps 1 --json', folderWith({ 'model.yaml': sized(500_000) })());
  child.stdout.destroy();
  const { code, stderr } = await finish(child);
  expect([code, stderr]).toEqual([0, expect.not.stringContaining('EPIPE')]);
});

test('Ctrl-C with several writes under way ends the process, and leaves nothing', async () => {
  const path = folderWith();
  const program = `
    import { writeAtomically } from '${new URL('../../../dist/formats/files.js', import.meta.url)}';
    let started = 0;
    async function* endless() {
      if (++started === 2) process.kill(process.pid, 'SIGINT');
      await new Promise((resolve) => setTimeout(resolve, 60_000));
    }
    await Promise.all(['a', 'b'].map((name) => writeAtomically(name, endless())));`;
  const { code } = await finish(
    spawn(process.execPath, ['--input-type=module', '-e', program], { cwd: path() }),
  );
  expect([code, readdirSync(path())]).toEqual(['SIGINT', []]);
});
