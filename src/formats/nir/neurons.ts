import type { Numbers } from '../../ir/realize.js';
import type { NeuronSpec } from '../../ir/specs.js';
import { isSpiking, type NirNode } from './graph.js';
import { broadcast } from './shapes.js';

/** One number, if all are the same. */
export function compact(values: Float64Array): Numbers {
  return values.every((value) => value === values[0]) && values.length > 0 ? values[0] : values;
}

interface NeuronContext {
  shape: number[];
  dt: number;
  /** After a spike: to `v_reset`, which is 0 unless the file says otherwise, or down by the threshold. */
  reset: 'zero' | 'subtract';
  /** The sum of the constants that reach it. */
  bias?: Float64Array;
}

/** A NIR neuron as equations, with NIR's names for its parameters. */
export function neuronModel(node: NirNode, { shape, dt, reset, bias }: NeuronContext): NeuronSpec {
  const parameters: Record<string, Numbers> = bias ? { bias: compact(bias) } : {};
  const use = (field: string, fallback?: number): string => {
    const absent = fallback !== undefined && !node.optional(field);
    parameters[field] = absent ? fallback : compact(broadcast(node, field, shape));
    return field;
  };
  const relax = (state: string, rest: string, factor: string, drive: string, tau: string): string => {
    const [factors, taus] = [factor, tau].map(
      (field) => node.optional(field) && broadcast(node, field, shape),
    );
    if (!factors || !taus || taus.every(Number.isFinite)) {
      return `d${state}/dt = (${rest}${factor} * ${drive} - ${state}) / ${tau}`;
    }
    // An exporter that writes tau / dt as the factor makes both infinite where nothing decays.
    delete parameters[factor];
    const gains = factors.map((value, k) =>
      value === Infinity && taus[k] === Infinity ? 1 / dt : value / taus[k],
    );
    parameters[`${state}_gain`] = compact(gains);
    return `d${state}/dt = (${rest}-${state}) / ${tau} + ${state}_gain * ${drive}`;
  };

  const { type } = node;
  const input = bias ? '(input + bias)' : 'input';
  const model = { parameters, inputs: ['input'] };
  if (type === 'Threshold') return { ...model, threshold: `${input} > ${use('threshold')}` };
  const hasCurrent = type.startsWith('Cuba');
  const lines = hasCurrent ? [relax('i', '', use('w_in', 1), input, use('tau_syn')), 'then'] : [];
  lines.push(
    type.includes('LI')
      ? relax(
          'v',
          `${use('v_leak')} + `,
          use('r'),
          hasCurrent ? 'i' : input,
          use(hasCurrent ? 'tau_mem' : 'tau'),
        )
      : `dv/dt = ${use('r')} * ${input}`,
  );
  const dynamics = {
    ...model,
    variables: { v: 0, ...(hasCurrent && { i: 0 }) },
    equations: lines.join('\n'),
  };
  if (!isSpiking(node)) return { ...dynamics, output: 'v' };
  return {
    ...dynamics,
    threshold: `v > ${use('v_threshold')}`,
    reset: reset === 'subtract' ? 'v -= v_threshold' : `v = ${use('v_reset', 0)}`,
  };
}

/** Holds the sum of what arrives, where linear nodes cannot be folded into one projection. */
export function relayModel(bias?: Float64Array): NeuronSpec {
  return {
    parameters: bias ? { bias: compact(bias) } : {},
    variables: { value: 0 },
    inputs: ['input'],
    equations: bias ? 'value = input + bias' : 'value = input',
  };
}
