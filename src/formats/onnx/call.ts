import { sizeOf } from '../../ir/network.js';
import { demand } from '../../ir/validate-parts.js';
import type { Constant, OnnxNode } from './decode.js';
import { type AffineTensor, counting, type Layers } from './layers.js';

export type Tensor = Constant | AffineTensor;

export const dependsOnInput = (tensor: Tensor): tensor is AffineTensor => 'terms' in tensor;

/** One node of the graph: an operator's attributes, and the operands that it is called with. */
export class Call {
  readonly name: string;

  constructor(
    private readonly node: OnnxNode,
    readonly operands: (Tensor | undefined)[],
    readonly layers: Layers,
  ) {
    this.name = node.name;
  }

  tensor(position: number): Tensor {
    const tensor = this.operands[position];
    demand(tensor !== undefined, `its input ${position} is missing.`);
    return tensor;
  }

  flow(position = 0): AffineTensor {
    const tensor = this.tensor(position);
    demand(dependsOnInput(tensor), `its input ${position} has to come from the model's input.`);
    return tensor;
  }

  constant(position: number): Constant {
    const tensor = this.tensor(position);
    demand(!dependsOnInput(tensor), `its input ${position} has to be a constant.`);
    return tensor;
  }

  /** Numbers that older operator sets give as an attribute, and newer ones as the input at `position`. */
  list(name: string, position = -1): number[] | undefined {
    if (this.operands[position]) return [...this.constant(position).values];
    const value = this.node.attributes.get(name);
    return Array.isArray(value) ? value : undefined;
  }

  number(name: string, fallback: number, position = -1): number {
    return this.list(name, position)?.[0] ?? fallback;
  }

  text(name: string, fallback: string): string {
    const value = this.node.attributes.get(name);
    return typeof value === 'string' ? value : fallback;
  }

  /** The value of a Constant node, whichever attribute holds it. */
  literal(): Constant {
    const [[name, value] = []] = this.node.attributes;
    demand(typeof value === 'object', 'it holds no numbers.');
    return Array.isArray(value)
      ? {
          shape: name?.endsWith('s') ? [value.length] : [],
          values: Float64Array.from(value),
          whole: name?.includes('int'),
        }
      : value;
  }
}

/** For each element of a shape, the sum of its coordinates times the strides. */
export function positions(shape: number[], strides: number[]): Int32Array {
  return counting(sizeOf(shape)).map((element) => {
    let position = 0;
    for (let axis = shape.length - 1, rest = element; axis >= 0; rest = Math.floor(rest / shape[axis--])) {
      position += (rest % shape[axis]) * strides[axis];
    }
    return position;
  });
}

export const stridesOf = (shape: number[]): number[] => shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));

/** A constant's value for each element of a shape, as NumPy broadcasts it. */
export function broadcast({ shape: own, values }: Constant, shape: number[]): Float64Array {
  const extra = own.length - shape.length;
  const lengths = shape.map((_, axis) => own[axis + extra] ?? 1);
  const fits =
    sizeOf(lengths) === values.length &&
    lengths.every((length, axis) => length === 1 || length === shape[axis]);
  demand(fits, `a constant of shape [${own}] does not fit a tensor of shape [${shape}].`);
  const strides = stridesOf(lengths).map((stride, axis) => (lengths[axis] === 1 ? 0 : stride));
  return Float64Array.from(positions(shape, strides), (position) => values[position]);
}

/** A negative axis or index counts from the end. */
export const fromEnd = (index: number, length: number): number => (index < 0 ? index + length : index);
