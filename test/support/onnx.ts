import { MODEL_MESSAGE } from '../../src/formats/onnx/messages.js';

/** Fields 1 and 8 of a model, which are version 4 of the format and the operator set. */
const versions = (operatorSet) => Uint8Array.of(0x08, 4, 0x42, 2, 0x10, operatorSet);

function attribute([name, value]) {
  if (typeof value === 'string') return { name, type: 3, s: value };
  if (Array.isArray(value)) return { name, type: 7, ints: value };
  return ['alpha', 'beta', 'epsilon', 'min', 'max'].includes(name)
    ? { name, type: 1, f: value }
    : { name, type: 2, i: value };
}

function tensor([name, nested]) {
  if (nested.dims) return { name, ...nested };
  const dims = [];
  for (let part = nested; Array.isArray(part); part = part[0]) dims.push(part.length);
  return { name, dims, type: 1, floats: [nested].flat(Infinity) };
}

/**
 * The bytes of a model with the input `x`. A node is `[op, inputs, attributes]`, and its output is named `n0`,
 * `n1` and so on; the last one's is the model's. Constants are nested lists, or the fields of a tensor.
 */
export function onnxModel(shape, nodes, constants = {}, { operatorSet = 9, outputs } = {}) {
  const port = (name, dims = []) => ({
    name,
    type: { tensor: { element: 1, shape: { dims: dims.map((value) => ({ value })) } } },
  });
  const graph = {
    nodes: nodes.map(([op, inputs, attributes = {}], k) => ({
      op,
      name: `n${k}`,
      inputs: inputs.split(' '),
      outputs: [`n${k}`],
      attributes: Object.entries(attributes).map(attribute),
    })),
    initializers: Object.entries(constants).map(tensor),
    inputs: [port('x', shape)],
    outputs: outputs ?? [port(`n${nodes.length - 1}`)],
  };
  return Buffer.concat([
    versions(operatorSet),
    MODEL_MESSAGE.encode(MODEL_MESSAGE.fromObject({ graph })).finish(),
  ]);
}
