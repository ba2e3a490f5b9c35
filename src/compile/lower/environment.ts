import { InputError, suggest } from '../../ir/errors.js';
import { type Algebra, expand, isWhiteNoise, normal } from '../../ir/language/expand.js';
import { parseExpression, parseStatements } from '../../ir/language/parse.js';
import type { Assignment, Derivative, Expression, Statement } from '../../ir/language/syntax.js';
import type { Integration } from '../../ir/network.js';
import type { Axis, BufferId } from '../program.js';
import { Clock } from './clock.js';
import type { Draft, PendingStore } from './draft.js';
import { constantOf, everyNumber, Graph, type Node, topologicalOrder, VARIES } from './graph.js';
import { integrate } from './integrate.js';

interface Slot {
  buffer: BufferId;
  axis: Axis;
  value: Node;
}

const SIDE_NAMES: Partial<Record<Axis, string>> = { pre: 'presynaptic', post: 'postsynaptic' };

/** Runs statements on symbols: each name holds the node of its value so far. */
export class Environment {
  readonly graph = new Graph();
  private readonly slots = new Map<string, Slot>();
  private readonly readOnly = new Map<string, () => Node>();
  private readonly temporaries = new Map<string, Node>();
  private readonly unread = new Set<string>();
  private readonly noises = new Map<string, Node>();
  /** Values of variables that carry over from step to step, unlike those that only name an expression. */
  private readonly accumulated = new Set<Node>();
  private readonly clock: Clock;

  /** `place` starts every message. */
  constructor(
    private readonly draft: Draft,
    private readonly owner: string,
    private readonly place: string,
  ) {
    const { graph } = this;
    this.define('dt', () => graph.constant(draft.dt));
    this.clock = new Clock(graph, draft.dt);
    this.define('t', () => this.clock.now());
  }

  /** A name that can only be read. `value` is called when it first is. */
  define(name: string, value: () => Node): void {
    let node: Node | undefined;
    this.readOnly.set(name, () => {
      node ??= value();
      return node;
    });
  }

  /** A variable that is kept in a buffer. */
  declare(name: string, buffer: BufferId, axis: Axis = 'own'): void {
    this.slots.set(name, { buffer, axis, value: this.graph.load(buffer, axis) });
  }

  value(variable: string): Node {
    return this.slot(variable, this.place).value;
  }

  set(variable: string, value: Node, place: string = this.place): void {
    const slot = this.slot(variable, place);
    if (value.varies & ~VARIES[slot.axis]) {
      throw new InputError(
        `${place}: "${variable}" has one value for each ${SIDE_NAMES[slot.axis]} neuron, so it cannot depend on ` +
          'the other side or on a synapse. Declare it under "variables" to keep one for each synapse.',
      );
    }
    if (value !== slot.value) slot.value = this.graph.variable(value);
  }

  expression(source: string, what: string, axis: Axis = 'own'): Node {
    const place = `${this.place}, ${what}`;
    return this.evaluate(parseExpression(source, place), `${place} "${source.trim()}"`, axis);
  }

  /** Lines run from top to bottom, and neighbouring differential equations form one system. */
  equations(statements: Statement[], method: Integration, refractory: Node = this.graph.constant(0)): void {
    let system: Derivative[] = [];
    for (const statement of statements) {
      if (statement.kind === 'derivative') {
        system.push(statement);
        continue;
      }
      this.advance(system, method, refractory);
      system = [];
      if (statement.kind === 'assign') this.assign(statement);
    }
    this.advance(system, method, refractory);
  }

  /** Runs assignments. Each variable keeps its result only where `condition` gives 1 for its axis. */
  statements(source: string, condition: (axis: Axis) => Node): void {
    const before = new Map([...this.slots].map(([name, { value }]) => [name, value]));
    for (const statement of parseStatements(source, this.place)) {
      if (statement.kind !== 'assign') {
        throw new InputError(
          `${this.placeOf(statement)}: a differential equation is not allowed here. Move it to "equations".`,
        );
      }
      this.assign(statement);
    }
    for (const [name, old] of before) {
      const { axis, value } = this.slot(name, this.place);
      if (value !== old) this.set(name, this.graph.apply('select', condition(axis), value, old));
    }
  }

  /** The variables on one axis that were changed. */
  stores(axis: Axis = 'own'): PendingStore[] {
    const changed = (slot: Slot): boolean => slot.value !== this.graph.load(slot.buffer, slot.axis);
    return [...this.slots.values()].filter((slot) => slot.axis === axis && changed(slot));
  }

  /** A name that is assigned and never read is a misspelt variable more often than not. */
  finish(): void {
    for (const name of this.unread) {
      throw new InputError(
        `${this.place}: "${name}" is assigned but neither declared nor read. ` +
          `Declare it under "variables" to keep it. ${suggest(name, this.slots.keys())}`,
      );
    }
  }

  private assign(statement: Assignment): void {
    const { target } = statement;
    const place = this.placeOf(statement);
    const value = this.evaluate(statement.value, place, this.slots.get(target)?.axis ?? 'own');
    if (this.slots.has(target) || this.readOnly.has(target) || target.includes('.')) {
      const before = this.slot(target, place).value;
      this.set(target, value, place);
      if (topologicalOrder([value], ({ id }) => id <= before.id).includes(before))
        this.accumulated.add(this.value(target));
    } else {
      this.temporaries.set(target, value);
      this.unread.add(target);
    }
  }

  private advance(system: Derivative[], method: Integration, refractory: Node): void {
    const equations = system.map((statement, position) => {
      const place = this.placeOf(statement);
      if (system.findIndex(({ target }) => target === statement.target) < position) {
        throw new InputError(`${place}: "${statement.target}" has two equations. Add them up into one.`);
      }
      const { value: state, axis } = this.slot(statement.target, place);
      const frozen = statement.unlessRefractory ? refractory : this.graph.constant(0);
      return { state, rate: this.evaluate(statement.value, place, axis), frozen, place };
    });
    const warn = (message: string): void => this.draft.note('warning', this.owner, message);
    const next = integrate(this.graph, equations, {
      method,
      dt: this.draft.dt,
      held: this.accumulated,
      warn,
    });
    for (const [k, { state, frozen, place }] of equations.entries()) {
      const { target } = system[k];
      this.set(target, this.graph.apply('select', frozen, state, next[k]), place);
      this.accumulated.add(this.value(target));
    }
  }

  private evaluate(expression: Expression, place: string, axis: Axis): Node {
    const { graph, draft, owner } = this;
    const firstNew = graph.nodes.length;
    const read = new Map<string, Node | undefined>();
    const lookup = (name: string): Node | undefined =>
      read.set(name, this.lookup(name) ?? this.whiteNoise(name, axis, algebra)).get(name);
    const algebra: Algebra<Node> = {
      constant: (value) => graph.constant(value),
      apply: (op, ...args) => {
        const divisor = op === 'div' ? constantOf(args[1]) : undefined;
        if (divisor === undefined || everyNumber(divisor, (value) => value !== 0))
          return graph.apply(op, ...args);
        const culprit = [...read].findLast(([, node]) => node === args[1])?.[0] ?? 'a divisor';
        throw new InputError(`${place}: ${culprit} is 0, so it divides by zero. Give it a value above 0.`);
      },
      known: ({ payload }) => (payload.op === 'const' ? payload.value : undefined),
      truth: (value) => graph.truth(value),
      clock: this.clock,
      uniform: () => graph.leaf({ op: 'random', stream: draft.stream(owner) }, VARIES[axis]),
      poisson: (mean) => graph.leaf({ op: 'poisson', stream: draft.stream(owner) }, VARIES[axis], [mean]),
    };
    const names = (): string[] => [...this.slots.keys(), ...this.temporaries.keys(), ...this.readOnly.keys()];
    const value = expand(expression, algebra, { lookup, names }, place);
    const used = [value, ...graph.nodes.slice(firstNew).flatMap(({ args }) => args)];
    if (used.some((node) => !everyNumber(constantOf(node) ?? 0, Number.isFinite))) {
      throw new InputError(`${place}: a constant part of it is NaN or infinite. Check its parameters.`);
    }
    return value;
  }

  private lookup(name: string): Node | undefined {
    this.unread.delete(name);
    return this.slots.get(name)?.value ?? this.temporaries.get(name) ?? this.readOnly.get(name)?.();
  }

  /** One draw in a step for each name, however many equations read it. */
  private whiteNoise(name: string, axis: Axis, algebra: Algebra<Node>): Node | undefined {
    if (!isWhiteNoise(name)) return undefined;
    const { graph, noises } = this;
    const key = `${name} ${axis}`;
    if (!noises.has(key))
      noises.set(key, graph.apply('mul', normal(algebra), graph.constant(this.draft.dt ** -0.5)));
    return noises.get(key);
  }

  private slot(name: string, place: string): Slot {
    const slot = this.slots.get(name);
    if (slot) return slot;
    const problem = this.readOnly.has(name) ? 'can only be read' : 'is not declared under "variables"';
    throw new InputError(`${place}: "${name}" ${problem}. ${suggest(name, this.slots.keys())}`);
  }

  private placeOf({ text }: Statement): string {
    return `${this.place}, in "${text}"`;
  }
}
