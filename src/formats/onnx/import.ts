import { InputError } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { demand } from '../../ir/validate-parts.js';
import { within } from '../place.js';
import { Call, dependsOnInput, fromEnd, type Tensor } from './call.js';
import { decodeOnnx, type OnnxGraph, type OnnxNode } from './decode.js';
import { type AffineTensor, counting, isInOrder, type Layer, Layers } from './layers.js';
import { LINEAR_OPERATORS } from './linear-operators.js';
import { MATRIX_OPERATORS } from './matrix-operators.js';
import { SHAPE_OPERATORS } from './shape-operators.js';
import { WINDOW_OPERATORS } from './window-operators.js';

/** They keep the order of the classes, so the spiking network can do without them. */
const FINAL_OPERATORS = ['Softmax', 'LogSoftmax', 'Sigmoid'];
/** These may follow one of those, since they leave every value where it is. */
const AFTER_FINAL = ['Identity', 'Cast', 'Flatten', 'Reshape', 'Squeeze', 'Unsqueeze'];
/** Before this operator set, Softmax covers every axis from its own on, and starts at axis 1 by default. */
const SINGLE_AXIS_SOFTMAX = 13;

/** Only a Softmax over all the scores keeps their order. */
function checkSoftmax(call: Call, operatorSet: number): void {
  const { shape } = call.flow();
  demand(shape.filter((length) => length > 1).length <= 1, 'it is supported on one vector only.');
  const isSingle = operatorSet >= SINGLE_AXIS_SOFTMAX;
  const axis = fromEnd(call.number('axis', isSingle || shape.length < 2 ? -1 : 1), shape.length);
  demand(
    sizeOf(shape.slice(axis, isSingle ? axis + 1 : undefined)) === sizeOf(shape),
    `it normalizes axis ${axis} of [${shape}], which is not the axis of the scores, so it cannot be left out. ` +
      'Export the model with a Softmax over the classes, or with none.',
  );
}

/** skl2onnx ends a classifier of two classes in `[1 - sigmoid(z), sigmoid(z)]`, which is `sigmoid([-z, z])`. */
function rewriteTwoClasses({ nodes, constants }: OnnxGraph): OnnxNode[] {
  const giving = (name: string, op: string) => nodes.find((node) => node.output === name && node.op === op);
  const concat = nodes.findLast(({ op, inputs }) => op === 'Concat' && inputs.length === 2);
  const [sub, sigmoid] = concat ? [giving(concat.inputs[0], 'Sub'), giving(concat.inputs[1], 'Sigmoid')] : [];
  if (
    !concat ||
    !sigmoid ||
    sub?.inputs[1] !== sigmoid.output ||
    String(constants.get(sub.inputs[0])?.values) !== '1'
  )
    return nodes;
  const [signs, scores] = [`${concat.output}.signs`, `${concat.output}.scores`];
  constants.set(signs, { shape: [1, 2], values: Float64Array.of(-1, 1) });
  const replacement = [
    { ...concat, op: 'MatMul', inputs: [sigmoid.inputs[0], signs], output: scores },
    { ...sigmoid, inputs: [scores], output: concat.output },
  ];
  return nodes.flatMap((node) =>
    node === concat ? replacement : node === sub || node === sigmoid ? [] : node,
  );
}

function clip(call: Call): AffineTensor {
  const [low, high] = [call.number('min', -Infinity, 1), call.number('max', Infinity, 2)];
  demand(
    low === 0 && high > 0,
    `a firing rate can only be clipped from 0 upwards, not from ${low} to ${high}.`,
  );
  return call.layers.add('relu', call.name, call.flow(0), high);
}

const OPERATORS: Record<string, (call: Call) => Tensor> = {
  ...SHAPE_OPERATORS,
  ...LINEAR_OPERATORS,
  ...MATRIX_OPERATORS,
  ...WINDOW_OPERATORS,
  Relu: (call) => call.layers.add('relu', call.name, call.flow(0)),
  Clip: clip,
};

/** An ONNX model as layers, from the input to the output. */
export interface LayeredModel {
  layers: Layer[];
  /** As the file states it, with a batch of 1. */
  inputShape: number[];
  /** The Softmax, LogSoftmax or Sigmoid that was left out, if any. */
  finalOperator?: string;
}

function checkOperators({ nodes }: OnnxGraph): void {
  const unknown = nodes.filter(({ op }) => !Object.hasOwn(OPERATORS, op) && !FINAL_OPERATORS.includes(op));
  if (unknown.length === 0) return;
  const list = unknown.slice(0, 8).map(({ op, name }) => `${op} (node "${name}")`);
  throw new InputError(
    `there is no integrate-and-fire form of ${list.join(', ')}. Train with Relu, and with these operators only: ` +
      `${[...Object.keys(OPERATORS), ...FINAL_OPERATORS].sort().join(', ')}.`,
  );
}

/** Ends in a layer named `output`, and drops the layers that it does not depend on. */
function finish(layers: Layers, result: AffineTensor, outputName: string): Layer[] {
  const last = layers.add('linear', 'result', isInOrder(result) ? result : layers.ordered(result, 'result'))
    .terms[0].from;
  last.name = outputName;
  const used = new Set([last]);
  for (const layer of used) for (const { from } of layer.terms) used.add(from);
  const kept = layers.all.filter((layer) => used.has(layer));
  for (const layer of kept)
    layer.terms = layer.terms.map((term) => ({ ...term, name: layers.freeName(term.name) }));
  return kept;
}

export function importOnnx(bytes: Uint8Array): LayeredModel {
  const graph = decodeOnnx(bytes);
  checkOperators(graph);
  const nodes = rewriteTwoClasses(graph);
  const layers = new Layers();
  const outputName = layers.freeName('output');
  const { shape } = graph.input;
  const empty = { shape, terms: [], bias: new Float64Array(sizeOf(shape)), cells: counting(sizeOf(shape)) };
  const tensors = new Map<string, Tensor>(graph.constants).set(
    graph.input.name,
    layers.add('input', 'input', empty),
  );
  const squashed = new Map<string, OnnxNode>();

  for (const node of nodes) {
    within(`${node.op} node "${node.name}"`, () => {
      const missing = node.inputs.find((name) => name !== '' && !tensors.has(name));
      demand(missing === undefined, `nothing before it gives "${missing}".`);
      const earlier = node.inputs.map((name) => squashed.get(name)).find((final) => final !== undefined);
      demand(
        earlier === undefined || AFTER_FINAL.includes(node.op),
        `it follows the ${earlier?.op} (node "${earlier?.name}"), which is supported only at the end. Train with Relu between the layers.`,
      );
      const call = new Call(
        node,
        node.inputs.map((name) => tensors.get(name)),
        layers,
      );
      const isFinal = FINAL_OPERATORS.includes(node.op);
      if (isFinal && node.op !== 'Sigmoid') checkSoftmax(call, graph.operatorSet);
      if (isFinal || earlier) squashed.set(node.output, earlier ?? node);
      tensors.set(node.output, isFinal ? call.flow() : OPERATORS[node.op](call));
    });
  }
  const result = tensors.get(graph.output);
  demand(
    result !== undefined && dependsOnInput(result),
    `the output "${graph.output}" does not depend on the input.`,
  );
  return {
    layers: finish(layers, result, outputName),
    inputShape: shape,
    finalOperator: squashed.get(graph.output)?.op,
  };
}
