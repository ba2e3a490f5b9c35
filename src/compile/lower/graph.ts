import { REAL_FUNCTIONS, type RealFunction } from '../../ir/language/functions.js';
import type { Numbers } from '../../ir/realize.js';
import type { Axis, Instruction } from '../program.js';
import { HUGE } from '../watch.js';

/** Which indices a value varies with, as bits. A synapse varies with all three. */
export const VARIES: Record<Axis, number> = { scalar: 0, pre: 1, post: 2, own: 7 };

type WithoutArgs<Each> = Each extends unknown ? Omit<Each, 'args'> : never;

/** `variable` stands for a variable's value at one point, so that equal values stay apart. It emits nothing. */
export type Payload = WithoutArgs<Instruction> | { op: 'numbers'; values: Float64Array } | { op: 'variable' };

export interface Node {
  id: number;
  payload: Payload;
  args: Node[];
  varies: number;
  /** Known to be 0 or 1. */
  boolean: boolean;
}

const LOGICAL = ['lt', 'le', 'eq', 'and', 'or', 'not'];

/** A node's numbers, if they are known before the network runs. */
export function constantOf({ payload }: Node): Numbers | undefined {
  if (payload.op === 'const') return payload.value;
  return payload.op === 'numbers' ? payload.values : undefined;
}

export function elementOf(numbers: Numbers, index: number): number {
  return typeof numbers === 'number' ? numbers : numbers[index];
}

export function fold(op: RealFunction, ...args: Numbers[]): Numbers {
  const operation: (a: number, b: number, c: number) => number = REAL_FUNCTIONS[op];
  const [a, b = 0, c = 0] = args;
  const at = (k: number): number => operation(elementOf(a, k), elementOf(b, k), elementOf(c, k));
  return args.find((arg) => typeof arg !== 'number')?.map((_, k) => at(k)) ?? at(0);
}

export function everyNumber(numbers: Numbers, holds: (value: number) => boolean): boolean {
  return typeof numbers === 'number' ? holds(numbers) : numbers.every(holds);
}

/** Expressions as a graph in which equal ones are one node and whatever is constant is already worked out. */
export class Graph {
  readonly nodes: Node[] = [];
  private readonly byKey = new Map<string, Node>();
  /** The dividend and whole divisor of each product with a reciprocal that is not exact. */
  private readonly quotients = new Map<Node, [Node, Node]>();

  constant(numbers: Numbers): Node {
    const first = elementOf(numbers, 0);
    if (typeof numbers === 'number' || numbers.every((value) => value === first)) {
      return this.shared({ op: 'const', value: first }, [], 0, first === 0 || first === 1);
    }
    const boolean = numbers.every((value) => value === 0 || value === 1);
    return this.add({ op: 'numbers', values: numbers }, [], VARIES.own, boolean);
  }

  load(buffer: number, axis: Axis = 'own', offset = 0): Node {
    return this.shared({ op: 'load', buffer, offset, axis }, [], VARIES[axis], false);
  }

  /** Any instruction that is not a pure function of its operands. */
  leaf(payload: Payload, varies: number, args: Node[] = []): Node {
    return this.shared(payload, args, varies, false);
  }

  variable(value: Node): Node {
    return this.add({ op: 'variable' }, [value], value.varies, value.boolean);
  }

  truth(value: Node): Node {
    return value.boolean ? value : this.apply('not', this.apply('eq', value, this.constant(0)));
  }

  apply(op: RealFunction, ...operands: Node[]): Node {
    const constants = operands.map(constantOf);
    if (constants.every((numbers) => numbers !== undefined)) return this.constant(fold(op, ...constants));
    const args = ['lt', 'le', 'min', 'max'].includes(op) ? operands.map((arg) => this.finite(arg)) : operands;
    const boolean = LOGICAL.includes(op) || (op === 'select' && args[1].boolean && args[2].boolean);
    return this.simplify(op, args) ?? this.shared({ op }, args, 0, boolean);
  }

  private simplify(op: RealFunction, [a, b, c]: Node[]): Node | undefined {
    const [left, right] = [constantOf(a), b && constantOf(b)];
    switch (op) {
      case 'add':
        return left === 0 ? b : right === 0 ? a : undefined;
      case 'sub':
        return right === 0 ? a : left === 0 ? this.apply('neg', b) : undefined;
      case 'mul':
        if (left === 0 || right === 0) return this.constant(0);
        return left === 1 ? b : right === 1 ? a : (this.regroup(a, b) ?? this.regroup(b, a));
      case 'div':
        return right === undefined ? undefined : this.timesReciprocal(a, b, right);
      case 'floor': {
        const exact = this.divided(a);
        return exact && this.shared({ op }, [exact], 0, false);
      }
      case 'and':
        return left === 1 || right === 0 ? b : right === 1 || left === 0 ? a : undefined;
      case 'or':
        return left === 0 || right === 1 ? b : right === 0 || left === 1 ? a : undefined;
      case 'not':
        return a.payload.op === 'not' ? a.args[0] : undefined;
      case 'select':
        return left === 1 || b === c ? b : left === 0 ? c : undefined;
      default:
        return undefined;
    }
  }

  private timesReciprocal(dividend: Node, divisor: Node, numbers: Numbers): Node {
    const product = this.apply('mul', dividend, this.constant(fold('div', 1, numbers)));
    const isExact = everyNumber(numbers, (value) => Number.isInteger(Math.log2(Math.abs(value))));
    if (!isExact && everyNumber(numbers, Number.isInteger)) this.quotients.set(product, [dividend, divisor]);
    return product;
  }

  /** Such a product as a true division, for rounding down: `49 * (1 / 49)` is below 1. */
  private divided(node: Node): Node | undefined {
    const operands = this.quotients.get(node);
    if (operands) return this.shared({ op: 'div' }, operands, 0, false);
    const negated = node.payload.op === 'neg' ? this.divided(node.args[0]) : undefined;
    return negated && this.apply('neg', negated);
  }

  /** `(pre * post) * post2` becomes `pre * (post * post2)`: one product for each synapse instead of two. */
  private regroup(product: Node, factor: Node): Node | undefined {
    if (product.payload.op !== 'mul' || product.varies !== (VARIES.pre | VARIES.post)) return undefined;
    const same = product.args.findIndex(
      ({ varies }) => varies !== product.varies && (varies | factor.varies) === varies,
    );
    if (same < 0) return undefined;
    return this.apply('mul', this.apply('mul', product.args[same], factor), product.args[1 - same]);
  }

  private finite(node: Node): Node {
    const numbers = constantOf(node);
    if (numbers === undefined || everyNumber(numbers, Number.isFinite)) return node;
    return this.constant(fold('min', fold('max', numbers, -HUGE), HUGE));
  }

  private shared(payload: Payload, args: Node[], varies: number, boolean: boolean): Node {
    const key = `${Object.values(payload)}|${args.map(({ id }) => id)}`;
    const all = args.reduce((bits, arg) => bits | arg.varies, varies);
    const node = this.byKey.get(key) ?? this.add(payload, args, all, boolean);
    this.byKey.set(key, node);
    return node;
  }

  private add(payload: Payload, args: Node[], varies: number, boolean: boolean): Node {
    const node = { id: this.nodes.length, payload, args, varies, boolean };
    this.nodes.push(node);
    return node;
  }
}

/** The nodes that `roots` are computed from, operands first. Nothing below a node that `stop` accepts. */
export function topologicalOrder(roots: Node[], stop: (node: Node) => boolean = () => false): Node[] {
  const found = new Set(roots);
  for (const node of found) if (!stop(node)) for (const arg of node.args) found.add(arg);
  return [...found].sort((a, b) => a.id - b.id);
}

/** Whether `root` is sure to be 0 wherever `cause` is. */
export function vanishesWith(root: Node, cause: Node): boolean {
  const known = new Map<Node, number | undefined>([[cause, 0]]);
  for (const node of topologicalOrder([root], (candidate) => candidate === cause)) {
    if (node === cause) continue;
    const { payload } = node;
    const args = node.args.map((arg) => known.get(arg));
    const [a, b, c] = args;
    let value: number | undefined;
    if (payload.op === 'const') value = payload.value;
    else if (payload.op === 'mul' || payload.op === 'and') value = args.includes(0) ? 0 : undefined;
    else if (payload.op === 'div' || payload.op === 'poisson') value = a === 0 ? 0 : undefined;
    else if (payload.op === 'select') value = b === c || a === 1 ? b : a === 0 ? c : undefined;
    if (value === undefined && payload.op in REAL_FUNCTIONS && args.every((arg) => arg !== undefined))
      value = fold(payload.op as RealFunction, ...args) as number;
    known.set(node, value);
  }
  return known.get(root) === 0;
}
