import { createBuild, loadModel, loadSamples, openTarget } from '../dist/index.js';
import { corpus, withCorpus } from './support/corpus.js';
import { countSteps } from './support/count-instructions.js';

const PROCESSORS = { 'mps2-an386': 'Cortex-M4 instructions', pico: 'Pico cycles' };

/** What a step of Braille takes in generated C and in the interpreter. */
export default withCorpus(async () => {
  const { network } = await loadModel(`${corpus}/nir/braille_noDelay_bias_zero.nir`);
  const calibration = await loadSamples(network, { input: `${corpus}/recordings/braille_input.npy` });
  const build = await createBuild(network, await openTarget('fixed'), { calibration });
  const rows = [];
  for (const [machine, unit] of Object.entries(PROCESSORS)) {
    for (const interpreter of [false, true]) {
      const { mean, most, spikes } = await countSteps(build, calibration[0], { machine, interpreter });
      const executor = interpreter ? 'interpreter' : 'generated C';
      rows.push({
        executor,
        unit,
        mean: String(mean),
        'longest step': String(most),
        'output spikes': spikes,
      });
    }
  }
  return rows;
});
