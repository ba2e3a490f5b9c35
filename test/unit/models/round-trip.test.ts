import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadModel, saveModel } from '../../../src/formats/model.js';
import { decodeNative, encodeNative } from '../../../src/formats/native/index.js';
import { InputError } from '../../../src/index.js';
import { ROOT, scratch } from '../../support/cli.js';
import { everyPart } from '../../support/every-part.js';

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
