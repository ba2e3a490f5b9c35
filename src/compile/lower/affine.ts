import type { Numbers } from '../../ir/realize.js';
import { constantOf, everyNumber, fold, type Graph, type Node, topologicalOrder } from './graph.js';

/** A constant plus a weighted sum of nodes. */
export interface Affine {
  constant: Numbers;
  terms: Map<Node, Numbers>;
}

export const ZERO: Affine = { constant: 0, terms: new Map() };

export function single(node: Node): Affine {
  return { constant: 0, terms: new Map([[node, 1]]) };
}

/** `sum + factor * part`. */
export function addScaled(sum: Affine, factor: Numbers, part: Affine): Affine {
  const plus = (before: Numbers, more: Numbers): Numbers => fold('add', before, fold('mul', factor, more));
  const terms = new Map(sum.terms);
  for (const [node, coefficient] of part.terms) {
    const total = plus(terms.get(node) ?? 0, coefficient);
    if (everyNumber(total, (value) => value === 0)) terms.delete(node);
    else terms.set(node, total);
  }
  return { constant: plus(sum.constant, part.constant), terms };
}

function isLinear({ payload: { op }, args }: Node): boolean {
  if (op === 'mul') return args.some((arg) => constantOf(arg) !== undefined);
  return ['variable', 'neg', 'add', 'sub'].includes(op);
}

/** Multiplies out sums and constant factors, as far down as `opens` allows. */
export function toAffine(root: Node, opens: (node: Node) => boolean): Affine {
  const isTerm = (node: Node): boolean => constantOf(node) !== undefined || !opens(node) || !isLinear(node);
  const done = new Map<Node, Affine>();
  const open = (node: Node): Affine => {
    const constant = constantOf(node);
    if (constant !== undefined) return { ...ZERO, constant };
    if (isTerm(node)) return single(node);
    const { op } = node.payload;
    const [a, b] = node.args.map((arg) => done.get(arg) as Affine);
    if (op === 'variable') return a;
    if (op === 'neg') return addScaled(ZERO, -1, a);
    if (op !== 'mul') return addScaled(a, op === 'add' ? 1 : -1, b);
    return constantOf(node.args[0]) === undefined
      ? addScaled(ZERO, b.constant, a)
      : addScaled(ZERO, a.constant, b);
  };
  for (const node of topologicalOrder([root], isTerm)) done.set(node, open(node));
  return done.get(root) as Affine;
}

export function fromAffine(graph: Graph, { constant, terms }: Affine): Node {
  let sum = graph.constant(constant);
  for (const [node, coefficient] of terms) {
    sum = graph.apply('add', sum, graph.apply('mul', graph.constant(coefficient), node));
  }
  return sum;
}
