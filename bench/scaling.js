import { lower } from '../dist/compile/lower/index.js';
import { cellsType } from '../dist/engine/machine.js';
import { ours } from './support/compare.js';
import cuba from './workloads/cuba.js';

/** In the engine's memory. Weights that are all the same take none, so those are given apart. */
async function bytesPerSynapse(options) {
  const program = { ...lower((await cuba(options)).network), arithmetic: 'float32' };
  const bytesOf = (role) =>
    program.buffers
      .filter((buffer) => buffer.role === role)
      .reduce((sum, buffer) => sum + buffer.length * cellsType(program, buffer).BYTES_PER_ELEMENT, 0) /
    (80 * options.neurons);
  return { 'bytes a synapse': bytesOf('index'), 'with a weight each': bytesOf('index') + bytesOf('synapse') };
}

/** CUBA on float32 and one thread. A synaptic event is charged its share of everything, neuron updates included. */
export default async function scaling() {
  const rows = [];
  for (const neurons of [4000, 40_000, 400_000]) {
    const options = { neurons, seconds: 120_000 / neurons, settings: { threads: 1 } };
    const { simulate, work } = ours('cuba', 'float32', options);
    rows.push({
      workload: `${neurons.toLocaleString('en-US')} neurons`,
      'simulate, s': simulate,
      'ns a synaptic event': (1e9 * simulate) / (80 * neurons * work['rate, Hz'] * options.seconds),
      ...(await bytesPerSynapse(options)),
    });
  }
  const { simulate } = ours('cuba', 'float32', { neurons: 4000, seconds: 30, silent: true });
  return [...rows, { workload: '4,000 neurons, gone silent', 'simulate, s': simulate }];
}
