import { InputError } from '../../ir/errors.js';
import { exprel } from '../../ir/language/expand.js';
import type { RealFunction } from '../../ir/language/functions.js';
import type { Integration } from '../../ir/network.js';
import type { Numbers } from '../../ir/realize.js';
import { formatTime } from '../../ir/units.js';
import { type Affine, addScaled, fromAffine, single, toAffine, ZERO } from './affine.js';
import { integratedExponential } from './exponential.js';
import { constantOf, elementOf, everyNumber, type Graph, type Node, topologicalOrder } from './graph.js';

export interface Equation {
  state: Node;
  rate: Node;
  /** 1 where the state may not move in this step. */
  frozen: Node;
  place: string;
}

interface Options {
  method: Integration;
  dt: number;
  /** Results of earlier lines that stay as they are over the step, although they read this system's states. */
  held: Set<Node>;
  warn(message: string): void;
}

/** Each stage starts this far into the step along the previous stage's rate, and has this weight in the result. */
const RUNGE_KUTTA: Partial<Record<Integration, [start: number, weight: number][]>> = {
  midpoint: [
    [0, 0],
    [1 / 2, 1],
  ],
  rk4: [
    [0, 1 / 6],
    [1 / 2, 1 / 3],
    [1 / 2, 1 / 3],
    [1, 1 / 6],
  ],
};

/** The `dt / tau` from which a method makes a decay grow, and that from which it gets it badly wrong. */
const STABILITY: Partial<Record<Integration, { unstable: number; poor: number }>> = {
  euler: { unstable: 2, poor: 1 },
  midpoint: { unstable: 2, poor: 1 },
  rk4: { unstable: 2.785, poor: 1.6 },
};

/** `sources`, and the nodes under `roots` that change as they do, operands first. */
function dependents(roots: Node[], sources: Set<Node>, isHeld: (node: Node) => boolean): Set<Node> {
  const found = new Set(sources);
  for (const node of topologicalOrder(roots, (candidate) => sources.has(candidate) || isHeld(candidate))) {
    if (!isHeld(node) && node.args.some((arg) => found.has(arg))) found.add(node);
  }
  return found;
}

function checkStability(
  { place }: Equation,
  decay: Numbers,
  linear: boolean,
  { method, dt, warn }: Options,
): void {
  const rates = typeof decay === 'number' ? [decay] : Array.from(decay);
  const some = (count: number): string =>
    count < rates.length ? ` in ${count} of ${rates.length} neurons` : '';
  const growing = rates.filter((rate) => rate > 0).length;
  if (linear && growing > 0) {
    warn(
      `${place}: the time constant is negative${some(growing)}, so it grows without bound. Check its sign.`,
    );
  }
  const { unstable, poor } = STABILITY[method] ?? { unstable: Infinity, poor: Infinity };
  const overshooting = rates.filter((rate) => rate * dt < -poor - 1e-6);
  if (overshooting.length === 0) return;
  const [steps, fault] = method === 'euler' ? ['Euler', 'oscillates'] : [method, 'decays too slowly'];
  const shortest = -1 / overshooting.reduce((a, b) => Math.min(a, b));
  const problem =
    `${place}: a time constant of ${formatTime(shortest)}${some(overshooting.length)} is ` +
    `${dt >= unstable * shortest ? 'unstable' : `too short, and ${fault},`} under ${steps} steps of ${formatTime(dt)}. ` +
    `Use a dt of at most ${formatTime(shortest)}, or the method "exact".`;
  if (rates.every((rate) => rate * dt <= -unstable)) throw new InputError(problem);
  warn(problem);
}

/** How much of each equation's rate goes into each state's change, for each neuron. */
function propagatorMatrix(matrix: Numbers[][], dt: number): Numbers[][] {
  const at = (neuron: number): number[][] => matrix.map((row) => row.map((cell) => elementOf(cell, neuron)));
  const varying = matrix.flat().find((cell) => typeof cell !== 'number');
  if (!varying) return integratedExponential(at(0), dt);
  const mixing = matrix.map((row) => row.map(() => new Float64Array(varying.length)));
  for (let neuron = 0; neuron < varying.length; neuron++) {
    for (const [r, row] of integratedExponential(at(neuron), dt).entries()) {
      for (const [c, value] of row.entries()) mixing[r][c][neuron] = value;
    }
  }
  return mixing;
}

/** `(1 + c) x` saves an addition, but in float32 it blurs a small `c`, and with it the resting value. */
function applyChange(graph: Graph, state: Node, change: Affine): Node {
  const own = change.terms.get(state) ?? 0;
  const decaysToZero = change.terms.size === 1 && change.constant === 0;
  if (everyNumber(own, (c) => Math.abs(c) >= (decaysToZero ? 2 ** -10 : 2 ** -4))) {
    return fromAffine(graph, addScaled(change, 1, single(state)));
  }
  return graph.apply('add', state, fromAffine(graph, change));
}

/** One system of differential equations. Everything but its states and the time is held over the step. */
class System {
  private readonly states: Set<Node>;
  private readonly moving: Set<Node>;
  private readonly rates: Affine[];

  constructor(
    private readonly graph: Graph,
    private readonly equations: Equation[],
    private readonly options: Options,
  ) {
    this.states = new Set(equations.map(({ state }) => state));
    this.moving = this.dependents(this.states);
    this.rates = equations.map(({ rate }) => this.affine(rate));
    for (const [k, equation] of equations.entries()) {
      const { terms } = this.rates[k];
      const linear = [...terms.keys()].every((node) => this.states.has(node) || !this.moving.has(node));
      if (options.method === 'exact' && !linear) {
        throw new InputError(
          `${equation.place}: "exact" needs equations that are linear, with coefficients that never change. ` +
            'Use the method "euler", "rk4" or "exponential_euler".',
        );
      }
      checkStability(equation, terms.get(equation.state) ?? 0, linear, options);
    }
  }

  /** The change of each state over one step. */
  changes(): Affine[] {
    const { method, dt } = this.options;
    const stages = RUNGE_KUTTA[method];
    if (stages) return this.rungeKutta(stages);
    if (method === 'exponential_euler') return this.equations.map((_, k) => this.exponentialEuler(k));
    if (method === 'euler') return this.rates.map((rate) => addScaled(ZERO, dt, rate));
    const matrix = this.rates.map(({ terms }) => this.equations.map(({ state }) => terms.get(state) ?? 0));
    return propagatorMatrix(matrix, dt).map((row) =>
      this.rates.reduce((sum, rate, c) => addScaled(sum, row[c], rate), ZERO),
    );
  }

  private rungeKutta(stages: [start: number, weight: number][]): Affine[] {
    const { graph, equations } = this;
    const { dt } = this.options;
    const step = graph.leaf({ op: 'step' }, 0);
    let rates = this.rates;
    let changes = equations.map(() => ZERO);
    for (const [start, weight] of stages) {
      if (start > 0) {
        const trial = new Map([[step, graph.apply('add', step, graph.constant(start))]]);
        for (const [k, { state, frozen }] of equations.entries()) {
          const moved = applyChange(graph, state, addScaled(ZERO, start * dt, rates[k]));
          trial.set(state, graph.apply('select', frozen, state, moved));
        }
        rates = this.ratesAt(trial).map((rate) => this.affine(rate));
      }
      changes = changes.map((change, k) => addScaled(change, weight * dt, rates[k]));
    }
    return changes;
  }

  /** The rates, with other nodes in the place of some. */
  private ratesAt(replacements: Map<Node, Node>): Node[] {
    const nodes = new Map(replacements);
    const at = (node: Node): Node => nodes.get(node) ?? node;
    for (const node of this.dependents(new Set(replacements.keys()))) {
      if (nodes.has(node)) continue;
      const [{ op }, args] = [node.payload, node.args.map(at)];
      nodes.set(node, op === 'variable' ? args[0] : this.graph.apply(op as RealFunction, ...args));
    }
    return this.equations.map(({ rate }) => at(rate));
  }

  /** For `dx/dt = a x + b`, with `a` and `b` held, the exact change is `dx/dt * dt * exprel(a dt)`. */
  private exponentialEuler(k: number): Affine {
    const { graph } = this;
    const { dt } = this.options;
    const gain = exprel(
      graph,
      fromAffine(graph, addScaled(ZERO, dt, this.affine(this.slope(this.equations[k])))),
    );
    const [change, constant] = [addScaled(ZERO, dt, this.rates[k]), constantOf(gain)];
    if (constant !== undefined) return addScaled(ZERO, constant, change);
    return single(graph.apply('mul', fromAffine(graph, change), gain));
  }

  /** The `a` of `dx/dt = a x + b`. */
  private slope({ state, rate, place }: Equation): Node {
    const { graph } = this;
    const slopes = new Map([[state, graph.constant(1)]]);
    const slopeOf = (node: Node): Node => slopes.get(node) ?? graph.constant(0);
    for (const node of this.dependents(new Set([state]), [rate])) {
      if (node === state) continue;
      const { op } = node.payload;
      const [a, b, c] = node.args;
      let slope: Node | undefined;
      if (op === 'variable') slope = slopeOf(a);
      else if (op === 'add' || op === 'sub' || op === 'neg')
        slope = graph.apply(op, ...node.args.map(slopeOf));
      else if ((op === 'mul' || op === 'div') && !slopes.has(b)) slope = graph.apply(op, slopeOf(a), b);
      else if (op === 'mul' && !slopes.has(a)) slope = graph.apply(op, a, slopeOf(b));
      else if (op === 'select' && !slopes.has(a)) slope = graph.apply(op, a, slopeOf(b), slopeOf(c));
      if (!slope) {
        throw new InputError(
          `${place}: "exponential_euler" needs each equation to be linear in its own variable. Use the method "rk4" or "euler".`,
        );
      }
      slopes.set(node, slope);
    }
    return slopeOf(rate);
  }

  private dependents(sources: Set<Node>, roots = this.equations.map(({ rate }) => rate)): Set<Node> {
    const { method, held } = this.options;
    // Euler and exact steps look through every earlier line, which lets `exact` refuse what is not linear.
    const looksThrough = method === 'euler' || method === 'exact';
    const isHeld = (node: Node): boolean =>
      !looksThrough && (held.has(node) || this.states.has(node) || node.payload.op === 'poisson');
    return dependents(roots, sources, isHeld);
  }

  private affine(root: Node): Affine {
    return toAffine(
      root,
      (node) => !this.states.has(node) && (node.payload.op !== 'variable' || this.moving.has(node)),
    );
  }
}

/** The states of one system of differential equations, a step later. */
export function integrate(graph: Graph, equations: Equation[], options: Options): Node[] {
  if (equations.length === 0) return [];
  const changes = new System(graph, equations, options).changes();
  return equations.map(({ state }, k) => applyChange(graph, state, changes[k]));
}
