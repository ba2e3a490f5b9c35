import { InputError } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { roundTo } from '../../ir/numbers.js';
import type { Numbers } from '../../ir/realize.js';
import type { NeuronSpec } from '../../ir/specs.js';
import { formatTime } from '../../ir/units.js';
import { type FilterStep, FRAMEWORKS } from './frameworks.js';
import { isSpiking, type NirNode } from './graph.js';
import { compact } from './neurons.js';
import { type NeuronSettings, receiversOf } from './settings.js';
import { broadcast } from './shapes.js';

interface Context {
  shape: number[];
  /** The network's time step. */
  dt: number;
  /** The step that the file's time constants are meant for. */
  trained: number;
  /** The sum of the constants that reach the node. */
  bias?: Float64Array;
}

/** A few float32 roundings, which is what an exporter's arithmetic leaves on a parameter. */
const EXPORT_ERROR = 2.5e-7;

/** Restores a round number such as a decay of 0.5, which decides exact ties at the threshold. */
function tidy(value: number): number {
  const round = roundTo(value, 4);
  return Math.abs(value - round) <= EXPORT_ERROR * Math.abs(round) ? round : value;
}

/** snnTorch exports `RLeaky` and `RSynaptic` as the nodes `lif` and `w_rec` of a nested graph. */
const isRecurrentCell = ({ incoming }: NirNode): boolean =>
  incoming.some(({ from }) => /(^|\.)w_rec$/.test(from.name));

/** Writes one node's step as assignments, and collects the parameters that they read. */
class NeuronWriter {
  private readonly parameters: Record<string, Numbers> = {};
  private readonly variables: Record<string, Numbers> = { v: 0 };
  private readonly lines: string[] = [];
  /** The new potential before any reset, from an expression for the old one. */
  private readonly charged: (v: string) => string;

  constructor(
    private readonly node: NirNode,
    private readonly settings: NeuronSettings,
    private readonly context: Context,
  ) {
    this.charged = this.integration();
  }

  model(): NeuronSpec {
    const { node, settings, parameters, variables } = this;
    const { reset, readout } = settings;
    const spikesUnread = readout === 'membrane' && receiversOf(node).every(({ type }) => type === 'Output');
    const firing = isSpiking(node) && !(spikesUnread && reset === 'none') ? this.firing() : this.leaking();
    return { parameters, variables, inputs: ['input'], equations: this.lines.join('\n'), ...firing };
  }

  private field(name: string, fallback?: number): Float64Array {
    const { node, context } = this;
    if (fallback === undefined || node.optional(name)) return broadcast(node, name, context.shape);
    return new Float64Array(sizeOf(context.shape)).fill(fallback);
  }

  private parameter(name: string, values: Float64Array | number): string {
    this.parameters[name] = typeof values === 'number' ? values : compact(values);
    return name;
  }

  /** `name * `, or nothing where the factor is 1. */
  private factor(name: string, values: Float64Array): string {
    return values.every((value) => value === 1) ? '' : `${this.parameter(name, values)} * `;
  }

  /** The decay and the gain of each neuron's filter. */
  private filter(
    tauField: string,
    factors: Float64Array,
    step: (tau: number, factor: number, dt: number) => FilterStep,
  ): [decay: Float64Array, gain: Float64Array] {
    const { trained } = this.context;
    const taus = this.field(tauField);
    const [decay, gain] = [new Float64Array(taus.length), new Float64Array(taus.length)];
    for (const [k, tau] of taus.entries()) {
      if (k > 0 && tau === taus[k - 1] && factors[k] === factors[k - 1])
        [decay[k], gain[k]] = [decay[k - 1], gain[k - 1]];
      else [decay[k], gain[k]] = step(tau, factors[k], trained).map(tidy);
    }
    if (
      decay.every((share) => share <= -1) ||
      ![...new Set(decay), ...new Set(gain)].every(Number.isFinite)
    ) {
      throw new InputError(
        `${this.node.place}: its ${tauField} is too short for a step of ${formatTime(trained)}, so it is unstable. ` +
          'Give --dt the step that it was trained with.',
      );
    }
    return [decay, gain];
  }

  private integration(): (v: string) => string {
    const { node, settings, context } = this;
    const framework = FRAMEWORKS[settings.from];
    const hasCurrent = node.type.startsWith('Cuba');
    let drive = context.bias ? `(input + ${this.parameter('bias', context.bias)})` : 'input';
    if (hasCurrent) {
      const [alpha, gain] = this.filter('tau_syn', this.field('w_in', 1), framework.current);
      this.variables.i = 0;
      this.lines.push(`i = ${this.factor('alpha', alpha)}i + ${this.factor('i_gain', gain)}${drive}`);
      drive = 'i';
    }
    const start = framework.startsAt?.find((name) => node.optional(name));
    if (start) this.variables.v = compact(this.field(start));

    const r = this.field('r');
    if (!node.type.includes('LI')) {
      const gain = framework.integratesOverDt ? r.map((value) => tidy(value * context.trained)) : r;
      return (v) => `${v} + ${this.factor('v_gain', gain)}${drive}`;
    }
    const step = (node.type === 'LI' && framework.leakyIntegrator) || framework.membrane;
    const [beta, whole] = this.filter(hasCurrent ? 'tau_mem' : 'tau', r, step);
    const gain = settings.normInput ? whole.map((value, k) => value * (1 - beta[k])) : whole;
    const leak = this.field('v_leak').map((value, k) =>
      framework.leakIsBias ? value : value * (1 - beta[k]),
    );
    const constant = leak.some((value) => value !== 0) ? ` + ${this.parameter('v_bias', leak)}` : '';
    return (v) => `${this.factor('beta', beta)}${v} + ${this.factor('v_gain', gain)}${drive}${constant}`;
  }

  private floored(potential: string): string {
    const { minV } = this.settings;
    if (minV === 'none') return potential;
    const floor = minV === 'threshold' ? this.field('v_threshold').map((value) => -value) : minV;
    return `max(${potential}, ${this.parameter('v_min', floor)})`;
  }

  /** Sinabs gives out a potential before it applies the floor. */
  private leaking(): NeuronSpec {
    const next = isSpiking(this.node) ? this.floored(this.charged('v')) : this.charged(this.floored('v'));
    this.lines.push(`v = ${next}`);
    return { output: 'v' };
  }

  private firing(): NeuronSpec {
    const { from, reset, resetDelay, maxSpikes, inclusive, readout } = this.settings;
    const thresholds = this.field('v_threshold');
    this.parameter('v_threshold', thresholds);
    const test = `v ${inclusive ? '>=' : '>'} v_threshold`;
    const v_reset = (): string => this.parameter('v_reset', this.field('v_reset', 0));
    const snntorch = from === 'snntorch' && maxSpikes === 1;
    // These snnTorch neurons zero the new potential and not the old one, so the input of that step is lost.
    const losesStep = from === 'snntorch' && (this.node.type === 'CubaLIF' || isRecurrentCell(this.node));
    const next = (potential: string): void => void this.lines.push(`v = ${this.floored(potential)}`);
    const spike = (statements?: string, when = test): NeuronSpec => ({
      events: [{ name: 'spike', when, ...(statements && { do: statements }), ...this.count() }],
    });
    const resetLate = (fired: string): void => {
      if (reset === 'subtract') next(`${this.charged('v')} - ${fired} * v_threshold`);
      else if (losesStep) next(`${fired} ? ${v_reset()} : ${this.charged('v')}`);
      else next(this.charged(`(${fired} ? ${v_reset()} : v)`));
    };

    if (reset === 'none') {
      next(this.charged('v'));
      return spike();
    }
    if (snntorch && thresholds.some((threshold) => threshold < 0)) {
      // snnTorch resets whatever is above the threshold, and 0 is above a negative one, so no shortcut below holds.
      this.lines.push(`above = ${test}`);
      resetLate('above');
      if (resetDelay) return spike();
      this.lines.push(`fires = ${test}`, `v -= (fires - above) * ${reset === 'zero' ? 'v' : 'v_threshold'}`);
      return spike(undefined, 'fires > 0');
    }
    if (resetDelay && (reset === 'subtract' || readout === 'membrane')) {
      resetLate('spike');
      return spike();
    }
    // A late reset to a value gives the same spikes as one in the step of the spike, which chips have.
    if (resetDelay && losesStep) {
      next(`refractory ? v : ${this.charged('v')}`);
      return { ...spike(`v = ${v_reset()}`), refractory: this.context.dt };
    }
    if (snntorch && reset === 'subtract') {
      // Without reset_delay, snnTorch subtracts once more for the test while the potential stays above the threshold.
      this.lines.push(`above = ${test}`);
      next(this.charged('v'));
      return spike('v -= v_threshold', 'v > (1 + above) * v_threshold');
    }
    next(this.charged('v'));
    if (reset === 'zero') return spike(`v = ${v_reset()}`);
    return spike(maxSpikes > 1 ? 'v -= spike * v_threshold' : 'v -= v_threshold');
  }

  private count(): { count?: string } {
    const { maxSpikes } = this.settings;
    if (maxSpikes === 1) return {};
    if (!this.field('v_threshold').every((threshold) => threshold > 0)) {
      throw new InputError(
        `${this.node.place} has a threshold of 0 or less, so its spikes in a step cannot be counted. Add --max-spikes 1.`,
      );
    }
    const count = 'floor(v / v_threshold)';
    return {
      count: maxSpikes === Infinity ? count : `min(${count}, ${this.parameter('max_spikes', maxSpikes)})`,
    };
  }
}

/** A NIR neuron as the assignments of one step, as a training framework computes it. */
export function steppedModel(node: NirNode, settings: NeuronSettings, context: Context): NeuronSpec {
  return new NeuronWriter(node, settings, context).model();
}
