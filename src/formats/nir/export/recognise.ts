import type { Population } from '../../../ir/network.js';
import { roundTo } from '../../../ir/numbers.js';
import { type Linear, type StepForm, stepForm } from './step-form.js';

/** A population as one of NIR's neurons. */
export interface Primitive {
  type: string;
  fields: Record<string, Float64Array>;
  /** What has to be added to its input. */
  bias?: Float64Array;
  /** For each landing, the factor on the weights into each neuron. */
  factors: Map<string, Float64Array>;
  /** The event or variable that the node gives. */
  gives: string;
  /** What NIR lacks, and the node's metadata records. */
  reset?: 'subtract' | 'none';
  resetDelay?: boolean;
  maxSpikes?: number;
  inclusive?: boolean;
}

/** The population is none of NIR's neurons. The message says why not. */
export class NoPrimitive extends Error {}

type Vector = Float64Array;

function need(holds: unknown, reason: string): asserts holds {
  if (!holds) throw new NoPrimitive(reason);
}

const isClose = (a: number, b: number): boolean =>
  Math.abs(a - b) <= 1e-11 * Math.max(Math.abs(a), Math.abs(b));
const ratio = (a: Vector, b: Vector): Vector => a.map((value, k) => (value === 0 ? 0 : value / b[k]));
const isZero = (vector: Vector): boolean => vector.every((value) => value === 0);
/** Removes the dust that going to the step and back leaves on a parameter such as 0.02. */
const tidy = (value: number): number => (isClose(value, roundTo(value, 6)) ? roundTo(value, 6) : value);

/** NIR's neurons have one input. The first landing is it, and the others are scaled to match. */
function inputOf(
  { arrivals, constant }: Linear,
  idle: Vector,
): { gain: Vector; factors: Primitive['factors'] } {
  const all = [...arrivals.values()];
  const gain = constant.map((_, k) => all.find((factor) => factor[k] !== 0)?.[k] ?? idle[k]);
  return { gain, factors: new Map([...arrivals].map(([landing, factor]) => [landing, ratio(factor, gain)])) };
}

/** The time constant and factor whose Euler step is `x = keep x + gain input`. */
function filterOf(keep: Vector, gain: Vector, dt: number): [tau: Vector, factor: Vector] {
  need(
    keep.every((share, k) => share !== 1 || isClose(gain[k], 1)),
    'only some of its states decay',
  );
  return [keep.map((share) => tidy(dt / (1 - share))), gain.map((value, k) => tidy(value / (1 - keep[k])))];
}

type Dynamics = Pick<Primitive, 'type' | 'fields' | 'bias' | 'factors'>;

/** `resting` is the step without the part of the constant that is to be written as a bias. */
function oneState(v: string, step: Linear, resting: Linear, dt: number): Dynamics {
  const keep = step.states.get(v) ?? step.constant.map(() => 0);
  const leaks = keep.some((share) => share !== 1);
  const { gain, factors } = inputOf(
    step,
    keep.map((share) => 1 - share || dt),
  );
  if (!leaks)
    return {
      type: 'I',
      fields: { r: gain.map((g) => tidy(g / dt)) },
      bias: ratio(step.constant, gain),
      factors,
    };
  const [tau, r] = filterOf(keep, gain, dt);
  const leak = resting.constant.map((value, k) => (keep[k] === 1 ? 0 : value));
  const v_leak = ratio(
    leak,
    keep.map((share) => 1 - share),
  ).map(tidy);
  return {
    type: 'LI',
    fields: { tau, r, v_leak },
    bias: ratio(
      step.constant.map((c, k) => c - leak[k]),
      gain,
    ),
    factors,
  };
}

/** In NIR all input goes into the current, and the membrane reads the new current. */
function twoStates([v, i]: string[], membrane: Linear, current: Linear, dt: number): Dynamics {
  need(!current.states.has(v), `${i} and ${v} depend on each other`);
  const zeros = membrane.constant.map(() => 0);
  const [keepV, keepI] = [membrane.states.get(v) ?? zeros, current.states.get(i) ?? zeros];
  const { gain, factors } = inputOf(
    current,
    keepI.map((share) => 1 - share || 1),
  );
  const pairs = [...new Set([...current.arrivals.keys(), ...membrane.arrivals.keys()])].map((landing) =>
    [membrane, current].map(({ arrivals }) => arrivals.get(landing) ?? zeros),
  );
  pairs.push([membrane.states.get(i) ?? zeros, keepI]);
  const coupling = zeros.map((_, k) => {
    const [onMembrane, onCurrent] = pairs.find((pair) => pair[1][k] !== 0) ?? [];
    return onMembrane ? onMembrane[k] / onCurrent[k] : 0;
  });
  need(
    pairs.every(([onMembrane, onCurrent]) =>
      onMembrane.every((value, k) => isClose(value, coupling[k] * onCurrent[k])),
    ),
    `${v} does not get its input through the new value of ${i} alone. Send all input into ${i}, and put a line "then" between their equations`,
  );
  const [[tau_mem, r], [tau_syn, w_in]] = [filterOf(keepV, coupling, dt), filterOf(keepI, gain, dt)];
  const leak = membrane.constant.map((c, k) =>
    isClose(c, coupling[k] * current.constant[k]) ? 0 : c - coupling[k] * current.constant[k],
  );
  const v_leak = ratio(
    leak,
    keepV.map((share) => 1 - share),
  ).map(tidy);
  need(v_leak.every(Number.isFinite), `${v} drifts without a leak`);
  return {
    type: 'CubaLI',
    fields: { tau_syn, tau_mem, r, v_leak, w_in },
    bias: ratio(current.constant, gain),
    factors,
  };
}

function firing(
  v: string,
  { next, margin, resets }: StepForm,
): Pick<Primitive, 'fields' | 'reset' | 'resetDelay'> {
  const slope = margin?.states.get(v);
  need(
    margin && margin.arrivals.size + margin.events.size === 0 && slope?.every((value) => value > 0),
    'it does not fire above a fixed threshold',
  );
  const v_threshold = ratio(margin.constant, slope as Vector).map((value) => 0 - value);
  const unreset = { v_threshold, v_reset: v_threshold.map(() => 0) };
  const [late] = next.get(v)?.events.values() ?? [];
  if (late) {
    need(
      resets.size === 0 && late.every((value, k) => isClose(-value, v_threshold[k])),
      `its last spike changes ${v}, and not by subtracting the threshold`,
    );
    return { fields: unreset, reset: 'subtract', resetDelay: true };
  }
  if (resets.size === 0) return { fields: unreset, reset: 'none' };
  const reset = resets.get(v);
  need(resets.size === 1 && reset?.arrivals.size === 0, `a spike must reset ${v} and change nothing else`);
  if (reset.states.size === 0) return { fields: { v_threshold, v_reset: reset.constant } };
  const keepsRest = reset.states.size === 1 && reset.states.get(v)?.every((share) => share === 1);
  need(
    keepsRest && reset.constant.every((value, k) => isClose(-value, v_threshold[k])),
    `its reset neither sets ${v} nor subtracts the threshold`,
  );
  return { fields: unreset, reset: 'subtract' };
}

/** The most spikes in a step, if the neuron counts them as Sinabs and Rockpool do. */
function spikeLimit({
  events: [{ count = '', do: statements }],
  parameters,
}: Population): number | undefined {
  const whole = 'floor(v / v_threshold)';
  if (statements !== 'v -= spike * v_threshold') return undefined;
  if (count === whole) return Infinity;
  const { max_spikes: most } = parameters;
  return count === `min(${whole}, max_spikes)` && typeof most === 'number' ? most : undefined;
}

function threshold({ margin }: StepForm): Dynamics {
  need(
    margin && margin.arrivals.size > 0 && margin.events.size === 0,
    'it does not fire when its input is above a fixed threshold',
  );
  return {
    type: 'Threshold',
    fields: { threshold: margin.constant.map((c) => 0 - c) },
    factors: margin.arrivals,
  };
}

function dynamicsOf(v: string, form: StepForm, resting: StepForm, dt: number): Dynamics {
  const step = form.next.get(v);
  need(step && [...form.next.values()].every(Boolean), 'its equations are not linear');
  const i = [...form.next.keys()].find((name) => name !== v);
  need(i === undefined || form.next.get(i)?.events.size === 0, `its last spike changes ${i}`);
  if (i !== undefined) return twoStates([v, i], step, form.next.get(i) as Linear, dt);
  return oneState(v, step, resting.next.get(v) ?? step, dt);
}

/**
 * Finds the NIR neuron whose Euler step equals the population's step, or throws `NoPrimitive`.
 * With `keepsBias`, a parameter named `bias` stays a bias instead of moving into `v_leak`.
 */
export function recognise(
  population: Population,
  { landings, dt, keepsBias }: { landings: string[]; dt: number; keepsBias: boolean },
): Primitive {
  const { events, parameters } = population;
  const variables = Object.keys(population.variables);
  need(events.length <= 1, `it has ${events.length} events, and NIR has only the spike`);
  need(variables.length <= 2, `it has ${variables.length} variables, and NIR's neurons have at most two`);
  const form = stepForm(population, landings, dt);
  const [event] = events;
  if (variables.length === 0) return { ...threshold(form), gives: event.name, inclusive: form.inclusive };

  const unbiased = { ...population, parameters: { ...parameters, bias: 0 } };
  const resting = keepsBias && 'bias' in parameters ? stepForm(unbiased, landings, dt) : form;
  const isRead = (name: string): boolean =>
    variables.some((other) => other !== name && form.next.get(other)?.states.has(name));
  const tested = [...(form.margin?.states.keys() ?? [])];
  need(tested.length <= 1, 'its threshold moves');
  const v = tested[0] ?? variables.find((name) => !isRead(name)) ?? variables[0];
  const { bias, ...rest } = dynamicsOf(v, form, resting, dt);
  const dynamics = bias && !isZero(bias) ? { ...rest, bias: bias.map(tidy) } : rest;
  if (!event) return { ...dynamics, gives: v };
  const { fields, ...resetting } = firing(v, form);
  return {
    ...dynamics,
    type: `${dynamics.type}F`,
    fields: { ...dynamics.fields, ...fields },
    gives: event.name,
    ...resetting,
    maxSpikes: spikeLimit(population),
    inclusive: form.inclusive,
  };
}
