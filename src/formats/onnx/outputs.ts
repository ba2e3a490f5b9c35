import { InputError } from '../../ir/errors.js';
import { decodeModel, type GraphMessage, MODEL_MESSAGE, type PortMessage } from './messages.js';

/** ONNX's numbers for float32, float16 and float64. */
const FLOAT_TYPES = [1, 10, 11];

/** The tensor of scores that an output gives, if it gives one. skl2onnx's ZipMap only names each score's class. */
function scoresOf(output: PortMessage, { nodes }: GraphMessage): PortMessage | undefined {
  const zipMap = nodes.find(({ op, outputs }) => op === 'ZipMap' && outputs.includes(output.name));
  if (!zipMap) return FLOAT_TYPES.includes(output.type?.tensor?.element ?? 0) ? output : undefined;
  return { name: zipMap.inputs[0], type: { tensor: { element: FLOAT_TYPES[0], shape: { dims: [] } } } };
}

/**
 * A classifier from scikit-learn gives the class as well as the probabilities. This keeps only the scores, and
 * the nodes that they need. `leftOut` are the other outputs.
 */
export function keepScores(bytes: Uint8Array): { bytes: Uint8Array; leftOut: string[] } {
  const model = decodeModel(bytes);
  const { graph } = model;
  if (graph.outputs.length < 2) return { bytes, leftOut: [] };
  const scores = graph.outputs.flatMap((output) => scoresOf(output, graph) ?? []);
  if (scores.length !== 1) {
    const names = graph.outputs.slice(0, 8).map(({ name }) => `"${name}"`);
    throw new InputError(
      `the model has the outputs ${names.join(', ')}, and conversion takes one of floats. Export it with only that one.`,
    );
  }
  const leftOut = graph.outputs.filter((output) => !scoresOf(output, graph)).map(({ name }) => name);
  const needed = new Set([scores[0].name]);
  const isNeeded = ({ outputs }: GraphMessage['nodes'][number]): boolean =>
    outputs.some((name) => needed.has(name));
  for (const node of graph.nodes.toReversed())
    if (isNeeded(node)) for (const name of node.inputs) needed.add(name);
  graph.nodes = graph.nodes.filter(isNeeded);
  graph.initializers = graph.initializers.filter(({ name }) => needed.has(name));
  graph.inputs = graph.inputs.filter(({ name }) => needed.has(name));
  graph.outputs = scores;
  return { bytes: MODEL_MESSAGE.encode(model).finish(), leftOut };
}
