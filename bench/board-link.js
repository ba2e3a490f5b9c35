import { loadModel } from '../dist/formats/model.js';
import { loadSamples } from '../dist/formats/samples.js';
import { openTarget, toDense } from '../dist/index.js';
import { corpus, withCorpus } from './support/corpus.js';

const BAUDS = [115_200, 921_600];
const BITS_PER_BYTE = 10;

/** Bytes on the wire for each step of Braille, framing included. They are counted, so any machine gives the same. */
export default withCorpus(async () => {
  const { network } = await loadModel(`${corpus}/nir/braille_noDelay_bias_zero.nir`);
  const [sample] = await loadSamples(network, { input: `${corpus}/recordings/braille_input.npy` });
  const [[source, trace]] = Object.entries(sample.inputs);
  const { values, size } = toDense(trace);
  const backend = await openTarget('board', { port: 'virtual' });
  const instance = await backend.load(network, { calibration: [sample] });
  const traffic = async () => {
    const { figures } = await instance.diagnostics();
    const both = figures.filter(({ name }) => name === 'sent' || name === 'received');
    return both[0].value + both[1].value;
  };
  const record = Object.keys(network.outputs);
  const workloads = {
    'Braille, a whole sample at once': () => instance.run(sample.steps, { inputs: sample.inputs, record }),
    'Braille, one step at a time': async () => {
      for (let step = 0; step < sample.steps; step++) {
        await instance.run(1, {
          inputs: { [source]: values.subarray(step * size, (step + 1) * size) },
          record,
        });
      }
    },
  };
  const rows = [];
  for (const [workload, run] of Object.entries(workloads)) {
    await instance.reset();
    // Asking for the figures takes a request of its own.
    const [first, second] = [await traffic(), await traffic()];
    await run();
    const bytes = ((await traffic()) - second - (second - first)) / sample.steps;
    rows.push({ workload, measure: 'both directions', value: bytes, unit: 'bytes/step' });
    for (const baud of BAUDS) {
      rows.push({
        workload,
        measure: `link at ${baud} baud`,
        value: baud / BITS_PER_BYTE / bytes,
        unit: 'steps/s',
      });
    }
  }
  await instance.close();
  return rows;
});
