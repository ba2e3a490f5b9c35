// Lists the ways in which a mapping departs from the model.

import type { Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { brief, counted, largest, roundTo, sum } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import type { BufferId } from '../program.js';
import { biasGain } from './decay.js';
import { variableName } from './form.js';
import { type Connection, connectionsInto, type Layer, type LayerGraph } from './graph.js';
import { initialOf } from './linear.js';
import type { Dynamics, Mapping, StoredWeights } from './mapping.js';

export type ApproximationKind =
  | 'weights'
  | 'decay'
  | 'bias'
  | 'threshold'
  | 'reset'
  | 'threshold test'
  | 'spike count'
  | 'floor'
  | 'initial state'
  | 'trace rounding';

/** One way in which a target departs from the model. */
export interface Approximation {
  kind: ApproximationKind;
  /** The population that it changes, or the projection for `weights` and `trace rounding`. */
  subject: string;
  /** A sentence that says what changes, and by how much. */
  description: string;
  /** What a user can do about it. */
  remedy: string;
  /** Of its note. */
  level: Note['level'];
}

/** How a target departs from one network, in a form that float can run. */
export interface Approximations {
  /** Only those that change something. */
  list: Approximation[];
  /**
   * The network with these approximations and no others. The names of its populations, variables and projections
   * stay, and so does the order of its weights. `base` is a rewired copy of the network to change in its place.
   */
  network(chosen: readonly Approximation[], base?: Network): Network;
}

/** A network as a chip holds it at the model's step 0. */
export interface MappedNetwork {
  graph: LayerGraph;
  mapping: Mapping;
  /** By projection. */
  weights: Map<string, StoredWeights>;
  /** Each variable that the chip holds, in the model's units. */
  initial: Map<BufferId, Float64Array>;
  /** For each trace of a rule, what an integer of 1 stands for. */
  traceSteps: Map<BufferId, number>;
}

/** Relative changes: below the first they are left out, and from the second on they are warnings. */
const [NOTICEABLE, LARGE] = [0.01, 0.05];
const NOTICEABLE_WEIGHT_ERROR = 1e-3;

type Finding = Omit<Approximation, 'subject'>;

const percent = (share: number): string => `${roundTo(100 * share, 2)}%`;
const period = (every: number): string => (every === 1 ? 'every step' : `every ${every} steps`);
const levelFor = (error: number): Note['level'] => (error > LARGE ? 'warning' : 'info');

/** Describes the neuron whose time constant changes most, if that is noticeable. */
function timeConstantChange(what: string, model: Float64Array, chip: Float64Array, dt: number): string[] {
  const errors = model.map((decay, n) => Math.abs(Math.log(biasGain(decay, chip[n]))));
  const worst = errors.reduce((at, error, n) => (error > errors[at] ? n : at), 0);
  if (errors[worst] < NOTICEABLE) return [];
  const time = (decay: number): string =>
    decay === 1 ? 'infinity' : formatTime(roundTo(dt / (1 - decay), 3));
  return [
    `The time constant of the ${what} is ${time(chip[worst])} instead of ${time(model[worst])} ` +
      `(a decay factor of ${brief(chip[worst])} instead of ${brief(model[worst])}).`,
  ];
}

function decayChange(layer: Layer, { decay, currents, linearLeak }: Dynamics, dt: number): Finding[] {
  const finding = { kind: 'decay', level: 'warning' } as const;
  if (linearLeak) {
    const description = `The exponential leak becomes a constant one, applied ${period(linearLeak.every)}.`;
    return [{ ...finding, description, remedy: 'Train with no leak (beta = 1) or with a constant one.' }];
  }
  const changes = [
    ...layer.currents.flatMap((current, k) => {
      if (current.variable) return timeConstantChange('current', current.decay, currents[k].decay, dt);
      const spreads = layer.routes.size > 0 && largest(currents[k].decay) > 0;
      return spreads ? ['Input reaches the potential through a short synaptic current, not at once.'] : [];
    }),
    ...timeConstantChange('potential', layer.decay, decay, dt),
  ];
  const remedy = 'Train with decays that the chip has.';
  return changes.length > 0 ? [{ ...finding, description: changes.join(' '), remedy }] : [];
}

function biasChange(layer: Layer, { bias: { error, gain, every } }: Dynamics): Finding[] {
  const relative = sum(error.map(Math.abs)) / sum(layer.bias.map((bias, n) => Math.abs(bias * gain[n])));
  if (!(relative < Infinity) || (relative < NOTICEABLE && every === 1)) return [];
  const timing = every > 1 ? ` It is added ${period(every)}.` : '';
  const description = `Rounding changes the bias by ${percent(relative)}.${timing}`;
  return [{ kind: 'bias', level: levelFor(relative), description, remedy: 'Train without biases.' }];
}

function firingChanges({ firing, floor }: Layer, chip: Dynamics, hasInput: boolean): Finding[] {
  const findings: Finding[] = [];
  const add = (kind: ApproximationKind, level: Note['level'], description: string, remedy: string): number =>
    findings.push({ kind, level, description, remedy });
  if (floor) add('floor', 'warning', 'The lower bound on the potential is left out.', 'Train without one.');
  if (!firing) return findings;
  const { threshold = firing.threshold, reset, maxSpikes, testsEachInput } = chip;
  const error = largest(threshold, (level, n) => Math.abs(level / firing.threshold[n] - 1));
  if (error >= NOTICEABLE) {
    const description = `Rounding changes the threshold by up to ${percent(error)}.`;
    add('threshold', levelFor(error), description, 'Use weights that are smaller beside the threshold.');
  }
  if (reset !== firing.reset) {
    const [description, remedy] =
      reset === 'zero'
        ? ['A spike resets the potential to a fixed value instead of subtracting the threshold.', 'to zero']
        : ['A spike subtracts the threshold instead of resetting the potential.', 'by subtraction'];
    add('reset', 'warning', description, `Train with a reset ${remedy}.`);
  }
  if (testsEachInput && hasInput) {
    const description =
      'The threshold is tested after every input spike, so a neuron can fire before the inhibition of the same step ' +
      'has arrived.';
    add(
      'threshold test',
      'info',
      description,
      'Fine-tune for this chip, or use a target that tests once a step, such as loihi.',
    );
  } else if (firing.doublesThreshold) {
    const description = 'The threshold does not double while the potential stays above it.';
    add('threshold test', 'info', description, 'Train with a plain reset.');
  }
  if (maxSpikes !== firing.maxSpikes && !testsEachInput) {
    const times = (count: number): string =>
      count === 1 ? 'once' : count === Infinity ? 'any number of times' : `up to ${count} times`;
    const description = `A neuron fires ${times(maxSpikes)} a step on the chip, and ${times(firing.maxSpikes)} in the model.`;
    add('spike count', 'info', description, `Train with neurons that fire ${times(maxSpikes)} a step.`);
  }
  return findings;
}

function initialStateChange({ graph: { program }, initial }: MappedNetwork, layer: Layer): Finding[] {
  const { potential, currents, firing } = layer;
  const unit = firing?.threshold ?? initialOf(program, potential).map((value) => Math.abs(value) || 1);
  const variables = [
    { buffer: potential, gain: unit.map(() => 1) },
    ...currents.flatMap(({ variable }) => variable ?? []),
  ];
  const errors = variables.map(({ buffer, gain }) => {
    const wanted = initialOf(program, buffer);
    return largest(initial.get(buffer) as Float64Array, (value, n) =>
      gain[n] === 0 ? 0 : Math.abs((value - wanted[n]) / gain[n]) / unit[n],
    );
  });
  const names = variables
    .filter((_, k) => errors[k] >= NOTICEABLE)
    .map(({ buffer }) => variableName(program, buffer));
  if (names.length === 0) return [];
  const error = largest(errors);
  const description =
    `The initial value of ${names.join(' and ')} is off by up to ${percent(error)}${firing ? ' of the threshold' : ''}, ` +
    "because the chip cannot be in that state when the population's first input arrives.";
  const remedy = 'Start every variable at 0, and train without biases after the first layer.';
  return [{ kind: 'initial state', level: levelFor(error), description, remedy }];
}

function weightChange(subject: string, { errors, squares, zeroed, count }: StoredWeights): Approximation[] {
  const error = squares === 0 ? 0 : Math.sqrt(errors / squares);
  if (error < NOTICEABLE_WEIGHT_ERROR) return [];
  const lost = zeroed > 0 ? `, and zeroes ${counted(zeroed)} of ${counted(count)}` : '';
  const description = `Rounding changes the weights by ${percent(error)}${lost}.`;
  const remedy = "Train with weights of the chip's bit width.";
  return [{ kind: 'weights', subject, level: levelFor(error), description, remedy }];
}

function traceChange({ name, rule }: Connection, { traceSteps }: MappedNetwork): Approximation[] {
  if (!rule || rule.traces.length === 0) return [];
  const jumps = rule.traces.map(
    (trace) =>
      `${Math.round(Math.abs(trace.impulse) / (traceSteps.get(trace.buffer) as number))} to ${trace.name}`,
  );
  const description = `The rule's traces are small integers with stochastic rounding: a spike adds about ${jumps.join(' and ')}.`;
  const remedy = 'Use the target fixed if the traces themselves have to be exact.';
  return [{ kind: 'trace rounding', subject: name, level: 'info', description, remedy }];
}

export function approximationsOf(mapped: MappedNetwork): Approximation[] {
  const { graph, mapping, weights } = mapped;
  const ofLayers = graph.layers.flatMap((layer, index) => {
    const { dynamics } = mapping.layers[index];
    return [
      ...decayChange(layer, dynamics, graph.program.dt),
      ...biasChange(layer, dynamics),
      ...firingChanges(layer, dynamics, connectionsInto(graph, index).length > 0),
      ...initialStateChange(mapped, layer),
    ].map((finding) => ({ ...finding, subject: layer.name }));
  });
  return [
    ...ofLayers,
    ...[...weights].flatMap(([name, stored]) => weightChange(name, stored)),
    ...graph.connections.flatMap((each) => traceChange(each, mapped)),
  ];
}
