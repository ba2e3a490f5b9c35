import type { FrameworkName, NeuronOptions } from '../loaded-model.js';
import { hasState, type NirGraph } from './graph.js';
import { exponentialDt, type Filter, graphFilters, ratioDt, USUAL_DT } from './time-step.js';

/** One step of a filter: `x = decay * x + gain * input`. */
export type FilterStep = [decay: number, gain: number];

/** A filter's time constant and factor, as the file has them, and the step that they are meant for. */
type Discretize = (tau: number, factor: number, dt: number) => FilterStep;

/** How a training framework steps the neurons that it exports. docs/frameworks.md gives each rule as equations. */
export interface Framework {
  title: string;
  /** Plain NIR has none. */
  defaultDt?: number;
  /** The step that the exporter wrote the time constants for, where its parameters give that away. */
  revealedDt?(filters: Filter[]): number | undefined;
  membrane: Discretize;
  current: Discretize;
  /** For a leaky node without spikes, where that differs from `membrane`. */
  leakyIntegrator?: Discretize;
  /** Whether a neuron without a leak adds `r * dt` times its input. Otherwise it adds `r` times, once a step. */
  integratesOverDt?: boolean;
  /** Whether reaching the threshold is enough to spike. */
  inclusive?: boolean;
  /** The first of these fields that a node has is its initial potential. Otherwise that is 0. */
  startsAt?: string[];
  /** Whether `v_leak` is added on every step, and is no resting potential. */
  leakIsBias?: boolean;
  defaults: NeuronOptions;
  /** What changes a network's output, but is neither in the file nor an option here. */
  unexported?: string;
}

/** An exporter that writes `tau / dt` as the factor makes both infinite where nothing decays. */
const euler: Discretize = (tau, factor, dt) => [
  1 - dt / tau,
  Number.isFinite(tau) || Number.isFinite(factor) ? (factor * dt) / tau : 1,
];

/** snnTorch clamps a learned decay when it steps, but exports it unclamped. */
const clampedEuler: Discretize = (tau, factor, dt) => {
  const [decay, gain] = euler(tau, factor, dt);
  return [Math.min(Math.max(decay, 0), 1), gain];
};

/** The input is added first, and decays with the rest. */
const addThenDecay: Discretize = (tau, factor, dt) => [Math.exp(-dt / tau), factor * Math.exp(-dt / tau)];

/** A factor of exactly 1 is what an exporter writes when it has nothing to say, so it reveals no step. */
const informative = (filters: Filter[]): Filter[] => filters.filter(({ factor }) => factor !== 1);

/** As many digits as float32 parameters can confirm. */
const DT_DIGITS = 7;

export const FRAMEWORKS: Record<FrameworkName, Framework> = {
  snntorch: {
    title: 'snnTorch',
    defaultDt: USUAL_DT,
    revealedDt: (filters) => (filters.length > 0 ? ratioDt(filters) : USUAL_DT),
    membrane: clampedEuler,
    // Early versions of NIR did not write `w_in`, which then reads as 1.
    current: (tau, factor, dt) => clampedEuler(tau, factor === 1 ? tau / dt : factor, dt),
    defaults: { reset: 'subtract', resetDelay: true },
    unexported:
      'inhibition, state_quant, graded spikes, the padding of AvgPool2d, and any layer that it does not know, such as batch normalization',
  },
  norse: {
    title: 'Norse',
    defaultDt: 1e-3,
    membrane: euler,
    current: (tau, factor, dt) => [1 - dt / tau, factor],
    startsAt: ['v_leak', 'v_reset'],
    defaults: {},
    unexported: 'dt',
  },
  sinabs: {
    title: 'Sinabs',
    defaultDt: 1,
    // Its time constants count steps.
    revealedDt: () => 1,
    membrane: (tau, factor, dt) => [Math.exp(-dt / tau), factor],
    current: addThenDecay,
    inclusive: true,
    defaults: { reset: 'subtract', maxSpikes: Infinity, normInput: true },
    unexported: 'tau_syn, and a reset or subtraction by another value',
  },
  rockpool: {
    title: 'Rockpool',
    defaultDt: 1e-3,
    revealedDt: (filters) => exponentialDt(informative(filters), DT_DIGITS),
    membrane: (tau, _factor, dt) => [Math.exp(-dt / tau), 1],
    current: addThenDecay,
    leakyIntegrator: (tau, _factor, dt) => addThenDecay(tau, 1, dt),
    inclusive: true,
    leakIsBias: true,
    defaults: { reset: 'subtract', maxSpikes: Infinity },
    unexported: "the neurons' bias and their recurrent weights",
  },
  spikingjelly: {
    title: 'SpikingJelly',
    defaultDt: USUAL_DT,
    revealedDt: (filters) => ratioDt(filters.filter(({ factor, integrates }) => integrates || factor !== 1)),
    membrane: euler,
    current: euler,
    integratesOverDt: true,
    inclusive: true,
    startsAt: ['v_reset'],
    defaults: {},
    unexported: 'dt',
  },
  nir: { title: 'plain NIR', membrane: euler, current: euler, integratesOverDt: true, defaults: {} },
};

/** The frameworks whose exporters write parameters like the graph's, likeliest first. */
export function likelyWriters(graph: NirGraph): FrameworkName[] {
  const neurons = graph.nodes.filter(hasState);
  if (neurons.length === 0) return [];
  const types = new Set(neurons.map(({ type }) => type));
  const only = (...known: string[]): boolean => [...types].every((type) => known.includes(type));
  const filters = graphFilters(graph);
  const factors = informative(filters);
  // torch.fx, which Norse and SpikingJelly trace with, puts an underscore before a name that is a number.
  const traced = graph.nodes.some(({ name }) => /^_\d+$|^input_1$/.test(name));

  if (only('LIF', 'CubaLIF') && (filters.length === 0 || ratioDt(filters) === USUAL_DT))
    return [traced && only('LIF') ? 'spikingjelly' : 'snntorch'];
  if (factors.length > 0) {
    const exponential = only('LIF', 'CubaLIF', 'LI') && factors.every(({ synaptic }) => !synaptic);
    const dt = exponential ? exponentialDt(filters, DT_DIGITS) : undefined;
    const ratio = only('IF', 'LIF') ? ratioDt(factors) : undefined;
    // With one time constant both forms have a solution. A round step is no coincidence.
    const isRound = (step: number): boolean => Number(step.toPrecision(2)) === step;
    if (ratio && isRound(ratio)) return ['spikingjelly'];
    return dt && (isRound(dt) || types.has('CubaLIF')) ? ['rockpool'] : [];
  }
  if (types.has('CubaLIF')) return ['norse'];
  const leaky = filters.filter(({ integrates }) => !integrates);
  if (leaky.every(({ tau }) => tau >= 1) && only('IF', 'LIF', 'LI'))
    return leaky.length > 0 ? ['sinabs'] : traced ? ['norse', 'sinabs'] : ['sinabs', 'norse'];
  if (!only('IF', 'LIF', 'LI')) return [];
  return only('LIF') ? ['norse', 'spikingjelly'] : ['norse'];
}

/** `--from a or --from b`. */
export function fromFlags(names: readonly FrameworkName[]): string {
  if (names.length === 0) return '--from snntorch, norse, sinabs, rockpool or spikingjelly';
  return names.map((name) => `--from ${name}`).join(' or ');
}
