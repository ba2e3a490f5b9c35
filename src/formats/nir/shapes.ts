import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { type Convolution, convolutionOutput, sizeOf } from '../../ir/network.js';
import { isTensor, type Tensor } from '../hdf5/tree.js';
import { NEURON_TYPES, type NirNode, textOf } from './graph.js';

/** What a node takes and gives. Values are flattened throughout, so only convolutions and pooling need the axes. */
export interface Ports {
  input: number[];
  output: number[];
  geometry?: Convolution;
}

function mismatch(node: NirNode, takes: string, given: number[]): InputError {
  const sender = node.incoming.find(({ closing }) => !closing)?.from.place;
  return new InputError(
    `${node.place} takes ${takes}, but ${sender ? `${sender} gives` : 'is given'} [${given}]. ` +
      'Fix the shapes, and export the graph again.',
  );
}

/** A field with one value for each element of `shape`, spread as NumPy would. */
export function broadcast(node: NirNode, field: string, shape: number[]): Float64Array {
  const { values, shape: own } = node.tensor(field);
  const size = sizeOf(shape);
  if (values.length === size) return values;
  if (values.length === 1) return new Float64Array(size).fill(values[0]);
  const lengths = shape.map((_, axis) => own[own.length - shape.length + axis] ?? 1);
  if (
    sizeOf(lengths) !== values.length ||
    lengths.some((length, axis) => length !== 1 && length !== shape[axis])
  ) {
    throw mismatch(node, `[${own}], the shape of its "${field}"`, shape);
  }
  return new Float64Array(size).map((_, element) => {
    let [rest, index, stride] = [element, 0, 1];
    for (let axis = shape.length - 1; axis >= 0; stride *= lengths[axis--]) {
      index += (rest % lengths[axis]) * stride;
      rest = Math.floor(rest / shape[axis]);
    }
    return values[index];
  });
}

/** The shape of an elementwise node's largest parameter. */
export function ownShape(node: NirNode): number[] {
  const tensors = [...node.tree.children.values()].filter(isTensor);
  const largest = tensors.reduce<Tensor | undefined>(
    (best, tensor) => (tensor.values.length > (best?.values.length ?? 1) ? tensor : best),
    undefined,
  );
  return largest?.shape ?? [1];
}

function pair(node: NirNode, field: string, fallback: number[], least = 1): [number, number] {
  const values = node.optional(field)?.values ?? fallback;
  if (values.length > 2 || !values.every((value) => Number.isInteger(value) && value >= least)) {
    throw new InputError(`${node.place}: "${field}" is [${values}]. Give whole numbers of ${least} or more.`);
  }
  return [node.type === 'Conv1d' ? least : values[0], values[values.length - 1]];
}

function paddingOf(node: NirNode, kernel: number[], dilation: number[]): Convolution['padding'] {
  const word = textOf(node.tree, 'padding') ?? 'valid';
  if (word === 'same') {
    const [down, across] = kernel.map((length, axis) => (dilation[axis] * (length - 1)) / 2);
    return [Math.floor(down), Math.floor(across), Math.ceil(down), Math.ceil(across)];
  }
  if (word !== 'valid')
    throw new InputError(`${node.place}: the padding "${word}" is neither "same" nor "valid".`);
  const cells = pair(node, 'padding', [0], 0);
  return [...cells, ...cells];
}

function windowPorts(node: NirNode, given: number[], geometry: Convolution): Ports {
  const output = convolutionOutput(geometry);
  if (sizeOf(geometry.input) !== sizeOf(given)) throw mismatch(node, `[${geometry.input}]`, given);
  if (output.some((length) => length < 1))
    throw mismatch(node, `at least its window, [${geometry.kernel}]`, given);
  return { input: given, output: node.type === 'Conv1d' ? [output[0], output[2]] : output, geometry };
}

function convolutionPorts(node: NirNode, given?: number[]): Ports | undefined {
  const axes = node.type === 'Conv1d' ? 1 : 2;
  const { shape } = node.tensor('weight');
  const [groups] = node.sizes('groups') ?? [1];
  if (shape.length !== axes + 2 || shape[0] % groups !== 0) {
    throw new InputError(`${node.place}: a weight of [${shape}] does not suit it, with ${groups} group(s).`);
  }
  const channels = shape[1] * groups;
  const choices = [node.sizes('input_shape'), given].flatMap((sizes) =>
    sizes && sizes.length >= axes ? [sizes.slice(-axes)] : [],
  );
  const space = choices.find((sizes) => !given || channels * sizeOf(sizes) === sizeOf(given)) ?? choices[0];
  if (!space && given) throw mismatch(node, `${channels} channel(s) of ${axes} axes`, given);
  if (!space) return undefined;
  const plane = (sizes: number[]): [number, number] => (axes === 1 ? [1, sizes[0]] : [sizes[0], sizes[1]]);
  const [kernel, dilation] = [plane(shape.slice(2)), pair(node, 'dilation', [1])];
  return windowPorts(node, given ?? [channels, ...space], {
    kind: 'convolution',
    input: [channels, ...plane(space)],
    outChannels: shape[0],
    kernel,
    stride: pair(node, 'stride', [1]),
    padding: paddingOf(node, kernel, dilation),
    dilation,
    groups,
  });
}

function poolingPorts(node: NirNode, given: number[]): Ports {
  if (given.length < 2) throw mismatch(node, 'a height and a width', given);
  const [channels, [height, width]] = [sizeOf(given.slice(0, -2)), given.slice(-2)];
  const kernel = pair(node, 'kernel_size', [...node.tensor('kernel_size').values]);
  return windowPorts(node, given, {
    kind: 'convolution',
    input: [channels, height, width],
    outChannels: channels,
    kernel,
    stride: pair(node, 'stride', kernel),
    padding: paddingOf(node, kernel, [1, 1]),
    dilation: [1, 1],
    groups: channels,
  });
}

function matrixPorts(node: NirNode, given?: number[]): Ports {
  const { shape } = node.tensor('weight');
  if (shape.length < 2) throw new InputError(`${node.place}: its weight is [${shape}], not [out, in].`);
  const [batch, [rows, columns]] = [shape.slice(0, -2), shape.slice(-2)];
  const input = given ?? [...batch, columns];
  if (sizeOf(input) === sizeOf(batch) * columns) return { input, output: [...batch, rows] };
  if (sizeOf(batch) === 1 && input.at(-1) === columns)
    return { input, output: [...input.slice(0, -1), rows] };
  throw mismatch(node, `[${[...batch, columns]}]`, input);
}

function flattened(node: NirNode, shape: number[]): number[] {
  const axis = (field: string, fallback: number): number => node.optional(field)?.values[0] ?? fallback;
  const [start, last] = [axis('start_dim', 1), axis('end_dim', -1)];
  const merged = shape.slice(start, last === -1 ? undefined : last + 1);
  if (merged.length === 0) return shape;
  const before = shape.slice(0, start);
  return [...before, sizeOf(merged), ...shape.slice(before.length + merged.length)];
}

/** Nothing, if the node needs to be told what it is given and is not. */
function portsOf(node: NirNode, given?: number[]): Ports | undefined {
  const { type } = node;
  if (type === 'Linear' || type === 'Affine') return matrixPorts(node, given);
  if (type === 'Conv1d' || type === 'Conv2d') return convolutionPorts(node, given);
  if (type === 'SumPool2d' || type === 'AvgPool2d') return given && poolingPorts(node, given);
  if (type === 'Flatten') {
    const input = given ?? node.sizes('input_type');
    return input && { input, output: flattened(node, input) };
  }
  const isPort = !(NEURON_TYPES.includes(type) || type === 'Scale' || type === 'Delay');
  let own = isPort ? node.sizes('shape') : ownShape(node);
  if (type === 'Input' && own?.length === 4 && own[0] === 1) own = own.slice(1);
  const tellsMore = own && given && sizeOf(own) === sizeOf(given) && own.length > given.length && !isPort;
  const shape =
    given && !tellsMore ? given : isPort || ownShape(node).some((length) => length > 1) ? own : undefined;
  return shape && { input: shape, output: shape };
}

/** For a node that neither says its size nor is told it: what the nearest node after it takes. */
function wantedAfter(start: NirNode): number[] {
  const later = new Set(start.outgoing.map(({ to }) => to));
  for (const node of later) {
    const ports = portsOf(node);
    if (ports) return ports.input;
    for (const { to } of node.outgoing) later.add(to);
  }
  return [1];
}

/** Each node's shapes. Those that the file declares for ports yield to what actually arrives. */
export function inferShapes(nodes: NirNode[]): Map<NirNode, Ports> {
  const shapes = new Map<NirNode, Ports>();
  for (const node of nodes) {
    const arriving = node.incoming.flatMap(({ from }) => shapes.get(from) ?? []).map(({ output }) => output);
    const given = arriving.sort((a, b) => b.length - a.length)[0];
    const ports = (portsOf(node, given) ?? portsOf(node, wantedAfter(node))) as Ports;
    for (const shape of [ports.input, ports.output]) checkLimit('neurons', sizeOf(shape), node.place);
    shapes.set(node, ports);
  }
  const held = [...shapes].filter(([{ type }]) => type === 'Input' || NEURON_TYPES.includes(type));
  const neurons = held.reduce((sum, [, { output }]) => sum + sizeOf(output), 0);
  checkLimit('neurons', neurons, 'the graph');
  for (const [node, { input }] of shapes) {
    for (const { from } of node.incoming) {
      const { output } = shapes.get(from) as Ports;
      if (sizeOf(output) === sizeOf(input)) continue;
      throw new InputError(
        `${node.place} takes [${input}], but ${from.place} gives [${output}]. Fix the shapes, and export the graph again.`,
      );
    }
  }
  return shapes;
}
