import { InputError } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { isTensor } from '../hdf5/tree.js';
import { hasState, NEURON_TYPES, type NirNode, type Tell, WEIGHT_TYPES } from './graph.js';
import { broadcast, inferShapes, ownShape } from './shapes.js';

const isElementwise = ({ type }: NirNode): boolean => [...NEURON_TYPES, 'Scale', 'Delay'].includes(type);

function declare(port: NirNode, shape: number[]): void {
  port.tree.children.set('shape', { shape: [shape.length], values: Float64Array.from(shape) });
}

/** Whether every weight and parameter suits the shapes that the Inputs now declare. */
function fits(nodes: NirNode[]): boolean {
  try {
    const shapes = inferShapes(nodes);
    for (const [node, { input }] of shapes) {
      const axes = Math.max(1, ...node.incoming.map(({ from }) => shapes.get(from)?.output.length ?? 1));
      const fields = isElementwise(node) ? [...node.tree.children] : [];
      for (const [field, entry] of fields) {
        if (!isTensor(entry) || entry.values.length <= 1) continue;
        if (entry.shape.slice(0, -axes).some((length) => length > 1)) return false;
        broadcast(node, field, input);
      }
    }
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** Whether anything after the Input says what size it takes. Without that, no axis can be called spare. */
function reachesSizedNode(input: NirNode): boolean {
  const reached = new Set([input]);
  for (const node of reached) for (const { to } of node.outgoing) reached.add(to);
  return [...reached].some(
    (node) => WEIGHT_TYPES.includes(node.type) || (isElementwise(node) && sizeOf(ownShape(node)) > 1),
  );
}

/**
 * Exporters copy the shape of their sample data into the Input, with its batch axis and at times its time axis.
 * Leading axes are dropped if the graph fits without them, since then no parameter tells their entries apart.
 */
export function dropBatchAxes(nodes: NirNode[], tell: Tell): void {
  if (!nodes.some(hasState)) return;
  const inputs = nodes.filter((node) => node.type === 'Input' && reachesSizedNode(node));
  const shapes = inputs.map((input) => input.sizes('shape') ?? []);
  // Several Inputs share one batch.
  const [first = []] = shapes;
  for (let axes = Math.min(...shapes.map(({ length }) => length), first.length) - 1; axes > 0; axes--) {
    const batch = first.slice(0, axes);
    const hasBatch = (shape: number[]): boolean =>
      shape.length > axes && batch.every((length, axis) => shape[axis] === length);
    // An axis of 1 after the batch is kept, as it may be a channel.
    if (batch[axes - 1] === 1 || !shapes.every(hasBatch)) continue;
    for (const [k, input] of inputs.entries()) declare(input, shapes[k].slice(axes));
    if (fits(nodes)) {
      for (const [k, { place, name }] of inputs.entries()) {
        const kept = shapes[k].slice(axes);
        tell('info', `${place} says [${shapes[k]}]. Its batch axis is dropped, so it takes [${kept}].`, name);
      }
      for (const output of nodes.filter(({ type }) => type === 'Output')) {
        const declared = output.sizes('shape') ?? [];
        if (hasBatch(declared)) declare(output, declared.slice(axes));
      }
      return;
    }
    for (const [k, input] of inputs.entries()) declare(input, shapes[k]);
  }
}
