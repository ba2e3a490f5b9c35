import { fileURLToPath } from 'node:url';
import { loadProfile } from '../dist/formats/profile-file.js';
import { models, NetworkBuilder, openTarget } from '../dist/index.js';
import { node } from './support/command.js';
import { alternate, spread } from './support/rounds.js';

const SYNAPSES_PER_NEURON = 100;
const SELF = fileURLToPath(import.meta.url);

/** Connects, calibrates, quantizes, partitions, places, routes and encodes a random network, for cores of 1,024. */
async function compile(neurons) {
  const started = performance.now();
  const builder = new NetworkBuilder({ dt: '1ms' });
  const cells = builder.population('cells', neurons, models.lif({ bias: '0.9 + 0.2 * rand()' }));
  const connectivity = { kind: 'random', probability: SYNAPSES_PER_NEURON / neurons };
  builder.connect(cells, cells, { connectivity, weights: '0.1 * rand() - 0.06' });
  const fixed = loadProfile('fixed');
  const hardware = { ...fixed.hardware, core: { ...fixed.hardware.core, neurons: 1024 } };
  const { figures } = await (await openTarget({ ...fixed, hardware })).compile(builder.build());
  return {
    cores: figures.find(({ name }) => name === 'cores').value,
    seconds: (performance.now() - started) / 1e3,
    mebibytes: process.resourceUsage().maxRSS / 1024,
  };
}

/** Each run has a process of its own, so that the peak of memory is its own. */
export default async function placement() {
  const sizes = [10_000, 100_000];
  const runs = await alternate(sizes.map((neurons) => () => JSON.parse(node(SELF, String(neurons)).output)));
  return sizes.map((neurons, k) => {
    const all = (key) => runs[k].map((run) => run[key]);
    return {
      Measure: `Compiling ${neurons.toLocaleString('en-US')} neurons with ${SYNAPSES_PER_NEURON} synapses each for ${runs[k][0].cores} cores`,
      Result: `${spread(all('seconds'), ' s')}, ${spread(all('mebibytes'), ' MiB')}`,
    };
  });
}

if (process.argv[1] === SELF) console.log(JSON.stringify(await compile(Number(process.argv[2]))));
