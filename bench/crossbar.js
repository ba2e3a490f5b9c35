import { openTarget, runSamples } from '../dist/index.js';
import { nmnist } from './crossbar/workloads.js';
import { withCorpus } from './support/corpus.js';
import { alternate, ratio, secondsOf } from './support/rounds.js';

const FAULTY = { age: '1d', stuckRate: 0.001, wireResistance: 1 };
const TARGETS = [
  ['fixed', 'fixed', {}],
  ['`reram` without read noise', 'reram', { ...FAULTY, readNoise: 0 }],
  ['`reram`', 'reram', FAULTY],
  ['`pcm` without read noise', 'pcm', { ...FAULTY, readNoise: 0 }],
  ['`pcm`', 'pcm', FAULTY],
];

/** N-MNIST on crossbars with programming noise, drift, stuck cells, wires and 8-bit converters, against `fixed`. */
export default withCorpus(async () => {
  const { network, samples, calibration } = await nmnist();
  const runs = [];
  for (const [, target, settings] of TARGETS) {
    const instance = await (await openTarget(target, { settings })).load(network, { calibration });
    await runSamples(instance, network, samples);
    runs.push(() => secondsOf(() => runSamples(instance, network, samples)));
  }
  const [fixed, ...others] = await alternate(runs);
  return others.map((times, k) => ({
    Measure: `N-MNIST on ${TARGETS[k + 1][0]}: time, against \`fixed\``,
    Result: ratio(times, fixed),
  }));
});
