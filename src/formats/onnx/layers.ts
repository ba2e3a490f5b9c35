import { sparseFromPairs } from '../../ir/connect.js';
import { checkLimit } from '../../ir/limits.js';
import { type Connectivity, sizeOf } from '../../ir/network.js';
import { Names } from '../names.js';

/** A weighted copy of an earlier layer: what becomes one projection. */
export interface Term {
  from: Layer;
  connectivity: Connectivity;
  weights: Float64Array;
  /** The node that it is named after. */
  name: string;
}

/** `relu` is `clip(sum + bias, 0, cap)`. `max` is the largest of its terms. `linear` passes the sum on. */
export interface Layer {
  kind: 'input' | 'linear' | 'relu' | 'max';
  name: string;
  shape: number[];
  terms: Term[];
  bias: Float64Array;
  cap: number;
}

/** A tensor that depends on the input: a sum of terms that has not been made a layer yet. */
export interface AffineTensor {
  shape: number[];
  terms: Term[];
  /** One for each cell of the sum. */
  bias: Float64Array;
  /** The cell behind each element of the tensor, or -1 for padding. Reshaping and transposing change only this. */
  cells: Int32Array;
}

export function counting(length: number): Int32Array {
  checkLimit('neurons', length, 'its result');
  return new Int32Array(length).map((_, k) => k);
}

export function affineTensorOf(shape: number[], term: Term): AffineTensor {
  const cells = counting(sizeOf(shape));
  return { shape, terms: [term], bias: new Float64Array(cells.length), cells };
}

export function isInOrder({ cells, bias }: AffineTensor): boolean {
  return cells.length === bias.length && cells.every((cell, k) => cell === k);
}

/** The cell of the sum that each weight of a term goes to; for a convolution, the first of its channel. */
export function receivers(
  { connectivity, weights, from }: Term,
  cellCount: number,
): (weight: number) => number {
  if (connectivity.kind === 'dense') return (k) => Math.floor(k / sizeOf(from.shape));
  if (connectivity.kind === 'sparse') return (k) => connectivity.targets[k];
  if (connectivity.kind !== 'convolution') return (k) => k;
  const { outChannels } = connectivity;
  return (k) => Math.floor(k / (weights.length / outChannels)) * (cellCount / outChannels);
}

/** The layers of a network, in an order in which they can be worked out. */
export class Layers {
  readonly all: Layer[] = [];
  private readonly names = new Names();

  /** Exporters name nodes like `/features/0/Conv`. A colon would read as the start of a variable. */
  freeName(wanted: string): string {
    return this.names.claim(wanted.replace(/[/:\s]+/g, '.').replace(/^\.|\.$/g, '') || 'node');
  }

  /** Makes a layer of the sum, and returns the same tensor as that layer's output. */
  add(kind: Layer['kind'], name: string, flow: AffineTensor, cap = Infinity): AffineTensor {
    const { terms, bias } = flow;
    const batched = flow.shape.length > 1 && flow.shape[0] === 1;
    const shape =
      isInOrder(flow) && flow.shape.length > 0 ? flow.shape.slice(Number(batched)) : [bias.length];
    const layer: Layer = { kind, name: this.freeName(name), shape, terms, bias, cap };
    this.all.push(layer);
    const copy: Term = {
      from: layer,
      connectivity: { kind: 'oneToOne' },
      weights: bias.map(() => 1),
      name: `${layer.name}.out`,
    };
    return { ...flow, terms: [copy], bias: bias.map(() => 0) };
  }

  /** The same tensor as one layer's output and nothing else. */
  plain(flow: AffineTensor, name: string): AffineTensor {
    const [{ connectivity, weights }] = flow.terms;
    const copies =
      flow.terms.length === 1 && connectivity.kind === 'oneToOne' && weights.every((weight) => weight === 1);
    return copies && flow.bias.every((value) => value === 0)
      ? flow
      : this.add('linear', `${name}.input`, flow);
  }

  /** The same tensor with one cell for each element, in order. */
  ordered(flow: AffineTensor, name: string): AffineTensor {
    if (isInOrder(flow)) return flow;
    const plain = this.plain(flow, name);
    const elements = counting(flow.cells.length).filter((k) => flow.cells[k] >= 0);
    return affineTensorOf(
      flow.shape,
      gather(plain, elements, elements, () => 1, `${name}.reorder`),
    );
  }
}

/** A sparse term that adds element `elements[k]` of a plain tensor to cell `targets[k]`. */
export function gather(
  plain: AffineTensor,
  elements: Int32Array,
  targets: Int32Array,
  weight: (k: number) => number,
  name: string,
): Term {
  const [{ from }] = plain.terms;
  const { connectivity, order } = sparseFromPairs(
    sizeOf(from.shape),
    elements.map((k) => plain.cells[k]),
    targets,
  );
  return { from, connectivity, weights: Float64Array.from(order, weight), name };
}
