// Writes a chip's approximations into a network's equations, so that float can run any choice of them.

import { sparseFromPairs } from '../../ir/connect.js';
import type { Network, NeuronEvent, Population, Projection, Rule } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { numbersOf } from '../../ir/realize.js';
import { lower } from '../lower/index.js';
import { bufferOf } from '../place/netlist.js';
import { toModelOrder } from '../topology.js';
import {
  type Approximation,
  type ApproximationKind,
  type Approximations,
  approximationsOf,
  type MappedNetwork,
} from './approximations.js';
import { type Firing, formOf, type NeuronForm, variableName } from './form.js';
import { type Connection, connectionsInto, forEachSynapse, type Layer } from './graph.js';
import { initialOf } from './linear.js';
import type { Dynamics } from './mapping.js';

/** A test after every input spike is modelled as one after each of about this many groups of senders. */
const INPUT_GROUPS = 64;

/** Some senders of a connection, with an input of their own. */
interface InputGroup {
  connection: Connection;
  input: string;
  first: number;
  end: number;
}

/** Writes one population's step, with the chip's values for the chosen kinds and the model's for the rest. */
class NeuronWriter {
  /** By projection, the input that it lands on. */
  readonly inputs = new Map<string, string>();
  readonly groups: InputGroup[] = [];
  private readonly parameters: Population['parameters'];
  private readonly variables: Population['variables'];
  private readonly taken: Set<string>;
  private readonly lines: string[] = [];
  private readonly layer: Layer;
  private readonly chip: Dynamics;
  private readonly connections: Connection[];
  private readonly v: string;
  private readonly origin: string;

  /** `shifted` is the form with the parameter `bias` higher by 1, which lets that parameter keep its meaning. */
  constructor(
    private readonly mapped: MappedNetwork,
    index: number,
    private readonly original: Population,
    private readonly chosen: Set<ApproximationKind>,
    private readonly shifted?: NeuronForm,
  ) {
    const { graph, mapping } = mapped;
    [this.layer, this.chip] = [graph.layers[index], mapping.layers[index].dynamics];
    this.connections = connectionsInto(graph, index);
    [this.parameters, this.variables] = [{ ...original.parameters }, { ...original.variables }];
    this.taken = new Set([...Object.keys({ ...this.parameters, ...this.variables }), ...original.inputs]);
    this.v = variableName(graph.program, this.layer.potential);
    this.origin = this.parameter('origin', this.layer.origin);
    for (const name of new Set(this.connections.map((each) => each.name)))
      this.inputs.set(name, this.unique('arrived'));
  }

  population(): Population {
    const { original, layer, parameters, variables, lines, chosen, mapped } = this;
    const events = layer.firing ? [this.firingStep(layer.firing)] : this.integratingStep();
    for (const [buffer, initial] of chosen.has('initial state') ? mapped.initial : []) {
      const name = variableName(mapped.graph.program, buffer);
      if (mapped.graph.program.buffers[buffer].owner === layer.name) variables[name] = { initial };
    }
    const inputs = [...original.inputs, ...this.inputs.values(), ...this.groups.map(({ input }) => input)];
    return { ...original, parameters, variables, inputs, equations: lines.join('\n'), events };
  }

  private unique(stem: string): string {
    let name = stem;
    for (let k = 2; this.taken.has(name); k++) name = `${stem}_${k}`;
    this.taken.add(name);
    return name;
  }

  private parameter(stem: string, values: Float64Array): string {
    const name = this.unique(stem);
    this.parameters[name] = values.every((value) => value === values[0]) ? values[0] : values;
    return name;
  }

  /** A number of the form that may depend on the parameter `bias`. */
  private ofBias(stem: string, read: (form: NeuronForm) => Float64Array | undefined): string {
    const values = read(this.layer) as Float64Array;
    const moved = this.shifted && read(this.shifted);
    if (!moved) return this.parameter(stem, values);
    const bias = numbersOf(this.original.parameters.bias);
    const slope = moved.map((value, n) => value - values[n]);
    const base = values.map((value, n) => value - slope[n] * (typeof bias === 'number' ? bias : bias[n]));
    return `(${this.parameter(stem, base)} + ${this.parameter(`${stem}_slope`, slope)} * bias)`;
  }

  /** An amount for each step, added up and applied only every so many steps. */
  private periodic(amount: string, every: number): string {
    return every === 1 ? amount : `((t + dt) % (${every} * dt) == 0 ? ${every} * ${amount} : 0)`;
  }

  private bias(): string {
    const { gain, error, every } = this.chip.bias;
    const model = this.ofBias('drift', ({ bias }) => bias);
    const scaled = this.chosen.has('decay') ? `${this.parameter('drift_gain', gain)} * ${model}` : model;
    if (!this.chosen.has('bias')) return scaled;
    return this.periodic(`(${scaled} + ${this.parameter('drift_error', error)})`, every);
  }

  /** The potential's distance from the origin after one step's leak. */
  private leaked(): string {
    const { v, origin, chip, layer, chosen } = this;
    const distance = `(${v} - ${origin})`;
    if (!chosen.has('decay')) return `${this.parameter('decay', layer.decay)} * ${distance}`;
    if (!chip.linearLeak) return `${this.parameter('decay', chip.decay)} * ${distance}`;
    const { amounts, every } = chip.linearLeak;
    const leak = this.periodic(this.parameter('leak', amounts), every);
    return `(${distance} - clip(${distance}, -${leak}, ${leak}))`;
  }

  /** Updates the currents, and returns what they add to the potential. */
  private currents(): string[] {
    const { layer, chip, chosen, lines } = this;
    return layer.currents.flatMap(({ decay: modelDecay, variable, late }, k) => {
      const onChip = chosen.has('decay');
      const decay = onChip ? chip.currents[k].decay : modelDecay;
      const compensation = onChip ? chip.currents[k].gain : decay.map(() => 1);
      // What a unit of the variable adds to the model's potential.
      const drive = decay
        .map((_, n) => (variable ? (late ? modelDecay[n] : 1) / variable.gain[n] : 1))
        .map((factor) => (Number.isFinite(factor) ? factor : 0));
      const arrivals = this.connections
        .filter(({ current, name }, at, all) => current === k && all[at - 1]?.name !== name)
        .map(({ name, gain }) => {
          const factor = gain.map((value, n) => (drive[n] === 0 ? 0 : value / drive[n]));
          return `${this.parameter('input_gain', factor)} * ${this.inputs.get(name)}`;
        });
      if (!variable && decay.every((factor) => factor === 0)) return arrivals;
      const name = variable
        ? variableName(this.mapped.graph.program, variable.buffer)
        : this.unique('current');
      this.variables[name] ??= { initial: 0 };
      const rest = variable ? this.ofBias('rest', ({ currents }) => currents[k]?.variable?.rest) : '0';
      const gain = this.parameter(
        'drive',
        drive.map((factor, n) => factor * compensation[n]),
      );
      const update = `${name} = ${[`${rest} + ${this.parameter('current_decay', decay)} * (${name} - ${rest})`, ...arrivals].join(' + ')}`;
      const added = this.unique('added');
      const read = `${added} = ${gain} * (${name} - ${rest})`;
      lines.push(...(late ? [read, update] : [update, read]));
      return [added];
    });
  }

  private floored(potential: string): string {
    const { floor } = this.layer;
    return floor && !this.chosen.has('floor')
      ? `max(${potential}, ${this.parameter('v_floor', floor)})`
      : potential;
  }

  private integratingStep(): NeuronEvent[] {
    const terms = [this.origin, this.leaked(), ...this.currents(), this.bias()];
    this.lines.push(`${this.v} = ${this.floored(terms.join(' + '))}`);
    return [];
  }

  private firingStep(firing: Firing): NeuronEvent {
    const { v, origin, chip, chosen, lines, original } = this;
    const reset = chosen.has('reset') ? chip.reset : firing.reset;
    const delayed = firing.delayedReset && reset === firing.reset;
    const threshold = this.parameter(
      'distance',
      (chosen.has('threshold') && chip.threshold) || firing.threshold,
    );
    const passes = (level: string): string => `${v} ${firing.inclusive ? '>=' : '>'} ${origin} + ${level}`;
    const { name } = original.events[0];
    const doubles = firing.doublesThreshold && !chosen.has('threshold test');
    const above = doubles ? this.unique('above') : undefined;
    if (above) lines.push(`${above} = ${passes(threshold)}`);

    const kept = !delayed
      ? this.leaked()
      : reset === 'subtract'
        ? `${this.leaked()} - ${name} * ${threshold}`
        : `(1 - ${name}) * ${this.leaked()}`;
    const statement = reset === 'zero' ? `${v} = ${origin}` : `${v} -= ${name} * ${threshold}`;
    const event = { name, ...(!delayed && { do: statement }) };
    if (chosen.has('threshold test') && chip.testsEachInput) {
      const count = this.unique('fired');
      lines.push(`${count} = 0`, `${v} = ${origin} + ${kept}`);
      const crosses = this.unique('crosses');
      for (const input of [this.bias(), ...this.groupInputs()]) {
        lines.push(
          `${v} = ${this.floored(`${v} + ${input}`)}`,
          `${crosses} = ${passes(reset === 'zero' ? threshold : `(1 + ${count}) * ${threshold}`)}`,
          `${count} += ${crosses}`,
          ...(reset === 'zero' ? [`${v} = ${crosses} ? ${origin} : ${v}`] : []),
        );
      }
      return { ...(reset === 'zero' ? { name } : event), when: `${count} > 0`, count };
    }

    const next = this.floored([origin, kept, ...this.currents(), this.bias()].join(' + '));
    const losesStep = firing.delayedReset && firing.refractory.some((steps) => steps > 0);
    const held = losesStep ? `${name} ? ${origin}` : `refractory ? ${v}`;
    lines.push(`${v} = ${firing.refractory.some((steps) => steps > 0) ? `${held} : ` : ''}${next}`);
    const most = chosen.has('spike count') ? chip.maxSpikes : firing.maxSpikes;
    const multiples = `(${v} - ${origin}) / ${threshold}`;
    return {
      ...event,
      when: passes(above ? `(1 + ${above}) * ${threshold}` : threshold),
      ...(most > 1 && { count: most === Infinity ? multiples : `min(${multiples}, ${most})` }),
    };
  }

  /** The inputs in the order in which the chip takes them, in groups of neighbouring senders. */
  private groupInputs(): string[] {
    const senders = sum(this.connections.map((connection) => connection.senders));
    const width = Math.ceil(senders / INPUT_GROUPS);
    for (const connection of this.connections) {
      const pre = connection.senders;
      for (let first = 0; first < pre; first += width)
        this.groups.push({
          connection,
          input: this.unique('part'),
          first,
          end: Math.min(first + width, pre),
        });
    }
    return this.groups.map(({ input }) => input);
  }
}

/** The synapses of one input group as a projection of their own, with weights in units of the potential. */
function groupProjection(
  { graph }: MappedNetwork,
  { connection, input, first, end }: InputGroup,
  { name, from, to }: Projection,
  weights: Float64Array,
): Projection {
  const [senders, targets, drives]: number[][] = [[], [], []];
  forEachSynapse(graph, connection, weights, (pre, post, drive) => {
    const row = pre - connection.offset;
    if (row < first || row >= end) return;
    senders.push(row);
    targets.push(post);
    drives.push(drive);
  });
  const { connectivity, order } = sparseFromPairs(
    connection.senders,
    Int32Array.from(senders),
    Int32Array.from(targets),
  );
  return {
    name: `${name} ${input}`,
    from,
    to: { name: to.name, variable: input },
    connectivity,
    weights: Float64Array.from(order, (k) => drives[k]),
    delay: connection.delay * graph.program.dt,
  };
}

function withRoundedTraces(
  { rule }: Projection,
  connection: Connection,
  { traceSteps }: MappedNetwork,
): Rule | undefined {
  const lines = connection.rule?.traces.map(({ name, buffer }) => {
    const step = traceSteps.get(buffer);
    return `${name} = floor(${name} / ${step} + rand()) * ${step}`;
  });
  return rule && { ...rule, equations: [rule.equations, ...(lines ?? [])].join('\n') };
}

/** The form of each layer that has a parameter `bias`, with that higher by 1. */
function shiftedForms(network: Network, { graph }: MappedNetwork, seed: number): Map<string, NeuronForm> {
  const biased = network.populations.filter(
    ({ name, parameters }) => 'bias' in parameters && graph.layers.some((layer) => layer.name === name),
  );
  const shift = (population: Population): Population => {
    if (!biased.includes(population)) return population;
    const old = numbersOf(population.parameters.bias);
    const bias = typeof old === 'number' ? old + 1 : old.map((value) => value + 1);
    return { ...population, parameters: { ...population.parameters, bias } };
  };
  const program = lower({ ...network, populations: network.populations.map(shift) }, seed);
  return new Map(biased.map((each) => [each.name, formOf(program, each.name, bufferOf(program, each))]));
}

/** `network` is the realized one that was mapped. */
export function floatModelOf(network: Network, mapped: MappedNetwork, seed: number): Approximations {
  const { graph } = mapped;
  const shifted = shiftedForms(network, mapped, seed);
  const approximated = (chosen: readonly Approximation[], base = network): Network => {
    const kindsOf = (name: string): Set<ApproximationKind> =>
      new Set(chosen.filter(({ subject }) => subject === name).map(({ kind }) => kind));
    const writers = new Map<string, NeuronWriter>();
    const populations = base.populations.map((population) => {
      const { name } = population;
      const [index, kinds] = [graph.layers.findIndex((layer) => layer.name === name), kindsOf(name)];
      if (kinds.size === 0) return population;
      const realized = network.populations.find((each) => each.name === name) as Population;
      const writer = new NeuronWriter(mapped, index, realized, kinds, shifted.get(name));
      writers.set(name, writer);
      return writer.population();
    });
    const projections = base.projections.flatMap((projection) => {
      const { name, to } = projection;
      const writer = writers.get(to.name);
      const onChip = mapped.weights.get(name);
      if (!onChip) return [projection];
      const buffer = onChip.connections[0].delivery.weights;
      const rounded = kindsOf(name).has('weights');
      const stored = rounded ? onChip.effective : initialOf(graph.program, buffer);
      const changed = {
        ...projection,
        ...(rounded && { weights: toModelOrder(graph.program.buffers[buffer], stored) }),
        ...(kindsOf(name).has('trace rounding') && {
          rule: withRoundedTraces(projection, onChip.connections[0], mapped),
        }),
        ...(writer && { to: { ...to, variable: writer.inputs.get(name) } }),
      };
      const groups = writer?.groups.filter(({ connection }) => connection.name === name) ?? [];
      return [changed, ...groups.map((group) => groupProjection(mapped, group, projection, stored))];
    });
    return { ...base, populations, projections };
  };
  return { list: approximationsOf(mapped), network: approximated };
}
