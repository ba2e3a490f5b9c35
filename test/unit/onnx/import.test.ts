import fc from 'fast-check';
import { expect, test } from 'vitest';
import { importOnnx } from '../../../src/formats/onnx/import.js';
import { analogNetwork, spikingNetwork } from '../../../src/formats/onnx/networks.js';
import { keepScores } from '../../../src/formats/onnx/outputs.js';
import { InputError, openTarget, totals } from '../../../src/index.js';
import { onnxModel } from '../../support/onnx.js';
import { GRAPHS, W } from './graphs.js';

const float = await openTarget('float');
const upTo = (count) => Array.from({ length: count }, (_, k) => k + 1);

test.each(GRAPHS)('%s', async (_name, shape, nodes, constants, expected) => {
  const { layers } = importOnnx(onnxModel(shape, nodes, constants));
  const inputs = { input: upTo(shape.reduce((a, b) => a * b)) };
  const meanOutput = async (network, steps) => {
    const { output } = await (await float.load(network)).run(steps, { inputs, record: ['output'] });
    return [...totals(output)].map((sum) => sum / steps);
  };
  expect(await meanOutput(analogNetwork('test', layers), 1)).toEqual(
    expected.map((value) => expect.closeTo(value, 9)),
  );
  const fullScale = new Map(
    layers.filter(({ kind }) => kind === 'relu').map((layer) => [layer, Math.min(layer.cap, 7)]),
  );
  const spiking = spikingNetwork('test', layers, { dt: 1e-3, reset: 'subtract', fullScale });
  expect(await meanOutput(spiking, 1000)).toEqual(expected.map((value) => expect.closeTo(value, 1)));
});

test('a Pad before a convolution costs no further layer, and the convolution stays one', () => {
  const [, shape, nodes, constants] = GRAPHS.find(([name]) => name === 'the same as a Pad');
  const { layers } = importOnnx(onnxModel(shape, nodes, constants));
  expect(layers.flatMap(({ terms }) => terms.map(({ connectivity }) => connectivity))).toMatchObject([
    { kind: 'convolution', padding: [1, 0, 0, 1] },
  ]);
});

test('pooling before a matrix costs no further layer', () => {
  const [, shape, nodes, constants] = GRAPHS.find(([name]) => name === 'pooling before a matrix');
  const { layers } = importOnnx(onnxModel(shape, nodes, constants));
  expect(layers.map(({ name }) => name)).toEqual(['input', 'n0', 'output']);
});

test('a maximum over very wide windows is refused before its projections are made', () => {
  const pool = ['MaxPool', 'x', { kernel_shape: [1000], strides: [300_000] }];
  expect(() => importOnnx(onnxModel([1, 1, 300_000], [pool]))).toThrow(/1000 projections.*limit on synapses/);
});

test.each([
  [[['ReduceMean', 'x', { axes: [2] }]], /does not have the axes \[2\]/],
  [[['BatchNormalization', 'x W W W W', { training_mode: 1 }]], /model.eval/],
  [[['Cast', 'x', { to: 7 }]], /Cast node "n0".*to floats/],
  [
    [
      ['Shape', 'x'],
      ['Gather', 'n0 W'],
    ],
    /a list of 2 has no item 2/,
  ],
  [
    [
      ['Relu', 'x'],
      ['Tanh', 'n0'],
    ],
    /Tanh \(node "n1"\)/,
  ],
  [
    [
      ['Softmax', 'x'],
      ['Relu', 'n0'],
    ],
    /Relu node "n1".*only at the end/,
  ],
  [[['Clip', 'x', { min: -1, max: 1 }]], /Clip node "n0".*from -1 to 1/],
  [[['Mul', 'x x']], /Mul node "n0".*constant/],
  [[['MatMul', 'x W']], /MatMul node "n0".*do not fit/],
  [[['Relu', 'y']], /nothing before it gives "y"/],
])('refusal %# names the node', (nodes, message) => {
  expect(() => importOnnx(onnxModel([1, 2], nodes, { W }))).toThrow(message);
});

test('a damaged file gives a network or a message', () => {
  const files = GRAPHS.map(([, ...graph]) => onnxModel(...graph));
  const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(8), fc.nat(255))), {
    minLength: 1,
    maxLength: 3,
  });
  const property = fc.property(fc.constantFrom(...files), edits, (file, changes) => {
    const bytes = Uint8Array.from(file);
    for (const [at, value] of changes) bytes[at % bytes.length] = value;
    try {
      analogNetwork('test', importOnnx(bytes).layers);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  });
  fc.assert(property, { seed: 6, numRuns: 3000 });
  expect(() => importOnnx(files[0].subarray(0, 40))).toThrow(/cut short/);
});

test.each([
  [[1, 3], { axis: 0 }, 13, false],
  [[1, 3], { axis: 0 }, 11, true],
  [[1, 3, 1], {}, 13, false],
  [[1, 3, 1], {}, 11, true],
  [[1, 3, 1], { axis: -2 }, 13, true],
  [[1, 3, 1], { axis: 2 }, 11, false],
])(
  'a Softmax of %j with %j in operator set %i is left out: %s',
  (shape, attributes, operatorSet, isLeftOut) => {
    const convert = () => importOnnx(onnxModel(shape, [['Softmax', 'x', attributes]], {}, { operatorSet }));
    if (isLeftOut) expect(convert().finalOperator).toBe('Softmax');
    else expect(convert).toThrow('not the axis of the scores');
  },
);

test.each(['n0', 'n2'])('of a class and its scores, here %s, the scores are converted', (scores) => {
  const port = (name, element) => ({ name, type: element && { tensor: { element } } });
  const nodes = [
    ['Softmax', 'x'],
    ['ArgMax', 'n0'],
    ['ZipMap', 'n0'],
  ];
  const model = (outputs) => onnxModel([1, 2], nodes, { names: { dims: [2], type: 8 } }, { outputs });
  const { bytes, leftOut } = keepScores(
    model([port('n1', 7), port(scores, scores === 'n0' ? 1 : undefined)]),
  );
  expect([leftOut, importOnnx(bytes).finalOperator]).toEqual([['n1'], 'Softmax']);
  expect(() => keepScores(model([port('n0', 1), port('n1', 1)]))).toThrow('outputs "n0", "n1"');
});
