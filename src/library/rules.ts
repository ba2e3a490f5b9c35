import { defineRule } from './define.js';

export { delta, predictive } from './rules-predictive.js';

/** Additive, all-pairs STDP (Song, Miller and Abbott 2000). Both amplitudes are positive. */
export const pairStdp = defineRule('pairStdp', {
  parameters: { a_plus: 0.01, a_minus: 0.0105, tau_plus: '20ms', tau_minus: '20ms', w_min: 0, w_max: 1 },
  preVariables: { x: 0 },
  postVariables: { y: 0 },
  equations: 'dx/dt = -x / tau_plus; dy/dt = -y / tau_minus',
  method: 'exact',
  updates: [
    { on: 'pre', do: 'x += 1; w = clip(w - a_minus * y, w_min, w_max)' },
    { on: 'post', do: 'y += 1; w = clip(w + a_plus * x, w_min, w_max)' },
  ],
});

/** Each spike delivers the weight times the resources that are left, and then uses a share of them. */
export const shortTermDepression = defineRule('shortTermDepression', {
  parameters: { use: 0.2, tau: '500ms' },
  preVariables: { resources: 1 },
  equations: 'dresources/dt = (1 - resources) / tau',
  method: 'exact',
  transmit: 'resources',
  updates: [{ on: 'pre', do: 'resources -= use * resources' }],
});

/** Each spike delivers the weight times a gain, and then raises it. The gain relaxes to `gain_rest`. */
export const shortTermFacilitation = defineRule('shortTermFacilitation', {
  parameters: { increment: 0.2, tau: '500ms', gain_rest: 1, gain_max: 5 },
  preVariables: { gain: 'gain_rest' },
  equations: 'dgain/dt = (gain_rest - gain) / tau',
  method: 'exact',
  transmit: 'gain',
  updates: [{ on: 'pre', do: 'gain = min(gain + increment, gain_max)' }],
});

export * from './rules-homeostatic.js';
