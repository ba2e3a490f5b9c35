import { fileURLToPath } from 'node:url';
import { loadModel } from '../../dist/index.js';
import { batchTotals } from '../../dist/run/batch.js';
import { rateOf } from '../support/statistics.js';

/**
 * examples/cuba.yaml at any size, with 80 inputs a neuron. `silent` lifts the threshold out of reach after 50 ms.
 * With `samples`, it runs that many times as a batch.
 */
export default async function cuba({ neurons, seconds, silent, samples }) {
  const { network: example } = await loadModel(
    fileURLToPath(new URL('../../examples/cuba.yaml', import.meta.url)),
  );
  const [population] = example.populations;
  const growth = neurons / population.shape[0];
  const events = population.events.map((event) =>
    silent ? { ...event, when: `${event.when} and t < 50ms` } : event,
  );
  const network = {
    ...example,
    populations: [{ ...population, shape: [neurons], events }],
    projections: example.projections.map((projection) => ({
      ...projection,
      from: { ...projection.from, slice: projection.from.slice.map((edge) => edge * growth) },
      connectivity: { kind: 'random', probability: 80 / neurons },
    })),
  };
  const steps = Math.round(seconds / network.dt);
  if (samples) {
    const batch = Array(samples).fill({ steps });
    const simulate = (instance) => batchTotals(instance, network, batch, { record: ['neurons'] });
    return { network, simulate, digest: () => ({}) };
  }
  return {
    network,
    simulate: (instance) => instance.run(steps, { record: ['neurons'] }),
    digest: (recording) => ({ 'rate, Hz': rateOf(recording.neurons, seconds) }),
  };
}
