import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadModel, saveModel } from '../../../src/formats/model.js';
import { decodeNative, encodeNative } from '../../../src/formats/native/index.js';
import { InputError } from '../../../src/index.js';
import { ROOT, scratch } from '../../support/cli.js';
import { everyNewerPart, everyPart } from '../../support/every-part.js';
import { build } from '../../support/networks.js';

const HEADER_BYTES = 48;

test.each(['swn', 'yaml', 'json'])('.%s keeps every part of a network, in its order', async (extension) => {
  const file = join(scratch(), `model.${extension}`);
  expect(await saveModel(everyPart(), file)).toEqual([]);
  expect((await loadModel(file)).network).toEqual(everyPart());
});

test.each(['swn', 'yaml', 'json'])('a .%s file of version 1 still opens', async (extension) => {
  const { network } = await loadModel(join(ROOT, `test/fixtures/model-v1.${extension}`));
  expect(network).toEqual(everyPart());
});

const versionIn = (file) =>
  file.endsWith('swn')
    ? readFileSync(file).readUInt32LE(8)
    : Number(/version"?: (\d+)/.exec(readFileSync(file, 'utf8'))[1]);

test.each(['swn', 'yaml', 'json'])(
  '.%s has version 2 only for a network that needs it, and keeps that whole',
  async (extension) => {
    const file = join(scratch(), `model.${extension}`);
    await saveModel(everyPart(), file);
    expect(versionIn(file)).toBe(1);
    await saveModel(everyNewerPart(), file);
    expect(versionIn(file)).toBe(2);
    expect((await loadModel(file)).network).toEqual(everyNewerPart());
  },
);

test.each(['swn', 'yaml', 'json'])('a .%s file of version 2 still opens', async (extension) => {
  const { network } = await loadModel(join(ROOT, `test/fixtures/model-v2.${extension}`));
  expect(network).toEqual(everyNewerPart());
});

test('version 1 is written byte for byte as it was', () => {
  expect(Buffer.from(encodeNative(everyPart()))).toEqual(
    readFileSync(join(ROOT, 'test/fixtures/model-v1.swn')),
  );
});

test.each([
  [2, { method: 'midpoint' }],
  [2, { equations: 'v += xi_2' }],
  [2, { equations: 'v = sinh(v)' }],
  [2, { parameters: { a: 1, b: '2 * a' } }],
  [2, { refractory: 'v > 0' }],
  [2, {}, { delay: [1, 2, 3, 4] }],
  [2, {}, { connectivity: { kind: 'random', probability: '0.1 * i' } }],
  [2, {}, { weights: 'post.a' }],
  [2, {}, { weights: '1 / n_pre' }],
  [2, {}, { rule: { deliver: 'w * signal' } }],
  [2, {}, { rule: { equations: 'w += post.a' } }],
  [2, {}, { rule: { equations: 'w += cells.v' } }],
  [2, {}, {}, { 'cells:v': 'rand()' }],
  [1, { parameters: { xi: 1, cosh: 2 }, equations: 'sinh = xi; v += sinh * cosh' }],
  [1, { parameters: { n: 1, a: '1ms * i / n' }, refractory: 'a' }],
  [1, {}, { connectivity: { kind: 'sparse', pre: [1, 0], post: [0, 0] }, weights: [1, 2] }],
  [1, {}, { rule: { parameters: { a: 1, b: '2 * a' }, equations: 'w += b * post.v * pre.index' } }],
])('version %i is needed for %j %j %j', (version, model, options = {}, set = {}) => {
  const network = build((builder) => {
    const cells = builder.population('cells', 2, {
      parameters: { a: 1 },
      variables: { v: 0 },
      threshold: 'v > 1',
      ...model,
    });
    builder.connect(cells, cells.variable('v'), { weights: 1, ...options });
    builder.phase('only', 1, { set });
  });
  const bytes = encodeNative(network);
  expect(Buffer.from(bytes).readUInt32LE(8)).toBe(version);
  expect(decodeNative(bytes).projections).toEqual(network.projections);
});

test('a file that says version 1 and uses more gets a warning', async () => {
  const file = join(scratch(), 'model.yaml');
  writeFileSync(file, 'version: 1\ndt: 1ms\npopulations:\n  a: { shape: 1, model: lif, method: rk4 }');
  expect((await loadModel(file)).notes).toMatchObject([
    { message: expect.stringMatching(/:1: .*rk4.*"version: 2"/) },
  ]);
});

test('the JSON that is written is plain JSON, infinity included', async () => {
  const file = join(scratch(), 'model.json');
  await saveModel(everyPart(), file);
  expect(JSON.parse(readFileSync(file, 'utf8')).populations['10'].parameters.v_threshold).toBe(Infinity);
});

test('a .swn file that is cut anywhere is called truncated', () => {
  const bytes = encodeNative(everyPart());
  for (let length = 0; length < bytes.length; length++) {
    expect(() => decodeNative(bytes.subarray(0, length))).toThrow(/truncated/);
  }
});

test('a .swn file with any one bit flipped is refused', () => {
  const bytes = encodeNative(everyPart());
  for (let at = 0; at < bytes.length; at++) {
    expect(() => decodeNative(bytes.map((byte, k) => (k === at ? byte ^ (1 << (at % 8)) : byte)))).toThrow(
      InputError,
    );
  }
});

test('a newer .swn file asks for an update', async () => {
  const file = join(scratch(), 'newer.swn');
  writeFileSync(file, encodeNative(everyPart()).fill(3, 8, 9));
  await expect(loadModel(file)).rejects.toThrow(/newer\.swn: it has version 3.*Update/);
});

test('a mutated body under a correct checksum gives a network or a clear error', () => {
  const whole = encodeNative(everyPart());
  const change = fc.tuple(fc.integer({ min: HEADER_BYTES, max: whole.length - 1 }), fc.nat(255));
  const property = fc.property(fc.array(change, { minLength: 1, maxLength: 3 }), (changes) => {
    const bytes = Uint8Array.from(whole);
    for (const [at, byte] of changes) bytes[at] = byte;
    bytes.set(createHash('sha256').update(bytes.subarray(HEADER_BYTES)).digest(), 16);
    try {
      decodeNative(bytes);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test('a format that is not known is answered with the nearest, and nothing is written', async () => {
  const folder = scratch();
  await expect(saveModel(everyPart(), join(folder, 'model.yamll'))).rejects.toThrow('Did you mean ".yaml"?');
  await expect(saveModel(everyPart(), join(folder, 'model.nir'))).rejects.toThrow(/no neuron for:\n.*"2"/);
  expect(readdirSync(folder)).toEqual([]);
});
