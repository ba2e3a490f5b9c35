import { loadModel, loadSamples } from '../../dist/index.js';
import { batchTotals } from '../../dist/run/batch.js';
import { mean } from '../support/statistics.js';

/** A 784-128-10 network trained in snnTorch. Each image is held, and the output spikes are counted, as `run` does. */
export default async function fashion({ model, input, labels, steps }) {
  const { network } = await loadModel(model, { from: 'snntorch' });
  const samples = await loadSamples(network, { input, labels, static: true, steps });
  return {
    network,
    calibration: samples,
    simulate: (instance) => batchTotals(instance, network, samples, { record: ['output'] }),
    digest: ({ output }) => ({
      correct: output.filter((counts, k) => counts.indexOf(Math.max(...counts)) === samples[k].label).length,
      'output spikes': mean(output.map((counts) => counts.length * mean(counts))),
    }),
  };
}
