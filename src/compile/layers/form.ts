// Recognises a population's lowered equations as the linear neuron that fixed-function chips have.

import type { BufferId, BufferRole, MapOperation, Program } from '../program.js';
import { HUGE } from '../watch.js';
import {
  type Assumptions,
  coefficient,
  FormMismatch,
  initialOf,
  type Linear,
  type LinearStep,
  linearize,
  near,
  perNeuron,
  proportion,
  same,
  sameTerms,
  unchanged,
} from './linear.js';

/** Each step, `u = decay * u + arrivals`. It is in units of the potential, and has no constant input. */
export interface Current {
  decay: Float64Array;
  /** The model's variable, which is `rest + gain * u`. Input that goes straight to the potential has none. */
  variable?: { buffer: BufferId; rest: Float64Array; gain: Float64Array };
  /** The potential reads the variable's old value, so a spike reaches it one step after it shows in the variable. */
  late: boolean;
}

/** The current that one projection feeds, and what a weight of 1 adds to it. */
export interface InputRoute {
  current: number;
  gain: Float64Array;
}

export type Reset = 'zero' | 'subtract';

export interface Firing {
  buffer: BufferId;
  /** Measured from the layer's origin. */
  threshold: Float64Array;
  /** Whether reaching the threshold is enough. */
  inclusive: boolean;
  /** A spike sets the potential to the origin, or lowers it by `threshold`. */
  reset: Reset;
  /** The reset is applied in the step after the spike, as snnTorch does by default. */
  delayedReset: boolean;
  /** While the potential stays above the threshold after a reset, the threshold counts twice. */
  doublesThreshold: boolean;
  /** The most spikes in one step: one for each multiple of the threshold. */
  maxSpikes: number;
  /** The steps after a spike in which the potential stays at the origin. */
  refractory: Float64Array;
}

/**
 * The neuron that every fixed-function chip is a case of. With `v` the potential measured from its origin, each step
 * updates the currents, then `v = decay * v + sum of currents + bias`, then tests the threshold.
 */
export interface NeuronForm {
  potential: BufferId;
  origin: Float64Array;
  decay: Float64Array;
  bias: Float64Array;
  /** A lower bound on the model's potential. No chip has one. */
  floor?: Float64Array;
  currents: Current[];
  /** By accumulator. One that the equations never read has none. */
  routes: Map<BufferId, InputRoute>;
  firing?: Firing;
}

/** Lowering replaces an infinite threshold with `HUGE`. */
const UNREACHABLE = HUGE / 10;
/** A count of spikes that passes this is taken as unlimited. */
const VERY_MANY = 2 ** 20;

const BRANCHES =
  'its equations branch, which the chip cannot do. Use a leaky integrate-and-fire neuron, or the target fixed.';

export function variableName({ buffers }: Program, buffer: BufferId): string {
  return buffers[buffer].name.slice(buffers[buffer].owner.length + 1);
}

function ownedBy({ buffers }: Program, name: string, role: BufferRole): BufferId[] {
  return [...buffers.keys()].filter((id) => buffers[id].owner === name && buffers[id].role === role);
}

function isConstant({ constant, terms }: Linear, value: number): boolean {
  return terms.size === 0 && constant.every((each) => each === value);
}

/** What a reset does, given the level at which the neuron fires. */
interface ResetForm extends Pick<Firing, 'reset' | 'threshold'> {
  /** It also discards the input of the next step. */
  losesStep?: boolean;
}

/** `plain` is the new potential without a reset, and `reset` with one. */
function resetOf(
  potential: BufferId,
  [plain, reset]: Linear[],
  level: Float64Array,
  delayed: boolean,
): ResetForm | undefined {
  const drop = plain.constant.map((value, n) => value - reset.constant[n]);
  if (reset.terms.size === 0)
    return {
      reset: 'zero',
      threshold: level.map((value, n) => value - reset.constant[n]),
      losesStep: delayed,
    };
  if (sameTerms(reset, plain)) return { reset: 'subtract', threshold: drop };
  // A delayed reset to a value replaces the old potential, and keeps this step's input.
  const inputs = new Map([...plain.terms].filter(([term]) => term !== potential));
  if (!delayed || !sameTerms(reset, { ...plain, terms: inputs })) return undefined;
  const decay = coefficient(plain, potential);
  return {
    reset: 'zero',
    threshold: level.map((value, n) => value + (drop[n] === 0 ? 0 : drop[n] / decay[n])),
  };
}

/** Finds the variable that a spike resets, and the threshold and reset as distances from an origin. */
function firingOf(
  program: Program,
  operation: MapOperation,
  quiet: LinearStep,
  buffer: BufferId,
): { potential: BufferId; origin: Float64Array; firing: Firing } {
  const states = ownedBy(program, operation.owner, 'state');
  const step = (assumed: Assumptions): LinearStep => linearize(program, operation, assumed);
  const [fired, afterSpike] = [step({ spikes: 1 }), step({ lastSpikes: 1 })];
  if (!quiet.test || !isConstant(quiet.next(buffer), 0) || !isConstant(fired.next(buffer), 1))
    throw new FormMismatch('its spike condition is not a threshold. Use one such as "v > v_threshold".');
  const changedIn = (other: LinearStep): BufferId[] =>
    states.filter((state) => !same(quiet.next(state), other.next(state)));
  const [now, later] = [changedIn(fired), changedIn(afterSpike)];
  const changed = [...new Set([...now, ...later])];
  if (changed.length !== 1) {
    const names = changed.map((state) => variableName(program, state)).join(' and ') || 'nothing';
    throw new FormMismatch(
      `a spike changes ${names}, but on the chip it resets the potential and nothing else. Use a plain reset, ` +
        'without adaptation.',
    );
  }
  const [potential] = changed;
  const v = variableName(program, potential);
  if (now.length > 0 && later.length > 0) {
    throw new FormMismatch(
      `a spike changes ${v} both in its own step and in the next, but the chip resets once. Remove one of the two.`,
    );
  }
  const delayedReset = later.length > 0;
  const afterReset = (spikes: number): Linear =>
    step(delayedReset ? { lastSpikes: spikes } : { spikes }).next(potential);
  const plain = quiet.next(potential);
  const levelOf = ({ test, next }: LinearStep): Float64Array | undefined =>
    test && proportion(test.margin, next(potential))?.zero;
  const [level, levelAfterSpike] = [levelOf(quiet), levelOf(afterSpike)];
  const moves = afterSpike.test && !level?.every((value, n) => near(value, levelAfterSpike?.[n] ?? NaN));
  if (!level || moves || level.some((value) => value > UNREACHABLE)) {
    throw new FormMismatch(
      `the chip fires when the new ${v} rises above a fixed, finite threshold. Use that as the spike condition.`,
    );
  }
  const form = resetOf(potential, [plain, afterReset(1)], level, delayedReset);
  if (!form) {
    throw new FormMismatch(
      `its reset neither sets ${v} to a fixed value nor subtracts one. Use one of the two.`,
    );
  }
  const { threshold, reset, losesStep } = form;
  if (!threshold.every((distance) => distance > 0 && distance < Infinity))
    throw new FormMismatch(`its reset does not take ${v} below the threshold. Lower the reset value.`);
  const origin =
    reset === 'zero' && !delayedReset
      ? afterReset(1).constant
      : level.map((value, n) => value - threshold[n]);

  if (quiet.oldTest) {
    const above = step({ wasAbove: true });
    const [old, raised] = [
      proportion(quiet.oldTest, unchanged(potential, level.length))?.zero,
      levelOf(above),
    ];
    const doubles = (value: number, n: number): boolean =>
      near(old?.[n] ?? NaN, value) && near(raised?.[n] ?? NaN, value + threshold[n]);
    if (reset !== 'subtract' || changedIn(above).length > 0 || !level.every(doubles))
      throw new FormMismatch(BRANCHES);
  }

  let maxSpikes = 1;
  if (quiet.count) {
    const [count, once, twice] = [proportion(quiet.count, plain), afterReset(1), afterReset(2)];
    const subtractsEach = (distance: number, n: number): boolean =>
      !!count &&
      near(count.slope[n] * distance, 1) &&
      near(count.zero[n], origin[n], distance) &&
      near(once.constant[n] - twice.constant[n], distance);
    const limits = step({ spikes: VERY_MANY })
      .next(buffer)
      .constant.map((limit, n) => Math.floor(Math.min(limit, quiet.countLimit?.[n] ?? Infinity)));
    if (!threshold.every(subtractsEach) || limits.some((limit) => limit !== limits[0])) {
      throw new FormMismatch(
        `its spike count is not the number of times that the threshold can be subtracted from ${v}, up to one limit ` +
          'for all neurons. Use that count, or one spike a step.',
      );
    }
    maxSpikes = limits[0] === VERY_MANY ? Infinity : limits[0];
  }

  const [countdown] = ownedBy(program, operation.owner, 'control');
  if (countdown !== undefined) {
    const paused = step({ refractory: true });
    const holds = (state: BufferId): boolean =>
      same(paused.next(state), state === potential ? unchanged(state, level.length) : quiet.next(state));
    if (delayedReset || !states.every(holds)) {
      throw new FormMismatch(
        `a refractory neuron on the chip holds ${v} at its reset value, and everything else runs on. Reset ${v} in ` +
          'the step of the spike, and put "(unless refractory)" on its equation only.',
      );
    }
  }
  const refractory =
    countdown === undefined ? level.map(() => Number(!!losesStep)) : fired.next(countdown).constant;
  const { inclusive } = quiet.test;
  const doublesThreshold = !!quiet.oldTest;
  const firing = {
    buffer,
    threshold,
    inclusive,
    reset,
    delayedReset,
    doublesThreshold,
    maxSpikes,
    refractory,
  };
  return { potential, origin, firing };
}

function decayOf(next: Linear, buffer: BufferId, name: string): Float64Array {
  const decay = coefficient(next, buffer).map((factor) => (near(factor, 0, 1) ? 0 : factor));
  if (decay.every((factor) => factor >= 0 && factor <= 1)) return decay;
  throw new FormMismatch(
    `${name} grows or changes sign by itself, but on the chip it can only decay. Use a time constant of at least dt.`,
  );
}

/** A variable besides the potential as a current. One that never leaves its resting value is only a bias. */
function currentOf(
  program: Program,
  buffer: BufferId,
  next: Linear,
  membrane: Linear,
): { current: Current; gains: Map<BufferId, Float64Array>; bias: Float64Array } | { bias: Float64Array } {
  const name = variableName(program, buffer);
  const feeds = [...next.terms.keys()].filter((term) => term !== buffer);
  const other = feeds.find((term) => program.buffers[term].role !== 'accumulator');
  if (other !== undefined) {
    throw new FormMismatch(
      `${name} depends on ${variableName(program, other)}, but a current on the chip depends only on arriving spikes. ` +
        `Remove ${name}, or make it a plain exponential current.`,
    );
  }
  const [decay, drive] = [decayOf(next, buffer, name), coefficient(membrane, buffer)];
  const lasting = decay.some((factor, n) => factor === 1 && (feeds.length === 0 || next.constant[n] !== 0));
  if (lasting) {
    throw new FormMismatch(
      `${name} is set by the host or never settles, and the chip has no register for such a value. Make it a ` +
        'parameter, and control the neuron with input spikes.',
    );
  }
  // Measuring the current from its resting value turns its constant input into a bias of the potential.
  const rest = next.constant.map((input, n) => (input === 0 ? 0 : input / (1 - decay[n])));
  const bias = rest.map((level, n) => level * drive[n]);
  if (feeds.length === 0 && initialOf(program, buffer).every((value, n) => near(value, rest[n])))
    return { bias };

  const late = feeds.length > 0 && feeds.every((feed) => !membrane.terms.has(feed));
  const paths = feeds.map((feed) => [coefficient(next, feed), coefficient(membrane, feed)]);
  const gain = perNeuron(decay.length, (n) => {
    const [toVariable, toPotential] = paths.find(([, direct]) => direct[n] !== 0) ?? [decay, drive];
    return toPotential[n] === 0 ? 0 : toVariable[n] / toPotential[n];
  });
  const agrees = (factor: number, n: number): boolean =>
    late
      ? factor !== 0
      : near(decay[n], factor * drive[n], 1) && paths.every(([a, b]) => near(a[n], factor * b[n]));
  if (!gain.every(agrees)) {
    throw new FormMismatch(
      `input does not reach the potential through ${name} as one exponential. Put "${name} += input" ahead of the ` +
        'differential equations.',
    );
  }
  const gains = feeds.map((feed, k) => {
    const [toVariable, toPotential] = paths[k];
    return [feed, late ? toVariable.map((factor, n) => factor * drive[n]) : toPotential] as const;
  });
  return { current: { decay, variable: { buffer, rest, gain }, late }, gains: new Map(gains), bias };
}

function floorOf(
  program: Program,
  { floor, next }: LinearStep,
  potential: BufferId,
): Float64Array | undefined {
  if (!floor) return undefined;
  const ofPotential = [next(potential), unchanged(potential, floor.level.length)];
  if (ofPotential.some((value) => same(floor.of, value))) return floor.level;
  throw new FormMismatch(
    `its equations clip a value other than ${variableName(program, potential)}, but the chip's neuron is linear up ` +
      'to its threshold. Remove the max(), or use the target fixed.',
  );
}

/** Recognises a population by the kernel that it was lowered to. If it does not spike, `output` is its potential. */
export function formOf(program: Program, name: string, output: BufferId): NeuronForm {
  const operation = program.operations.find(
    (each): each is MapOperation => each.kind === 'map' && each.owner === name,
  );
  const events = ownedBy(program, name, 'event');
  if (!operation) throw new FormMismatch('it has neither equations nor input. Use an input source instead.');
  if (events.length > 1) {
    const names = events.map((event) => variableName(program, event)).join(' and ');
    throw new FormMismatch(
      `it has the events ${names}, but the chip's neuron only spikes. Remove the others.`,
    );
  }
  const [refractory] = ownedBy(program, name, 'control');
  const { instructions, stores } = operation.kernel;
  // A refractory time counts down, whereas a condition is a flag that a spike sets.
  if (stores.some(({ buffer, value }) => buffer === refractory && instructions[value].op === 'or')) {
    throw new FormMismatch(
      'it is refractory while a condition holds, but the chip only counts steps. Give a refractory time instead.',
    );
  }
  const quiet = linearize(program, operation);
  if (events.length === 0 && (quiet.test || quiet.oldTest)) throw new FormMismatch(BRANCHES);
  const updates = new Map(ownedBy(program, name, 'state').map((state) => [state, quiet.next(state)]));
  const { potential, origin, firing } =
    events.length > 0
      ? firingOf(program, operation, quiet, events[0])
      : { potential: output, origin: new Float64Array(operation.end), firing: undefined };

  const membrane = updates.get(potential) as Linear;
  const decay = decayOf(membrane, potential, variableName(program, potential));
  const bias = membrane.constant.map((input, n) => input - (1 - decay[n]) * origin[n]);
  const currents: Current[] = [];
  const routes = new Map<BufferId, InputRoute>();
  for (const [state, next] of updates) {
    if (state === potential) continue;
    const found = currentOf(program, state, next, membrane);
    for (let n = 0; n < bias.length; n++) bias[n] += found.bias[n];
    if (!('current' in found)) continue;
    for (const [feed, gain] of found.gains) {
      if (routes.has(feed))
        throw new FormMismatch('one input feeds two of its currents. Give each current its own projection.');
      routes.set(feed, { current: currents.length, gain });
    }
    currents.push(found.current);
  }
  const direct = [...membrane.terms].filter(([term]) => !updates.has(term) && !routes.has(term));
  for (const [feed, gain] of direct) routes.set(feed, { current: currents.length, gain });
  if (direct.length > 0 || currents.length === 0)
    currents.push({ decay: new Float64Array(decay.length), late: false });
  // Cancelling the leak at the origin leaves a rounding error, which is not a bias.
  const cleaned = bias.map((value, n) => (Math.abs(value) < 1e-12 * Math.abs(origin[n]) ? 0 : value));
  const floor = floorOf(program, quiet, potential);
  return { potential, origin, decay, bias: cleaned, floor, currents, routes, firing };
}
