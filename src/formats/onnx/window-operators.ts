/** Convolution and pooling, in one or two dimensions. One dimension is a height of 1. */

import { checkLimit } from '../../ir/limits.js';
import { type Convolution, convolutionOutput, sizeOf } from '../../ir/network.js';
import { demand } from '../../ir/validate-parts.js';
import { type Call, fromEnd, positions, stridesOf, type Tensor } from './call.js';
import { type AffineTensor, affineTensorOf, counting, gather } from './layers.js';
import { perChannel, shifted } from './linear-operators.js';
import { paddedPicks } from './shape-operators.js';

type Pair = [number, number];

function asPair(values: number[] | undefined, fill: number): Pair {
  return [fill, fill, ...(values ?? [])].slice(-2) as Pair;
}

function geometryOf(call: Call, { shape }: AffineTensor, kernelShape: number[]): Convolution {
  const rank = shape.length - 2;
  const fits = (rank === 1 || rank === 2) && shape[0] === 1 && kernelShape.length === rank;
  demand(
    fits,
    `it takes [1, channels, height, width] or [1, channels, length], not [${shape}] with a window of [${kernelShape}].`,
  );
  const [size, kernel] = [asPair(shape.slice(2), 1), asPair(kernelShape, 1)];
  const [stride, dilation] = [asPair(call.list('strides'), 1), asPair(call.list('dilations'), 1)];
  const pads = call.list('pads');
  let [before, after] = [asPair(pads?.slice(0, rank), 0), asPair(pads?.slice(rank), 0)];
  const automatic = call.text('auto_pad', 'NOTSET');
  if (automatic.startsWith('SAME')) {
    const total = size.map((length, axis) =>
      Math.max(
        0,
        (Math.ceil(length / stride[axis]) - 1) * stride[axis] +
          (kernel[axis] - 1) * dilation[axis] +
          1 -
          length,
      ),
    );
    before = total.map((count) => Math[automatic === 'SAME_UPPER' ? 'floor' : 'ceil'](count / 2)) as Pair;
    after = total.map((count, axis) => count - before[axis]) as Pair;
  }
  const sane =
    [...kernel, ...stride, ...dilation].every((n) => n >= 1) && [...before, ...after].every((n) => n >= 0);
  demand(
    sane && [...kernel, ...stride, ...dilation, ...before, ...after].every(Number.isInteger),
    'its window, strides or padding are not valid.',
  );
  const input: Convolution['input'] = [shape[1], ...size];
  return {
    kind: 'convolution',
    input,
    outChannels: shape[1],
    kernel,
    stride,
    dilation,
    padding: [...before, ...after],
    groups: 1,
  };
}

function resultShape({ shape }: AffineTensor, [channels, ...size]: number[]): number[] {
  demand(
    size.every((length) => length > 0),
    'its window is larger than its input.',
  );
  return [1, channels, ...size.slice(4 - shape.length)];
}

/** If a tensor is a layer in order with a border of zeros, the convolution that takes that layer as it is. */
function withoutBorder({ cells, bias }: AffineTensor, geometry: Convolution): Convolution | undefined {
  const [channels, height, width] = geometry.input;
  const [first, last] = [
    cells.indexOf(0),
    cells.subarray(0, height * width).findLastIndex((cell) => cell >= 0),
  ];
  const border = [
    Math.floor(first / width),
    first % width,
    height - 1 - Math.floor(last / width),
    width - 1 - (last % width),
  ];
  const input: Convolution['input'] = [
    channels,
    height - border[0] - border[2],
    width - border[1] - border[3],
  ];
  if (first < 0 || first > last || sizeOf(input) !== bias.length) return undefined;
  const { picks } = paddedPicks(input, [0, border[0], border[1], 0, border[2], border[3]]);
  const padding = geometry.padding.map((count, side) => count + border[side]) as Convolution['padding'];
  return picks.every((cell, k) => cell === cells[k]) ? { ...geometry, input, padding } : undefined;
}

function convolve(call: Call): AffineTensor {
  const { layers, name } = call;
  const [given, weights] = [call.flow(0), call.constant(1)];
  const [outChannels, perGroup, ...kernel] = weights.shape;
  const geometry = { ...geometryOf(call, given, kernel), outChannels, groups: call.number('group', 1) };
  const fits =
    perGroup * geometry.groups === given.shape[1] && outChannels > 0 && outChannels % geometry.groups === 0;
  demand(fits, `weights of shape [${weights.shape}] do not fit a tensor of shape [${given.shape}].`);
  const direct = withoutBorder(given, geometry);
  const [{ from }] = layers.plain(direct ? given : layers.ordered(given, name), name).terms;
  const term = { from, connectivity: direct ?? geometry, weights: weights.values, name };
  const result = affineTensorOf(resultShape(given, convolutionOutput(geometry)), term);
  return call.operands[2] ? shifted(call, result, perChannel(result, call.constant(2))) : result;
}

interface Window {
  elements: number[];
  /** How many of its places lie within the input and its padding. */
  places: number;
}

function windowsOf(
  call: Call,
  flow: AffineTensor,
  kernelShape: number[],
): { shape: number[]; windows: Window[] } {
  const { input, kernel, stride, dilation, padding } = geometryOf(call, flow, kernelShape);
  const size = [0, 1].map((axis) => {
    const start = input[axis + 1] + padding[axis];
    const slack = (start + padding[axis + 2] - (kernel[axis] - 1) * dilation[axis] - 1) / stride[axis];
    // A window that rounding up adds has to start within the input.
    return call.number('ceil_mode', 0)
      ? Math.min(Math.ceil(slack) + 1, Math.ceil(start / stride[axis]))
      : Math.floor(slack) + 1;
  });
  const shape = resultShape(flow, [input[0], ...size]);
  checkLimit('neurons', sizeOf(shape) * sizeOf(kernel), 'the places of its windows');
  const along = (axis: number, out: number): number[] =>
    Array.from(
      counting(kernel[axis]),
      (tap) => out * stride[axis] + tap * dilation[axis] - padding[axis],
    ).filter((at) => at < input[axis + 1] + padding[axis + 2]);
  const windows = Array.from(counting(sizeOf(shape)), (cell) => {
    const channel = Math.floor(cell / sizeOf(size));
    const spans = [along(0, Math.floor(cell / size[1]) % size[0]), along(1, cell % size[1])];
    const [rows, columns] = spans.map((span, axis) => span.filter((at) => at >= 0 && at < input[axis + 1]));
    const elements = rows.flatMap((y) => columns.map((x) => (channel * input[1] + y) * input[2] + x));
    demand(elements.length > 0, 'one of its windows lies wholly in the padding.');
    return { elements, places: spans[0].length * spans[1].length };
  });
  return { shape, windows };
}

function averagePool(call: Call, kernel: number[]): AffineTensor {
  const flow = call.layers.plain(call.flow(0), call.name);
  const { shape, windows } = windowsOf(call, flow, kernel);
  const pairs = windows.flatMap(({ elements }, cell) =>
    elements.filter((k) => flow.cells[k] >= 0).map((element) => ({ element, cell })),
  );
  const share = ({ elements, places }: Window): number =>
    1 / (call.number('count_include_pad', 0) ? places : elements.length);
  const [elements, cells] = (['element', 'cell'] as const).map((key) =>
    Int32Array.from(pairs, (pair) => pair[key]),
  );
  return affineTensorOf(
    shape,
    gather(flow, elements, cells, (k) => share(windows[cells[k]]), call.name),
  );
}

/** One term for each place in the window. A window at the edge takes one of its elements twice. */
function maxPool(call: Call): AffineTensor {
  const { layers, name } = call;
  const flow = layers.plain(call.flow(0), name);
  const { shape, windows } = windowsOf(call, flow, call.list('kernel_shape') ?? []);
  const widest = windows.reduce((most, { elements }) => Math.max(most, elements.length), 0);
  // Each term has a row for every neuron before it, used or not.
  checkLimit('synapses', widest * flow.bias.length, `its ${widest} projections`);
  const terms = Array.from(counting(widest), (place) => {
    const elementOf = (cell: number): number => windows[cell].elements[place] ?? windows[cell].elements[0];
    const cells = counting(windows.length).filter((cell) => flow.cells[elementOf(cell)] >= 0);
    return gather(flow, cells.map(elementOf), cells, () => 1, `${name}.${place}`);
  });
  return layers.add('max', name, { ...affineTensorOf(shape, terms[0]), terms });
}

/** PyTorch exports global average pooling and `mean` as this. */
function reduceMean(call: Call): AffineTensor {
  const { shape } = call.flow(0);
  const axes = (call.list('axes', 1) ?? []).map((axis) => fromEnd(axis, shape.length));
  demand(
    axes.every((axis) => axis in shape),
    `a tensor of shape [${shape}] does not have the axes [${axes}].`,
  );
  if (axes.length === 0 && call.number('noop_with_empty_axes', 0)) return call.flow(0);
  const isReduced = (axis: number): boolean => axes.length === 0 || axes.includes(axis);
  const kept = shape.map((length, axis) => (isReduced(axis) ? 1 : length));
  const cellOf = positions(
    shape,
    stridesOf(kept).map((stride, axis) => (isReduced(axis) ? 0 : stride)),
  );
  const flow = call.layers.plain(call.flow(0), call.name);
  const elements = counting(cellOf.length).filter((k) => flow.cells[k] >= 0);
  const share = sizeOf(kept) / sizeOf(shape);
  return affineTensorOf(
    call.number('keepdims', 1) ? kept : kept.filter((_, axis) => !isReduced(axis)),
    gather(
      flow,
      elements,
      elements.map((k) => cellOf[k]),
      () => share,
      call.name,
    ),
  );
}

export const WINDOW_OPERATORS: Record<string, (call: Call) => Tensor> = {
  Conv: convolve,
  MaxPool: maxPool,
  AveragePool: (call) => averagePool(call, call.list('kernel_shape') ?? []),
  GlobalAveragePool: (call) => averagePool(call, call.flow(0).shape.slice(2)),
  ReduceMean: reduceMean,
};
