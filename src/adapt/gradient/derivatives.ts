/** Reverse-mode differentiation of one kernel, on the expression graph that lowering uses. */
import { constantOf, type Graph, type Node, topologicalOrder } from '../../compile/lower/graph.js';
import type { RealFunction } from '../../ir/language/functions.js';

/** A gradient that flows into a node. */
export type Seed = [node: Node, gradient: Node];

export interface EventShape {
  /** The nodes that hold how many events a neuron has in this step. */
  counts: Set<Node>;
  /** For each comparison that decides an event: how far its two sides are apart at rest. */
  distances: Map<Node, number>;
}

/** Gives the gradient of each operand, from that of the result. An operand that is left out gets none. */
type Rule = (node: Node, gradient: Node) => (Node | undefined)[];

function rulesFor(graph: Graph, { counts, distances }: EventShape): Record<RealFunction, Rule> {
  const op = (name: RealFunction, ...operands: (Node | number)[]): Node =>
    graph.apply(name, ...operands.map((each) => (typeof each === 'number' ? graph.constant(each) : each)));
  const split = (first: Node, g: Node): Node[] => [op('select', first, g, 0), op('select', first, 0, g)];

  // The arctangent surrogate, which is snnTorch's default for a threshold of 1.
  const comparison: Rule = (node, g) => {
    const distance = distances.get(node);
    if (distance === undefined) return [];
    const x = op('mul', op('sub', node.args[1], node.args[0]), Math.PI / distance);
    const slope = op('div', op('mul', g, 1 / distance), op('add', 1, op('mul', x, x)));
    return [op('neg', slope), slope];
  };

  const select: Rule = (node, g) => {
    const [condition, whenTrue, whenFalse] = node.args;
    // Below the threshold a count of several spikes is 0, and crossing it would add one.
    if (counts.has(node)) return [op('select', condition, 0, g), op('select', condition, g, 0)];
    // A reset such as `v -= spike * threshold` is also right without a spike, and has a gradient there.
    const count = [condition, condition.args[1]].find((candidate) => counts.has(candidate));
    if (count && topologicalOrder([whenTrue]).includes(count)) return [undefined, g];
    return [op('mul', g, op('sub', whenTrue, whenFalse)), ...split(condition, g)];
  };

  return {
    add: (_, g) => [g, g],
    sub: (_, g) => [g, op('neg', g)],
    neg: (_, g) => [op('neg', g)],
    mul: ({ args: [a, b] }, g) => [op('mul', g, b), op('mul', g, a)],
    div: (node, g) => {
      const quotient = op('div', g, node.args[1]);
      return [quotient, op('neg', op('mul', quotient, node))];
    },
    abs: ({ args: [a] }, g) => [op('select', op('lt', a, 0), op('neg', g), g)],
    min: ({ args: [a, b] }, g) => split(op('le', a, b), g),
    max: ({ args: [a, b] }, g) => split(op('le', b, a), g),
    exp: (node, g) => [op('mul', g, node)],
    log: ({ args: [a] }, g) => [op('select', op('lt', 0, a), op('div', g, a), 0)],
    sqrt: (node, g) => [op('select', op('lt', 0, node), op('div', op('mul', g, 0.5), node), 0)],
    sin: ({ args: [a] }, g) => [op('mul', g, op('sin', op('add', a, Math.PI / 2)))],
    sigmoid: (node, g) => [op('mul', g, op('mul', node, op('sub', 1, node)))],
    // Straight through.
    floor: (_, g) => [g],
    lt: comparison,
    le: comparison,
    eq: () => [],
    and: ({ args: [a, b] }, g) => [op('select', b, g, 0), op('select', a, g, 0)],
    or: ({ args: [a, b] }, g) => [op('select', b, 0, g), op('select', a, 0, g)],
    not: (_, g) => [op('neg', g)],
    select,
  };
}

/** The gradient of every node that the seeds reach. */
export function backpropagate(graph: Graph, seeds: Seed[], events: EventShape): Map<Node, Node> {
  const rules: Partial<Record<string, Rule>> = {
    ...rulesFor(graph, events),
    // A count follows its mean.
    poisson: (_, g) => [g],
  };
  const gradients = new Map<Node, Node>();
  const add = (node: Node, gradient: Node): void => {
    const earlier = gradients.get(node);
    gradients.set(node, earlier ? graph.apply('add', earlier, gradient) : gradient);
  };
  for (const seed of seeds) add(...seed);
  for (const node of topologicalOrder([...gradients.keys()]).reverse()) {
    const gradient = gradients.get(node);
    if (!gradient || constantOf(gradient) === 0 || node.args.length === 0) continue;
    const rule = rules[node.payload.op];
    if (!rule) throw new Error(`The instruction ${node.payload.op} has no derivative.`);
    for (const [position, part] of rule(node, gradient).entries()) if (part) add(node.args[position], part);
  }
  return gradients;
}
