import type { ImporterChoice } from '../../loaded-model.js';
import { FRAMEWORKS } from '../frameworks.js';
import type { Primitive } from './recognise.js';

/** A time constant of this many steps loses nothing in float32, and stands in for an infinite one. */
const ENDLESS = 1e9;

/** The step that an importer takes a file's time constants to be meant for. */
export const importerDt = (importer: ImporterChoice): number => FRAMEWORKS[importer].defaultDt as number;

/** Whether a node only passes on the sum of its input, and so may be written as an Output. */
export function passesInput({ type, fields }: Primitive, dt: number): boolean {
  const passing = { tau: dt, r: 1, v_leak: 0 };
  return (
    type === 'LI' &&
    Object.entries(passing).every(([field, wanted]) => fields[field].every((value) => value === wanted))
  );
}

/**
 * The same neuron with the parameters that an importer takes for granted: its time step, its `r`, no resting
 * potential, and one threshold for all. The differences move into the weights and the bias, so the spikes stay.
 */
export function forImporter(primitive: Primitive, dt: number, importer: ImporterChoice): Primitive {
  const step = importerDt(importer);
  let { type, bias } = primitive;
  const fields = { ...primitive.fields };
  if (!fields.r) return primitive;
  if (passesInput(primitive, dt))
    return { ...primitive, fields: { ...fields, tau: fields.tau.map(() => step) } };
  const filled = (value: number): Float64Array => fields.r.map(() => value);
  /** The factor on each neuron's input that makes up for the new parameters. */
  let scale = filled(1);

  if (!fields.v_leak) {
    scale = fields.r.map((r) => r * dt);
    fields.r = filled(1 / step);
    // snnTorch's importer gives an IF node a leak.
    if (importer === 'snntorch' && type === 'IF') {
      type = 'LIF';
      Object.assign(fields, { tau: filled(ENDLESS * step), r: filled(ENDLESS), v_leak: filled(0) });
    }
  } else {
    if (fields.tau && fields.v_leak.some((leak) => leak !== 0) && fields.r.every((r) => r !== 0)) {
      bias = fields.v_leak.map((leak, k) => (bias?.[k] ?? 0) + leak / fields.r[k]);
      fields.v_leak = filled(0);
    }
    const filters = fields.tau
      ? [['tau', 'r']]
      : [
          ['tau_mem', 'r'],
          ['tau_syn', 'w_in'],
        ];
    for (const [tau, factor] of filters) {
      const [taus, old] = [fields[tau], fields[factor]];
      const steps = taus.map((time) => (Number.isFinite(time) ? time / dt : ENDLESS));
      const wanted = importer === 'snntorch' ? steps : filled(1);
      scale = scale.map((each, k) => (each * (Number.isFinite(taus[k]) ? old[k] : ENDLESS)) / wanted[k]);
      [fields[tau], fields[factor]] = [steps.map((count) => count * step), wanted];
    }
  }

  const thresholds = fields.v_threshold;
  if (importer !== 'norse' && new Set(thresholds).size > 1 && thresholds.every((each) => each > 0)) {
    scale = scale.map((each, k) => each / thresholds[k]);
    for (const field of ['v_threshold', 'v_reset', 'v_leak'].filter((each) => fields[each]))
      fields[field] = fields[field].map((value, k) => value / thresholds[k]);
  }
  const scaled = (values: Float64Array): Float64Array => values.map((value, k) => value * scale[k]);
  const factors = new Map([...primitive.factors].map(([landing, values]) => [landing, scaled(values)]));
  return { ...primitive, type, fields, factors, bias: bias && scaled(bias) };
}
