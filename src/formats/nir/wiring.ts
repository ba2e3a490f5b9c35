import { Group, type NetworkBuilder } from '../../ir/builder.js';
import { sparseFromPairs } from '../../ir/connect.js';
import { InputError, type Note } from '../../ir/errors.js';
import { type Connectivity, sizeOf } from '../../ir/network.js';
import type { Numbers } from '../../ir/realize.js';
import type { NeuronSpec } from '../../ir/specs.js';
import { stepsIn } from '../../ir/units.js';
import { Names } from '../names.js';
import { compose } from './compose.js';
import { NEURON_TYPES, type NirNode, WEIGHT_TYPES } from './graph.js';
import {
  applyMap,
  forEachEntry,
  identity,
  isIdentity,
  type LinearMap,
  rowsOf,
  toEntries,
} from './linear-map.js';
import { biasOf, mapOf } from './linear-nodes.js';
import { compact, relayModel } from './neurons.js';
import { broadcast, type Ports } from './shapes.js';

/** A linear function of one source or population, some steps ago. It ends up as one projection. */
interface Term {
  from: string;
  size: number;
  map: LinearMap;
  delay: number;
  /** The node that names the projection. */
  node?: NirNode;
}

/** What flows along an edge: a sum of terms and a constant. */
interface Flow {
  terms: Term[];
  bias?: Float64Array;
}

/** Paths that split and meet again multiply terms. Past this many, they are summed in a relay. */
const MOST_TERMS = 16;

function sum(a?: Float64Array, b?: Float64Array): Float64Array | undefined {
  return a && b ? a.map((value, k) => value + b[k]) : (a ?? b);
}

function synapsesOf({ map, size }: Term): { connectivity: Connectivity; weights: Numbers } {
  if (map.kind === 'diagonal') return { connectivity: { kind: 'oneToOne' }, weights: compact(map.weights) };
  if (map.kind === 'matrix') return { connectivity: { kind: 'dense' }, weights: map.weights };
  if (map.kind === 'kernel') return { connectivity: map.geometry, weights: map.weights };
  const { connectivity, order } = sparseFromPairs(size, map.from, map.to);
  return { connectivity, weights: Float64Array.from(order, (k) => map.weights[k]) };
}

export interface WiringContext {
  builder: NetworkBuilder;
  shapes: Map<NirNode, Ports>;
  dt: number;
  /** The equations of a neuron node. `bias` is the sum of the constants that reach it. */
  modelOf(node: NirNode, shape: number[], bias?: Float64Array): NeuronSpec;
  /** The spiking nodes whose Outputs take their potential. */
  membraneReadouts: Set<string>;
  notes: Note[];
}

/** Turns neurons into populations, and folds the linear nodes between them into projections and biases. */
export class Wiring {
  private readonly flows = new Map<NirNode, Flow>();
  private readonly pending = new Set<NirNode>();
  /** The relays that break cycles without a neuron. */
  private readonly loops = new Map<NirNode, string>();
  private readonly names = new Names();

  constructor(private readonly context: WiringContext) {}

  connect(nodes: NirNode[]): void {
    const { builder, modelOf } = this.context;
    const holdsValues = ({ type }: NirNode): boolean => type === 'Input' || NEURON_TYPES.includes(type);
    for (const node of nodes) {
      if (holdsValues(node) || node.type === 'Output') this.names.claim(node.name);
      if (holdsValues(node)) this.flows.set(node, this.whole(node.name, this.ports(node).output));
    }
    for (const node of nodes) {
      const shape = this.ports(node).input;
      if (node.type === 'Input') {
        if (node.incoming.length > 0) throw new InputError(`an edge leads into ${node.place}. Remove it.`);
        builder.input(node.name, shape);
      } else if (holdsValues(node)) {
        const { terms, bias } = this.arriving(node);
        this.populate(node.name, shape, modelOf(node, shape, bias), terms);
      } else if (node.type === 'Output') this.output(node);
      else this.leaving(node);
    }
  }

  private output(node: NirNode): void {
    const { terms, bias } = this.leaving(node);
    const direct = terms.length === 1 && !bias && terms[0].delay === 0 && isIdentity(terms[0].map);
    if (!direct) this.populate(node.name, this.ports(node).input, relayModel(bias), terms);
    const { builder, membraneReadouts } = this.context;
    const name = direct ? terms[0].from : node.name;
    builder.output(new Group({ name, ...(membraneReadouts.has(name) && { variable: 'v' }) }), node.name);
  }

  /** A cycle holds back spikes and states, not biases: in the first step it carries what silence would give. */
  private arriving(node: NirNode): Flow {
    const flow: Flow = { terms: [] };
    for (const { from, closing } of node.incoming) {
      const { terms, bias } = this.leaving(from);
      flow.terms.push(...terms.map((term) => (closing ? { ...term, delay: term.delay + 1 } : term)));
      flow.bias = sum(flow.bias, bias);
    }
    return flow;
  }

  private leaving(node: NirNode): Flow {
    const known = this.flows.get(node);
    if (known) return known;
    const { output } = this.ports(node);
    if (this.pending.has(node)) {
      const name = this.loops.get(node) ?? this.names.claim(`${node.name}.out`);
      this.loops.set(node, name);
      return this.whole(name, output);
    }
    this.pending.add(node);
    let flow = this.arriving(node);
    if (flow.terms.length > MOST_TERMS) flow = this.relayedTerms(node, flow);
    flow = node.type === 'Delay' ? this.delayed(node, flow) : this.mapped(node, flow);
    const loop = this.loops.get(node);
    if (loop !== undefined) flow = this.relayed(loop, output, flow);
    this.flows.set(node, flow);
    return flow;
  }

  private mapped(node: NirNode, flow: Flow): Flow {
    const ports = this.ports(node);
    const outer = mapOf(node, ports);
    if (!outer) return flow;
    const terms: Term[] = [];
    for (const term of flow.terms) {
      const map = compose(outer, term.map, term.size);
      if (!map) return this.mapped(node, this.relayedTerms(node, flow));
      terms.push({ ...term, map, node: WEIGHT_TYPES.includes(node.type) ? node : (term.node ?? node) });
    }
    return { terms, bias: sum(flow.bias && applyMap(outer, flow.bias), biasOf(node, ports)) };
  }

  private delayed(node: NirNode, flow: Flow): Flow {
    const { dt, notes } = this.context;
    const { input } = this.ports(node);
    const times = broadcast(node, 'delay', input);
    const wrong = times.find((time) => !(time >= 0 && Number.isFinite(time)));
    if (wrong !== undefined) throw new InputError(`${node.place}: the delay ${wrong} must be 0 or more.`);
    const steps = times.map((time) => stepsIn(time, dt));
    if (times.some((time, k) => Math.abs(time / dt - steps[k]) > 1e-3)) {
      notes.push({
        level: 'warning',
        subject: node.name,
        message: `${node.place} is rounded to whole steps.`,
      });
    }
    const lengths = [...new Set(steps)];
    if (lengths.length === 1 && lengths[0] === 0) return flow;
    const needsRelay =
      flow.bias || (lengths.length > 1 && flow.terms.some(({ map }) => map.kind === 'kernel'));
    const { terms } = needsRelay ? this.relayed(this.names.claim(`${node.name}.in`), input, flow) : flow;
    const rowsWith = (map: LinearMap, length: number): LinearMap =>
      toEntries(rowsOf(map), (visit) =>
        forEachEntry(map, (from, to, weight) => steps[to] === length && visit(from, to, weight)),
      );
    return {
      terms: terms.flatMap((term) =>
        lengths.map((length) => ({
          ...term,
          map: lengths.length > 1 ? rowsWith(term.map, length) : term.map,
          delay: term.delay + length,
          node: term.node ?? node,
        })),
      ),
    };
  }

  private relayedTerms(node: NirNode, { terms, bias }: Flow): Flow {
    return { ...this.relayed(this.names.claim(`${node.name}.in`), this.ports(node).input, { terms }), bias };
  }

  private relayed(name: string, shape: number[], { terms, bias }: Flow): Flow {
    this.populate(name, shape, relayModel(bias), terms);
    return this.whole(name, shape);
  }

  private populate(name: string, shape: number[], model: NeuronSpec, terms: Term[]): void {
    const { builder, dt } = this.context;
    const to = builder.population(name, shape, model);
    for (const term of terms) {
      builder.connect(new Group({ name: term.from }), to, {
        name: this.names.claim(term.node?.name ?? `${term.from}_to_${name}`),
        delay: term.delay * dt,
        ...synapsesOf(term),
      });
    }
  }

  private whole(from: string, shape: number[]): Flow {
    const size = sizeOf(shape);
    return { terms: [{ from, size, map: identity(size), delay: 0 }] };
  }

  private ports(node: NirNode): Ports {
    return this.context.shapes.get(node) as Ports;
  }
}
