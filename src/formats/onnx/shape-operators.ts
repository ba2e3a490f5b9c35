/** Operators that only move elements, on constants and on flows alike. */

import { sizeOf } from '../../ir/network.js';
import { demand } from '../../ir/validate-parts.js';
import { type Call, dependsOnInput, fromEnd, positions, stridesOf, type Tensor } from './call.js';
import { ELEMENT_TYPES } from './decode.js';
import { counting } from './layers.js';

/** Element `k` of the result is element `picks[k]` of the tensor, or 0 where that is -1. */
function pick(tensor: Tensor, shape: number[], picks: Int32Array): Tensor {
  if (dependsOnInput(tensor)) return { ...tensor, shape, cells: picks.map((k) => tensor.cells[k] ?? -1) };
  return { ...tensor, shape, values: Float64Array.from(picks, (k) => tensor.values[k] ?? 0) };
}

function reshaped(tensor: Tensor, shape: number[]): Tensor {
  const fits =
    shape.every((length) => Number.isInteger(length) && length > 0) && sizeOf(shape) === sizeOf(tensor.shape);
  demand(fits, `it cannot make the shape [${shape}] of [${tensor.shape}].`);
  return { ...tensor, shape };
}

export function transposed(tensor: Tensor, order = [...tensor.shape.keys()].reverse()): Tensor {
  const { shape } = tensor;
  demand(
    order.length === shape.length && shape.every((_, axis) => order.includes(axis)),
    `[${order}] is no order of ${shape.length} axes.`,
  );
  const strides = stridesOf(shape);
  const result = order.map((axis) => shape[axis]);
  return pick(
    tensor,
    result,
    positions(
      result,
      order.map((axis) => strides[axis]),
    ),
  );
}

/** Where each element of a shape lies once it is padded with `[...before, ...after]`. */
export function paddedPicks(shape: number[], pads: number[]): { shape: number[]; picks: Int32Array } {
  const padded = shape.map((length, axis) => length + pads[axis] + pads[axis + shape.length]);
  const strides = stridesOf(padded);
  const corner = strides.reduce((sum, stride, axis) => sum + stride * pads[axis], 0);
  const picks = counting(sizeOf(padded)).fill(-1);
  for (const [element, position] of positions(shape, strides).entries()) picks[corner + position] = element;
  return { shape: padded, picks };
}

function pad(call: Call): Tensor {
  const tensor = call.tensor(0);
  const rank = tensor.shape.length;
  demand(
    call.text('mode', 'constant') === 'constant' && call.number('value', 0, 2) === 0,
    'only padding with zeros is supported.',
  );
  const given = call.list('pads', 1) ?? [];
  const axes = call.list('axes', 3)?.map((axis) => fromEnd(axis, rank)) ?? [...tensor.shape.keys()];
  demand(
    given.length === 2 * axes.length && given.every((count) => count >= 0),
    `[${given}] is no padding of ${axes.length} axes.`,
  );
  const side = (offset: number): number[] =>
    tensor.shape.map((_, axis) => (axes.includes(axis) ? given[offset + axes.indexOf(axis)] : 0));
  const { shape, picks } = paddedPicks(tensor.shape, [...side(0), ...side(axes.length)]);
  return pick(tensor, shape, picks);
}

/** A constant of one axis, such as a shape. */
function listAt(call: Call, position: number): Float64Array {
  const { shape, values } = call.constant(position);
  demand(shape.length === 1, 'it is supported on lists only.');
  return values;
}

const toList = (values: ArrayLike<number>, whole?: boolean): Tensor => ({
  whole,
  shape: [values.length],
  values: Float64Array.from(values),
});

export const SHAPE_OPERATORS: Record<string, (call: Call) => Tensor> = {
  Constant: (call) => call.literal(),
  Identity: (call) => call.tensor(0),
  Dropout: (call) => call.tensor(0),
  Pad: pad,
  Transpose: (call) => transposed(call.tensor(0), call.list('perm')),
  Flatten(call) {
    const { shape } = call.tensor(0);
    const axis = fromEnd(call.number('axis', 1), shape.length);
    return reshaped(call.tensor(0), [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis))]);
  },
  Reshape(call) {
    const { shape } = call.tensor(0);
    const wanted = (call.list('shape', 1) ?? []).map((length, axis) => length || shape[axis]);
    return reshaped(
      call.tensor(0),
      wanted.map((length) => (length === -1 ? sizeOf(shape) / -sizeOf(wanted) : length)),
    );
  },
  Squeeze(call) {
    const { shape } = call.tensor(0);
    const axes = call.list('axes', 1)?.map((axis) => fromEnd(axis, shape.length));
    return reshaped(
      call.tensor(0),
      shape.filter((length, axis) => (axes ? !axes.includes(axis) : length !== 1)),
    );
  },
  Unsqueeze(call) {
    const [shape, given] = [[...call.tensor(0).shape], call.list('axes', 1) ?? []];
    const axes = given.map((axis) => fromEnd(axis, shape.length + given.length)).sort((a, b) => a - b);
    for (const axis of axes) shape.splice(axis, 0, 1);
    return reshaped(call.tensor(0), shape);
  },
  // The rest is how PyTorch and Keras work out the shape that they pass to Reshape.
  Shape: (call) =>
    toList(call.tensor(0).shape.slice(call.number('start', 0), call.number('end', Infinity)), true),
  Gather(call) {
    const [list, { shape, values: indices }] = [listAt(call, 0), call.constant(1)];
    const stray = indices.find((index) => list.at(index) === undefined);
    demand(stray === undefined, `a list of ${list.length} has no item ${stray}.`);
    return { ...call.constant(0), shape, values: indices.map((index) => list.at(index) as number) };
  },
  Slice(call) {
    demand(call.number('steps', 1, 4) === 1, 'it is supported with a step of 1 only.');
    return toList(
      listAt(call, 0).slice(call.number('starts', 0, 1), call.number('ends', Infinity, 2)),
      call.constant(0).whole,
    );
  },
  Concat: (call) =>
    toList(
      call.operands.flatMap((_, position) => [...listAt(call, position)]),
      call.constant(0).whole,
    ),
  Cast(call) {
    const [tensor, type] = [call.tensor(0), ELEMENT_TYPES[call.number('to', 0)]];
    if (type?.startsWith('f')) return dependsOnInput(tensor) ? tensor : { ...tensor, whole: false };
    demand(
      type?.startsWith('i') && !dependsOnInput(tensor),
      'it is supported to floats, and for constants to integers.',
    );
    return { ...tensor, values: tensor.values.map(Math.trunc), whole: true };
  },
};
