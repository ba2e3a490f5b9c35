import type { StepConverter } from '../../ir/language/expand.js';
import type { BinaryOperator } from '../../ir/language/syntax.js';
import { constantOf, type Graph, type Node } from './graph.js';

/**
 * The operators that rounding breaks outright, and how near a stored time must be to a whole step to count as one.
 * A time in a 16-bit variable can be an eighth of a step off; a period has to keep its fraction.
 */
const SNAPPING: Partial<Record<BinaryOperator, number>> = { '==': 1 / 8, '!=': 1 / 8, '%': 1 / 1024 };

/** Knows which values are times that were worked out from `t` and constants, and their number of steps. */
export class Clock implements StepConverter<Node> {
  private readonly counts = new Map<Node, Node>();
  /** Times that are worked out from `t` and a stored value. */
  private readonly inexact = new Set<Node>();

  constructor(
    private readonly graph: Graph,
    private readonly dt: number,
  ) {}

  now(): Node {
    return this.inSeconds(this.graph.leaf({ op: 'step' }, 0));
  }

  inSeconds(steps: Node): Node {
    const time = this.graph.apply('mul', steps, this.graph.constant(this.dt));
    this.counts.set(time, steps);
    return time;
  }

  inSteps(a: Node, b: Node, operator: BinaryOperator): [Node, Node] | undefined {
    const tolerance = SNAPPING[operator];
    if (![a, b].some((value) => this.counts.has(value) || (tolerance && this.inexact.has(value))))
      return undefined;
    const [left, right] = [a, b].map(
      (time) =>
        this.counts.get(time) ??
        this.constantSteps(time) ??
        (tolerance ? this.storedSteps(time, tolerance) : undefined),
    );
    return left && right && [left, right];
  }

  mixed(a: Node, b: Node, result: Node): void {
    if ([a, b].some((value) => this.counts.has(value) || this.inexact.has(value))) this.inexact.add(result);
  }

  private storedSteps(time: Node, tolerance: number): Node {
    const { graph } = this;
    const steps = graph.apply('mul', time, graph.constant(1 / this.dt));
    const whole = graph.apply('floor', graph.apply('add', steps, graph.constant(0.5)));
    const isNear = graph.apply(
      'le',
      graph.apply('abs', graph.apply('sub', steps, whole)),
      graph.constant(tolerance),
    );
    return graph.apply('select', isNear, whole, steps);
  }

  /** It forgives rounding, so that 0.3 ms is exactly 3 steps of 0.1 ms. */
  private constantSteps(time: Node): Node | undefined {
    const count = (seconds: number): number => {
      const steps = seconds / this.dt;
      return Math.abs(steps - Math.round(steps)) < 1e-12 * Math.abs(steps) ? Math.round(steps) : steps;
    };
    const seconds = constantOf(time);
    if (seconds === undefined) return undefined;
    return this.graph.constant(typeof seconds === 'number' ? count(seconds) : seconds.map(count));
  }
}
