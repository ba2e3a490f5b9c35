import { models, NetworkBuilder, openTarget, rules } from '../../../src/index.js';

export const fixed = (settings = {}) => openTarget('fixed', { settings });

export const lasting = (steps, count = 1) => Array.from({ length: count }, () => ({ steps }));

export const failures = ({ checks }) =>
  checks.filter(({ pass }) => !pass).map(({ name, subject }) => `${name} ${subject}`);

/** Poisson inputs, a recurrent layer and a read-out. `variables` goes to the recurrent layer. */
export function recurrent(variables = {}) {
  const builder = new NetworkBuilder({ name: 'recurrent', dt: '1ms' });
  const noise = builder.population('noise', 30, models.poisson({ rate: '40Hz' }));
  const hidden = builder.population('hidden', 40, models.cubaLif({ bias: 0.6 }, { variables }));
  const readout = builder.population('readout', 5, models.li());
  builder.connect(noise, hidden, { name: 'in', weights: '0.15 + 0.5 * normal()' });
  builder.connect(hidden, hidden, { name: 'loop', weights: '0.4 * normal() - 0.05' });
  builder.connect(hidden, readout, { name: 'out', weights: 'normal()' });
  return builder.build();
}

/** STDP whose steps are a small part of an 8-bit weight's. */
export function learning() {
  const builder = new NetworkBuilder({ name: 'learning', dt: '1ms' });
  const noise = builder.population('noise', 60, models.poisson({ rate: '30Hz' }));
  const cells = builder.population('cells', 20, models.cubaLif());
  const rule = rules.pairStdp({ a_plus: 3e-4, a_minus: 1e-4 });
  builder.connect(noise, cells, { name: 'plastic', weights: '0.35 * rand()', rule });
  return builder.build();
}
