import { lower } from '../dist/compile/lower/index.js';
import { cellsType } from '../dist/engine/machine.js';
import { ours } from './support/engines.js';
import { alternate, ratio, spread } from './support/rounds.js';
import cuba from './workloads/cuba.js';

/** In the engine's memory. Weights that are all the same take none, so those are given apart. */
async function bytesPerSynapse(options) {
  const program = { ...lower((await cuba(options)).network), arithmetic: 'float32' };
  const bytesOf = (role) =>
    program.buffers
      .filter((buffer) => buffer.role === role)
      .reduce((sum, buffer) => sum + buffer.length * cellsType(program, buffer).BYTES_PER_ELEMENT, 0) /
    (80 * options.neurons);
  return `${bytesOf('index').toFixed(1)} bytes; ${(bytesOf('index') + bytesOf('synapse')).toFixed(1)} with a weight each`;
}

/** CUBA on float32 and one thread. A synaptic event is charged its share of everything, neuron updates included. */
export default async function scaling() {
  const sizes = [4000, 40_000, 400_000].map((neurons) => ({
    neurons,
    seconds: 60_000 / neurons,
    settings: { threads: 1 },
  }));
  const batch = (threads) => ({ neurons: 4000, seconds: 2, samples: 32, settings: { threads } });
  const others = [
    { ...sizes[0], silent: true },
    { ...sizes[2], settings: { threads: 2 } },
    batch(1),
    batch(2),
  ];
  const engines = [];
  for (const options of [...sizes, ...others]) engines.push(await ours('cuba', 'float32', options));
  const times = await alternate(engines.map(({ run }) => run));
  for (const engine of engines) engine.close();
  const rows = sizes.map(({ neurons, seconds }, k) => {
    const events = 80 * neurons * engines[k].work['rate, Hz'] * seconds;
    return {
      Measure: `CUBA on \`float32\`, one thread, ${neurons.toLocaleString('en-US')} neurons: time per synaptic event`,
      Result: spread(
        times[k].map((time) => (1e9 * time) / events),
        ' ns',
      ),
    };
  });
  return [
    ...rows,
    {
      Measure: 'CUBA, 400,000 neurons: speed on two threads, against one',
      Result: ratio(times[2], times[4]),
    },
    {
      Measure: 'A batch of 32 runs of CUBA, 2 s each: the same, with the start of the worker',
      Result: ratio(times[5], times[6]),
    },
    { Measure: 'CUBA gone silent, against CUBA active: time', Result: ratio(times[3], times[0]) },
    {
      Measure: 'A static sparse synapse on `float32`, where all have one weight',
      Result: await bytesPerSynapse(sizes[0]),
    },
  ];
}
