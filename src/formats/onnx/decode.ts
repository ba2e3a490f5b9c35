import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';
import { bytesOf } from '../bytes.js';
import { toDoubles } from '../data/array.js';
import { decodeElements } from '../data/elements.js';
import { type AttributeMessage, decodeGraph, type PortMessage, type TensorMessage } from './messages.js';

export interface Constant {
  shape: number[];
  values: Float64Array;
  /** It has an integer type, so a division drops the remainder. */
  whole?: boolean;
}

export interface OnnxNode {
  op: string;
  name: string;
  /** An optional input that is left out has an empty name. */
  inputs: string[];
  output: string;
  attributes: Map<string, number[] | string | Constant>;
}

export interface OnnxGraph {
  nodes: OnnxNode[];
  constants: Map<string, Constant>;
  /** A batch axis of any length counts as 1. */
  input: { name: string; shape: number[] };
  output: string;
  /** The version of the standard operators. */
  operatorSet: number;
}

/** NumPy's codes for ONNX's numbers of the element types. */
export const ELEMENT_TYPES: Record<number, string> = {
  1: 'f4',
  2: 'u1',
  3: 'i1',
  6: 'i4',
  7: 'i8',
  9: 'b1',
  10: 'f2',
  11: 'f8',
};

const STANDARD_DOMAINS = ['', 'ai.onnx'];

function toConstant(tensor: TensorMessage): Constant {
  const { name, dims: shape, floats, ints, longs, doubles } = tensor;
  const [place, type] = [`the tensor "${name}"`, ELEMENT_TYPES[tensor.type]];
  if (!type)
    throw new InputError(`${place} has the element type ${tensor.type}. Export the model in float32.`);
  const listed = [floats, ints, longs, doubles].find((list) => list.length > 0);
  const count = listed?.length ?? tensor.raw.length / Number(type.slice(1));
  if (count !== sizeOf(shape) || shape.some((length) => length < 0)) {
    throw new InputError(
      `${place} has ${count} values, which is not the shape [${shape}]. Export the model again.`,
    );
  }
  const whole = !type.startsWith('f');
  if (count === 0 || (listed && type !== 'f2'))
    return { shape, whole, values: Float64Array.from(listed ?? []) };
  // A list holds float16 values as the integers of their bits.
  const bytes = listed ? bytesOf(Uint16Array.from(listed)) : tensor.raw;
  return {
    shape,
    whole,
    values: toDoubles(decodeElements(bytes, { type, littleEndian: true, shape }, place), place),
  };
}

function toAttribute({ type, f, i, s, t, floats, ints }: AttributeMessage): number[] | string | Constant {
  if (t) return toConstant(t);
  return { 1: [f], 2: [i], 3: s, 6: floats }[type] ?? ints;
}

function inputOf(ports: PortMessage[]): OnnxGraph['input'] {
  if (ports.length !== 1)
    throw new InputError(`the model has ${ports.length} inputs, and conversion takes one.`);
  const [{ name, type }] = ports;
  const shape = (type?.tensor?.shape?.dims ?? []).map(({ value }, axis) =>
    axis === 0 && value <= 0 ? 1 : value,
  );
  if (shape.length === 0 || shape.some((length) => length <= 0)) {
    throw new InputError(
      `the input "${name}" has no fixed shape. Export the model with only its batch axis dynamic.`,
    );
  }
  if (shape.length > 1 && shape[0] !== 1) {
    throw new InputError(
      `the input "${name}" is a batch of ${shape[0]}. Export the model for a batch of 1, or of any size.`,
    );
  }
  checkLimit('neurons', sizeOf(shape), `the input "${name}"`);
  return { name, shape };
}

export function decodeOnnx(bytes: Uint8Array): OnnxGraph {
  const { nodes, initializers, inputs, outputs, operatorSets } = decodeGraph(bytes);
  const constants = new Map(initializers.map((tensor) => [tensor.name, toConstant(tensor)]));
  if (outputs.length !== 1)
    throw new InputError(`the model has ${outputs.length} outputs, and conversion takes one.`);
  return {
    nodes: nodes.map((node) => ({
      op: STANDARD_DOMAINS.includes(node.domain) ? node.op : `${node.domain}.${node.op}`,
      name: node.name || node.outputs[0] || node.op,
      inputs: node.inputs,
      output: node.outputs[0],
      attributes: new Map(node.attributes.map((attribute) => [attribute.name, toAttribute(attribute)])),
    })),
    constants,
    // Older exporters list the weights among the inputs too.
    input: inputOf(inputs.filter(({ name }) => !constants.has(name))),
    output: outputs[0].name,
    operatorSet: operatorSets.find(({ domain }) => STANDARD_DOMAINS.includes(domain))?.version ?? 1,
  };
}
