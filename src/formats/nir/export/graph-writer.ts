import { type Network, type Projection, sizeOf } from '../../../ir/network.js';
import { findGroup, isPopulation, outputOf, splitSignal } from '../../../ir/signals.js';
import { type Entry, groupName, type Tree, tree } from '../../hdf5/tree.js';
import { Names } from '../../names.js';
import { isIdentity, type LinearMap } from '../linear-map.js';
import { passesInput } from './for-importer.js';
import {
  confusesPython,
  convolutionShapes,
  node,
  scalar,
  sizes,
  takesBias,
  text,
  weightNode,
} from './nodes.js';
import type { Warn } from './primitives.js';
import type { Primitive } from './recognise.js';

/** The release of NIR whose layout is written. */
const NIR_VERSION = '1.0.7';
const UNCHECKED = 'In Python, read the file with type_check=False.';

export interface Link {
  projection: Projection;
  map: LinearMap;
  /** The steps of its Delay node. */
  delay: number;
}

/** NIR wants equal shapes on an edge and cannot reshape, so a population takes the shape that its input has. */
function nodeShapes(network: Network, links: Link[]): Map<string, number[]> {
  const groups = [...network.sources, ...network.populations];
  const shapes = new Map(groups.map(({ name, shape }) => [name, shape]));
  const settled = new Set<string>();
  for (const { projection, map } of links) {
    const { from, to } = projection;
    const sender = shapes.get(from.name) as number[];
    const [takes, gives] = map.kind === 'kernel' ? convolutionShapes(map.geometry, sender) : [sender, sender];
    if (!settled.has(from.name)) shapes.set(from.name, takes);
    if (!settled.has(to.name)) shapes.set(to.name, map.kind === 'matrix' ? [map.rows] : gives);
    settled.add(from.name).add(to.name);
  }
  return shapes;
}

/** Lays out one NIR graph. Edges are written in the order of `links`, which decides where a cycle closes. */
export class GraphWriter {
  /** For each projection, the two ends of the edge into its population. */
  readonly lastEdges = new Map<string, string[]>();
  private readonly nodes = new Map<string, Entry>();
  private readonly edges: string[][] = [];
  private readonly names = new Names();
  private readonly nodeNames = new Map<string, string>();
  private readonly shapes: Map<string, number[]>;

  constructor(
    private readonly network: Network,
    private readonly primitives: Map<string, Primitive>,
    private readonly links: Link[],
    private readonly warn: Warn,
  ) {
    this.shapes = nodeShapes(network, links);
    for (const { name } of [...network.sources, ...network.populations, ...network.projections]) {
      const wanted = this.yieldsToOutput(name) ? `${name}_node` : name;
      this.nodeNames.set(name, this.names.claim(groupName(wanted)));
      if (this.nodeName(name) !== name)
        warn(name, `"${name}" is written as "${this.nodeName(name)}".`, 'info');
    }
  }

  file(): Tree {
    const biases = new Map([...this.primitives].map(([name, { bias }]) => [name, bias]));
    const carriers = new Map<Link, Float64Array>();
    for (const link of this.links) {
      const bias = biases.get(link.projection.to.name);
      if (bias && takesBias(link.map, bias) && biases.delete(link.projection.to.name))
        carriers.set(link, bias);
    }
    for (const link of this.links) this.chain(link, carriers.get(link));
    for (const [name, bias] of biases) if (bias) this.constant(name, bias);
    for (const name of this.shapes.keys()) this.nodes.set(this.nodeName(name), this.group(name));
    for (const [name, signal] of Object.entries(this.network.outputs)) this.output(name, signal);
    const fed = new Set(this.edges.map(([, to]) => to));
    if ([...this.nodes.keys()].every((name) => fed.has(name)))
      this.warn(this.network.name, `The graph has no Input, from which NIR works out shapes. ${UNCHECKED}`);
    const strings = this.edges.flat();
    const graph = node('NIRGraph', {
      nodes: tree(this.nodes),
      edges:
        strings.length > 0
          ? { shape: [this.edges.length, 2], strings }
          : { shape: [0], values: new Float64Array() },
      metadata: tree([['dt', scalar(this.network.dt)]]),
    });
    return tree(Object.entries({ version: text(NIR_VERSION), node: graph }));
  }

  private group(name: string): Tree {
    const shape = this.shape(name);
    const primitive = this.primitives.get(name);
    if (!primitive || this.isPort(name)) return node(primitive ? 'Output' : 'Input', { shape: sizes(shape) });
    const fields = Object.entries(primitive.fields).map(([field, values]) => [field, { shape, values }]);
    const { reset, resetDelay, maxSpikes, inclusive } = primitive;
    const recorded: [string, Entry | undefined][] = [
      ['reset', reset && text(reset)],
      ['reset_delay', resetDelay ? scalar(1) : undefined],
      ['max_spikes', maxSpikes ? scalar(maxSpikes) : undefined],
      ['fires_at_threshold', inclusive && primitive.type !== 'Threshold' ? scalar(1) : undefined],
    ];
    const entries = recorded.filter((entry): entry is [string, Entry] => entry[1] !== undefined);
    const metadata = entries.length > 0 && { metadata: tree(entries) };
    return node(primitive.type, { ...Object.fromEntries(fields), ...metadata });
  }

  /** NIR has one set of names for all nodes. Inputs and Outputs keep theirs, since data and results go by them. */
  private yieldsToOutput(name: string): boolean {
    const { outputs, sources } = this.network;
    return (
      Object.hasOwn(outputs, name) && !this.isPort(name) && !sources.some((source) => source.name === name)
    );
  }

  /** An output that only sums what arrives and passes it to nothing is NIR's Output itself. */
  private isPort(name: string): boolean {
    const { dt, outputs, projections } = this.network;
    const primitive = this.primitives.get(name);
    return (
      !!primitive &&
      passesInput(primitive, dt) &&
      outputs[name] === name &&
      projections.every(({ from }) => from.name !== name)
    );
  }

  private chain({ projection, map, delay }: Link, bias?: Float64Array): void {
    const { name, from, to } = projection;
    const target = this.nodeName(to.name);
    let [last, shape] = [this.nodeName(from.name), this.shape(from.name)];
    const append = (next: string, content: Tree): void => {
      this.nodes.set(next, content);
      this.edges.push([last, next]);
      last = next;
    };
    const helper = (suffix: string): string => this.names.claim(`${this.nodeName(name)}_${suffix}`);
    if (delay > 0) {
      const values = new Float64Array(sizeOf(shape)).fill(delay * this.network.dt);
      append(helper('delay'), node('Delay', { delay: { shape, values } }));
    }
    const flattens = map.kind === 'matrix' || (map.kind === 'diagonal' && this.shape(to.name).length === 1);
    if (flattens && shape.length > 1) {
      append(
        helper('flatten'),
        node('Flatten', { input_type: sizes(shape), start_dim: sizes(0), end_dim: sizes(-1) }),
      );
      shape = [sizeOf(shape)];
    }
    const isTaken = last === target || this.edges.some((edge) => edge[0] === last && edge[1] === target);
    const weights = !isIdentity(map) || isTaken ? weightNode(map, shape, bias) : undefined;
    if (weights) append(this.nodeName(name), weights);
    this.edges.push([last, target]);
    this.lastEdges.set(name, [last, target]);

    const [takes, gives] =
      map.kind === 'kernel'
        ? convolutionShapes(map.geometry, shape)
        : [shape, map.kind === 'matrix' ? [map.rows] : shape];
    if (String(takes) !== String(shape) || String(gives) !== String(this.shape(to.name))) {
      this.warn(name, `projection "${name}" needs a reshape, which NIR lacks. ${UNCHECKED}`);
    } else if (weights && confusesPython(weights)) {
      const kind = 'a convolution with groups or a kernel that is not square';
      this.warn(
        name,
        `projection "${name}" is ${kind}, whose shapes NIR 1.0 works out wrongly. ${UNCHECKED}`,
      );
    }
  }

  /** A bias that no weight node can carry gets an Affine of its own, with nothing before it. */
  private constant(target: string, bias: Float64Array): void {
    const name = this.names.claim(`${this.nodeName(target)}_bias`);
    const zeros: LinearMap = { kind: 'matrix', rows: bias.length, weights: new Float64Array(bias.length) };
    this.nodes.set(name, weightNode(zeros, [1], bias));
    this.edges.push([name, this.nodeName(target)]);
  }

  private output(name: string, signal: string): void {
    const { owner, variable } = splitSignal(signal, [...this.shapes.keys()]);
    const group = findGroup(this.network, owner, name);
    const gives = this.primitives.get(owner)?.gives ?? outputOf(group);
    if (isPopulation(group) && (variable ?? outputOf(group)) !== gives) {
      this.warn(name, `output "${name}" is left out: in NIR, "${owner}" gives only ${gives}.`);
      return;
    }
    if (name === owner && this.isPort(owner)) return;
    const port = this.names.claim(groupName(this.nodeNames.get(name) === name ? `${name}_output` : name));
    if (port !== name) this.warn(name, `output "${name}" is written as "${port}".`, 'info');
    this.nodes.set(port, node('Output', { shape: sizes(this.shape(owner)) }));
    this.edges.push([this.nodeName(owner), port]);
  }

  private nodeName(name: string): string {
    return this.nodeNames.get(name) as string;
  }

  private shape(name: string): number[] {
    return this.shapes.get(name) as number[];
  }
}
