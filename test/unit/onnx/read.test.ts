import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeOnnx } from '../../../src/formats/onnx/decode.js';
import { readOnnx } from '../../../src/formats/onnx/read.js';
import { runOnnxjs } from '../../../src/formats/onnx/reference.js';
import { InputError } from '../../../src/ir/errors.js';
import { folderWith } from '../../support/data.js';
import { onnxModel } from '../../support/onnx.js';

const DATA = Float32Array.of(9, 1, 2, 3, 4, 9);
const PLACE = { location: 'net.onnx.data', offset: '4', length: '16' };

function modelWith(place) {
  const external = Object.entries(place).map(([key, value]) => ({ key, value }));
  return onnxModel([1, 2], [['MatMul', 'x W']], { W: { dims: [2, 2], type: 1, location: 1, external } });
}

const saved = (place) => folderWith({ 'net.onnx': modelWith(place), 'net.onnx.data': DATA })('net.onnx');

test('weights in a second file are found, by us and by onnxjs', async () => {
  const bytes = readOnnx(saved(PLACE));
  expect(decodeOnnx(bytes).constants.get('W')).toEqual({
    shape: [2, 2],
    whole: false,
    values: Float64Array.of(1, 2, 3, 4),
  });
  expect(await runOnnxjs(bytes, [1, 2], [[1, 10]])).toEqual({ outputs: [Float64Array.of(31, 42)] });
});

test('without a length, they reach to the end of the file', () => {
  const bytes = readOnnx(saved({ location: PLACE.location, offset: '8' }));
  expect([...decodeOnnx(bytes).constants.get('W').values]).toEqual([2, 3, 4, 9]);
});

test.each([
  [{ location: 'weights.bin' }, /"W" in a second file: There is no file .*weights.bin/],
  [{ location: '../net.onnx.data' }, /not a file in the model's folder/],
  [{ location: '/net.onnx.data' }, /not a file in the model's folder/],
  [{ offset: '12' }, /net.onnx.data is cut short/],
])('%j is refused', (change, message) => {
  expect(() => readOnnx(saved({ ...PLACE, ...change }))).toThrow(message);
});

test('a damaged model with a second file gives a graph or a message', () => {
  const [file, bytes] = [saved(PLACE), modelWith(PLACE)];
  const property = fc.property(fc.nat(bytes.length - 1), fc.nat(255), (at, byte) => {
    writeFileSync(file, bytes.with(at, byte));
    try {
      decodeOnnx(readOnnx(file));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});
