import { InputError, type Note, suggest } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { isStrings, isTensor, isTree, subtree, type Tensor, type Tree } from '../hdf5/tree.js';

export const NEURON_TYPES = ['I', 'IF', 'LI', 'LIF', 'CubaLI', 'CubaLIF', 'Threshold'];
export const WEIGHT_TYPES = ['Linear', 'Affine', 'Conv1d', 'Conv2d'];
const OTHER_TYPES = ['Input', 'Output', 'Scale', 'SumPool2d', 'AvgPool2d', 'Flatten', 'Delay', 'Identity'];
const TYPES = [...NEURON_TYPES, ...WEIGHT_TYPES, ...OTHER_TYPES];

/** Collects a note on the import. Its subject is by default the network. */
export type Tell = (level: Note['level'], message: string, subject?: string) => void;

export interface Edge {
  from: NirNode;
  to: NirNode;
  /** It closes a cycle, and so takes one step. */
  closing?: boolean;
  /** The file lists it more than once, which NIR forbids. */
  repeated?: boolean;
}

/** A node of the flattened graph. Inside a nested graph its name is `OUTER.INNER`. */
export class NirNode {
  readonly incoming: Edge[] = [];
  readonly outgoing: Edge[] = [];

  constructor(
    readonly name: string,
    readonly type: string,
    readonly tree: Tree = { attributes: new Map(), children: new Map() },
  ) {}

  get place(): string {
    return `${this.type} "${this.name}"`;
  }

  optional(field: string): Tensor | undefined {
    const entry = this.tree.children.get(field);
    return isTensor(entry) && entry.values.length > 0 ? entry : undefined;
  }

  tensor(field: string): Tensor {
    const tensor = this.optional(field);
    if (!tensor)
      throw new InputError(`${this.place} has no numbers under "${field}". Export the graph again.`);
    return tensor;
  }

  /** A field that lists sizes, if it does. */
  sizes(field: string): number[] | undefined {
    const sizes = this.optional(field)?.values;
    return sizes?.every((size) => Number.isInteger(size) && size > 0) ? [...sizes] : undefined;
  }
}

export interface NirGraph {
  /** Each after all that reach it by an edge that closes no cycle. */
  nodes: NirNode[];
  /** The root's own metadata. */
  metadata?: Tree;
}

export const isSpiking = ({ type }: NirNode): boolean => type.endsWith('IF');

/** Whether the node has a potential. */
export const hasState = ({ type }: NirNode): boolean => type !== 'Threshold' && NEURON_TYPES.includes(type);

export function textOf(tree: Tree | undefined, field: string): string | undefined {
  const entry = tree?.children.get(field);
  return isStrings(entry) ? entry.strings[0] : undefined;
}

export function link(from: NirNode, to: NirNode): void {
  const edge = { from, to };
  from.outgoing.push(edge);
  to.incoming.push(edge);
}

function incomplete(what: string): InputError {
  return new InputError(`the file is incomplete: ${what}. Its export did not finish; export it again.`);
}

function edgeNames(graph: Tree, label: string): string[] {
  const edges = graph.children.get('edges');
  if (!edges) throw incomplete(`${label} has no "edges"`);
  if (isTensor(edges) && edges.values.length === 0) return [];
  if (isStrings(edges) && edges.shape.at(-1) === 2) return edges.strings;
  throw new InputError(`the edges of ${label} are not pairs of names. Export the graph again.`);
}

/** Dissolves nested graphs. Their ports become nodes that pass values on. */
class Flattening {
  readonly nodes = new Map<string, NirNode>();
  /** The source of each edge, in the file's order. */
  readonly senders: NirNode[] = [];
  private readonly ports = new Map<string, Record<string, NirNode[]>>();

  add(node: NirNode): NirNode {
    if (this.nodes.has(node.name)) throw new InputError(`two nodes are named "${node.name}". Rename one.`);
    this.nodes.set(node.name, node);
    return node;
  }

  graph(graph: Tree, path: string[]): void {
    const label = path.length > 0 ? `the graph "${path.join('.')}"` : 'the graph';
    checkLimit('nesting', path.length, label);
    const members = subtree(graph, 'nodes')?.children;
    if (!members) throw incomplete(`${label} has no "nodes"`);
    for (const [name, tree] of members) if (isTree(tree)) this.member(tree, [...path, name]);

    const end = (name: string, port: string): NirNode => {
      const full = [...path, name].join('.');
      const found = this.ports.get(full)?.[port] ?? [this.nodes.get(full)];
      if (found.length !== 1) {
        throw new InputError(
          `an edge joins the graph "${full}", which has ${found.length} ${port} nodes. ` +
            `Name the node inside it, as "${name}.NODE".`,
        );
      }
      if (found[0]) return found[0];
      throw new InputError(
        `an edge of ${label} refers to the missing node "${name}". ${suggest(name, members.keys())}`,
      );
    };
    const names = edgeNames(graph, label);
    for (let k = 0; k < names.length; k += 2) {
      const from = end(names[k], 'Output');
      const to = end(names[k + 1], 'Input');
      const earlier = from.outgoing.find((edge) => edge.to === to);
      if (earlier) earlier.repeated = true;
      else link(from, to);
      this.senders.push(from);
    }
  }

  member(tree: Tree, path: string[]): void {
    const [name, type] = [path.join('.'), textOf(tree, 'type')];
    if (type === undefined) throw incomplete(`node "${name}" has no "type"`);
    if (type === 'NIRGraph') {
      this.ports.set(name, { Input: [], Output: [] });
      this.graph(tree, path);
      return;
    }
    if (!TYPES.includes(type)) {
      throw new InputError(`node "${name}" has the unknown type "${type}". ${suggest(type, TYPES)}`);
    }
    const ports = this.ports.get(path.slice(0, -1).join('.'))?.[type];
    // Repairs change a node's fields, and the same file may be imported again.
    const fields = { ...tree, children: new Map(tree.children) };
    const node = this.add(new NirNode(name, ports ? 'Identity' : type, fields));
    ports?.push(node);
  }

  /** At the open ends of a graph that has none. */
  addPorts(type: 'Input' | 'Output', side: 'incoming' | 'outgoing'): void {
    const nodes = [...this.nodes.values()];
    if (nodes.some((node) => node.type === type)) return;
    const ends = nodes.filter((node) => node[side].length === 0);
    for (const end of ends) {
      const plain = type.toLowerCase();
      const name = ends.length === 1 && !this.nodes.has(plain) ? plain : `${plain}_${end.name}`;
      const port = this.add(new NirNode(name, type));
      if (type === 'Input') link(port, end);
      else link(end, port);
    }
  }
}

/**
 * Walks depth first from the Inputs, then from whatever they do not reach, and marks the edges that close a cycle.
 * Returns the nodes in the order of evaluation.
 */
function markCycles(nodes: NirNode[]): NirNode[] {
  const starts = [
    ...nodes.filter(({ type }) => type === 'Input'),
    ...nodes.filter(({ incoming }) => incoming.length === 0),
    ...nodes,
  ];
  const [seen, finished] = [new Set<NirNode>(), new Set<NirNode>()];
  for (const start of starts) {
    if (seen.has(start)) continue;
    seen.add(start);
    for (const path = [{ node: start, next: 0 }]; path.length > 0; ) {
      const top = path[path.length - 1];
      const edge = top.node.outgoing[top.next++];
      if (!edge) {
        finished.add(top.node);
        path.pop();
      } else if (seen.has(edge.to)) edge.closing = !finished.has(edge.to);
      else {
        seen.add(edge.to);
        path.push({ node: edge.to, next: 0 });
      }
    }
  }
  return [...finished].reverse();
}

export function toGraph(file: Tree): NirGraph {
  const root = subtree(file, 'node');
  if (!root) {
    throw new InputError(
      file.attributes.has('__type__')
        ? 'it holds a recording (NIRData), not a graph. Give it as --input.'
        : 'it is an HDF5 file, but not a NIR graph: it has no group "node". Export it with nir.write.',
    );
  }
  const type = textOf(root, 'type');
  if (type === undefined) throw incomplete('its root node has no "type"');
  const flat = new Flattening();
  if (type === 'NIRGraph') flat.graph(root, []);
  else flat.member(root, ['node']);
  flat.addPorts('Input', 'incoming');
  flat.addPorts('Output', 'outgoing');
  const nodes = markCycles([...new Set([...flat.senders, ...flat.nodes.values()])]);
  return { nodes, metadata: subtree(root, 'metadata') };
}
