import { sparseFromPairs } from './connect.js';
import { InputError } from './errors.js';
import { expectKeys, expectWord } from './keys.js';
import { checkLimit } from './limits.js';
import { CONNECTIVITY_KINDS, type Connectivity, type Convolution, sizeOf } from './network.js';

/** Synapse `k` joins neuron `pre[k]` to `post[k]`. Its weight and variables are the `k`th of their lists. */
export interface PairsSpec {
  kind: 'sparse';
  pre: ArrayLike<number>;
  post: ArrayLike<number>;
}

/** One number stands for both the height and the width. */
export interface ConvolutionSpec {
  kind: 'convolution';
  outChannels: number;
  kernel: number | [height: number, width: number];
  /** By default the shape of the presynaptic end. */
  input?: Convolution['input'];
  stride?: number | [number, number];
  padding?: number | [height: number, width: number] | Convolution['padding'];
  dilation?: number | [number, number];
  groups?: number;
}

/** A connectivity as it is convenient to write. Any `Connectivity` is one. */
export type ConnectivitySpec = Connectivity | 'dense' | 'oneToOne' | PairsSpec | ConvolutionSpec;

/** The keys that each kind takes, and those that it needs. */
const KEYS: Record<Connectivity['kind'], [allowed: string[], required?: string[]]> = {
  dense: [['autapses']],
  oneToOne: [[]],
  random: [['probability', 'inDegree', 'autapses']],
  sparse: [[], ['pre', 'post']],
  convolution: [
    ['input', 'stride', 'padding', 'dilation', 'groups'],
    ['outChannels', 'kernel'],
  ],
};

function toConvolution(spec: ConvolutionSpec, shapeOfPre: () => number[]): Convolution {
  const pair = (sizes: number | number[] = 1): [number, number] =>
    typeof sizes === 'number' ? [sizes, sizes] : [sizes[0], sizes[1]];
  const planes = (shape: number[]): Convolution['input'] => {
    const [height, width] = [1, ...shape].slice(-2);
    return [sizeOf(shape.slice(0, -2)), height, width];
  };
  const { padding = 0, outChannels, groups = 1 } = spec;
  return {
    kind: 'convolution',
    input: spec.input ?? planes(shapeOfPre()),
    outChannels,
    kernel: pair(spec.kernel),
    stride: pair(spec.stride),
    padding: Array.isArray(padding) && padding.length === 4 ? padding : [...pair(padding), ...pair(padding)],
    dilation: pair(spec.dilation),
    groups,
  };
}

function toRows({ pre, post }: PairsSpec, size: number, place: string): ReturnType<typeof sparseFromPairs> {
  if (pre.length !== post.length) {
    throw new InputError(
      `${place}: "pre" lists ${pre.length} neurons and "post" ${post.length}. Give one of each for a synapse.`,
    );
  }
  for (let k = 0; k < pre.length; k++) {
    const preExists = Number.isInteger(pre[k]) && pre[k] >= 0 && pre[k] < size;
    if (preExists && post[k] === (post[k] | 0)) continue;
    throw new InputError(
      `${place}: ${preExists ? post[k] : pre[k]} is not the number of one of its neurons.`,
    );
  }
  checkLimit('neurons', size, place);
  return sparseFromPairs(size, pre, post);
}

/** Where the synapses had to be sorted, `order[k]` is the position that synapse `k` had in the spec. */
export function toConnectivity(
  given: ConnectivitySpec,
  shapeOfPre: () => number[],
  place: string,
): { connectivity: Connectivity; order?: Int32Array } {
  const spec = typeof given === 'string' ? { kind: given } : given;
  expectWord(spec.kind, CONNECTIVITY_KINDS, `${place}: the connectivity`);
  if ('rowStart' in spec) return { connectivity: spec };
  const [allowed, required] = KEYS[spec.kind];
  expectKeys(spec, `the ${spec.kind} connectivity of ${place}`, ['kind', ...allowed], required);
  if (spec.kind === 'sparse') return toRows(spec, sizeOf(shapeOfPre()), place);
  return { connectivity: spec.kind === 'convolution' ? toConvolution(spec, shapeOfPre) : spec };
}
