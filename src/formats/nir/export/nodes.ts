import { inRowOrder, sourcesOf } from '../../../ir/connect.js';
import { checkLimit } from '../../../ir/limits.js';
import {
  type Convolution,
  convolutionOutput,
  type Network,
  type Projection,
  sizeOf,
} from '../../../ir/network.js';
import { numbersOf, selfOffsetOf } from '../../../ir/realize.js';
import { spanOf } from '../../../ir/signals.js';
import { weightCount } from '../../../ir/validate-projection.js';
import { type Entry, isTensor, type Strings, type Tensor, type Tree, tree } from '../../hdf5/tree.js';
import { compose, perChannel } from '../compose.js';
import { forEachEntry, type Kernel, type LinearMap } from '../linear-map.js';

export const text = (value: string): Strings => ({ shape: [], strings: [value] });
export const scalar = (value: number): Tensor => ({ shape: [], values: Float64Array.of(value) });

export function sizes(list: number | number[]): Tensor {
  return {
    shape: Array.isArray(list) ? [list.length] : [],
    values: Float64Array.from([list].flat()),
    whole: true,
  };
}

export function node(type: string, fields: Record<string, Entry>): Tree {
  return tree(Object.entries({ type: text(type), ...fields }));
}

function ownMap(projection: Projection, pre: number, rows: number): LinearMap {
  const { connectivity } = projection;
  const numbers = numbersOf(projection.weights);
  const weights =
    typeof numbers === 'number'
      ? new Float64Array(weightCount(connectivity, pre, rows)).fill(numbers)
      : numbers;
  if (connectivity.kind === 'convolution') return { kind: 'kernel', geometry: connectivity, weights };
  if (connectivity.kind === 'sparse') {
    return {
      kind: 'entries',
      rows,
      from: sourcesOf(connectivity),
      to: connectivity.targets,
      weights: inRowOrder<never>(weights, connectivity),
    };
  }
  return connectivity.kind === 'oneToOne' ? { kind: 'diagonal', weights } : { kind: 'matrix', rows, weights };
}

/**
 * A projection as a map between whole populations, in a form that NIR has. `factors` scale each target's weights.
 * `withoutScale` is for importers, none of which reads a Scale node.
 */
export function projectionMap(
  network: Network,
  projection: Projection,
  factors: Float64Array,
  withoutScale = false,
): LinearMap {
  const place = `projection "${projection.name}"`;
  const [pre, post] = [projection.from, projection.to].map((end) => spanOf(network, end));
  const [columns, rows] = [pre, post].map(({ group }) => sizeOf(group.shape));
  const map = ownMap(projection, pre.size, post.size);
  const isWhole = pre.size === columns && post.size === rows;
  const kept = isWhole && ((map.kind === 'diagonal' && !withoutScale) || map.kind === 'kernel');
  const scaled = kept && compose({ kind: 'diagonal', weights: factors }, map, columns);
  if (scaled) return scaled;
  checkLimit('synapses', rows * columns, `${place}, as the dense matrix that NIR needs`);
  const weights = new Float64Array(rows * columns);
  const selfOffset = selfOffsetOf(projection);
  forEachEntry(map, (from, to, weight) => {
    const row = post.start + to;
    if (to - from !== selfOffset) weights[row * columns + pre.start + from] += weight * factors[row];
  });
  return { kind: 'matrix', rows, weights };
}

/** NIR pads both sides alike. More padding on one side is undone by as many zeros in the kernel. */
function evenlyPadded(map: Kernel): Kernel {
  const { kernel, padding, dilation } = map.geometry;
  if (padding[0] === padding[2] && padding[1] === padding[3]) return map;
  const [down, across] = [0, 1].map((axis) => Math.max(padding[axis], padding[axis + 2]));
  const [top, left] = [down - padding[0], across - padding[1]];
  const height = top + dilation[0] * (kernel[0] - 1) + 1 + down - padding[2];
  const width = left + dilation[1] * (kernel[1] - 1) + 1 + across - padding[3];
  const taps = sizeOf(kernel);
  const weights = new Float64Array((map.weights.length / taps) * height * width);
  for (const [k, weight] of map.weights.entries()) {
    const [y, x] = [
      top + Math.floor((k % taps) / kernel[1]) * dilation[0],
      left + (k % kernel[1]) * dilation[1],
    ];
    weights[(Math.floor(k / taps) * height + y) * width + x] = weight;
  }
  const geometry: Convolution = {
    ...map.geometry,
    kernel: [height, width],
    padding: [down, across, down, across],
    dilation: [1, 1],
  };
  return { kind: 'kernel', geometry, weights };
}

function isLine({ input, kernel, padding }: Convolution, sender: number[]): boolean {
  return sender.length === 2 && input[1] === 1 && kernel[0] === 1 && padding[0] + padding[2] === 0;
}

/** The shapes that a convolution takes and gives in NIR. */
export function convolutionShapes(
  geometry: Convolution,
  sender: number[],
): [input: number[], output: number[]] {
  const shapes = [geometry.input, convolutionOutput(geometry)];
  const [input, output] = shapes.map((shape) => (isLine(geometry, sender) ? [shape[0], shape[2]] : shape));
  return [input, output];
}

export function takesBias(map: LinearMap, bias: Float64Array): boolean {
  return map.kind === 'matrix' || (map.kind === 'kernel' && !!perChannel(bias, map.geometry.outChannels));
}

function convolutionNode(map: Kernel, sender: number[], bias?: Float64Array): Tree {
  const { geometry, weights } = evenlyPadded(map);
  const { input, outChannels, kernel, stride, padding, dilation, groups } = geometry;
  const line = isLine(geometry, sender);
  const along = (pair: number[]): Tensor => sizes(line ? pair[1] : pair.slice(0, 2));
  return node(line ? 'Conv1d' : 'Conv2d', {
    weight: { shape: [outChannels, input[0] / groups, ...kernel.slice(line ? 1 : 0)], values: weights },
    bias: {
      shape: [outChannels],
      values: (bias && perChannel(bias, outChannels)) ?? new Float64Array(outChannels),
    },
    input_shape: along(input.slice(1)),
    stride: along(stride),
    padding: along(padding),
    dilation: along(dilation),
    groups: sizes(groups),
  });
}

/** The node that holds a map's weights. `sender` is the shape that it is given. */
export function weightNode(map: LinearMap, sender: number[], bias?: Float64Array): Tree {
  if (map.kind === 'kernel') return convolutionNode(map, sender, bias);
  if (map.kind === 'diagonal') return node('Scale', { scale: { shape: sender, values: map.weights } });
  const weight = { shape: [map.rows, map.weights.length / map.rows], values: map.weights };
  return bias
    ? node('Affine', { weight, bias: { shape: [map.rows], values: bias } })
    : node('Linear', { weight });
}

/** The Python package counts a convolution's channels without its groups, and takes a kernel's height for its width. */
export function confusesPython({ children }: Tree): boolean {
  const [weight, groups] = [children.get('weight'), children.get('groups')];
  if (!isTensor(weight) || !isTensor(groups)) return false;
  return groups.values[0] > 1 || weight.shape[2] !== weight.shape.at(-1);
}
