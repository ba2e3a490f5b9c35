// Prints the tables of docs/crossbars.md: node bench/crossbar/curves.js [age] [stuck] [adc] [wires]
import { openTarget, runSamples, totals } from '../../dist/index.js';
import { accuracy } from '../../dist/run/accuracy.js';
import { braille, nmnist } from './workloads.js';

async function countsOn({ network, samples, calibration }, target, settings, seed, signal) {
  const instance = await (await openTarget(target, { settings })).load(network, { calibration, seed });
  const recordings = await runSamples(instance, network, samples, { record: [signal], seed });
  return recordings.map((recording) => totals(recording[signal]));
}

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function summary(values, digits) {
  const [least, most] = [Math.min(...values), Math.max(...values)].map((value) => value.toFixed(digits));
  return least === most ? least : `${mean(values).toFixed(digits)} (${least} to ${most})`;
}

const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);

/** Each gives what measures one chip, and how many chips to draw. */
const TASKS = {
  async nmnist() {
    const workload = await nmnist();
    const [output] = Object.keys(workload.network.outputs);
    const measure = async (...chip) => {
      const counts = await countsOn(workload, ...chip, output);
      const spikes = mean(counts.map((sample) => sample.reduce((sum, count) => sum + count)));
      return { accuracy: 100 * accuracy(counts, workload.samples), spikes };
    };
    return { measure, chips: 3, digits: 0 };
  },
  async braille() {
    const workload = await braille();
    const hidden = async (...chip) => (await countsOn(workload, ...chip, 'lif1.lif'))[0];
    const float = await hidden('float', {}, 0);
    const measure = async (...chip) => {
      const counts = await hidden(...chip);
      return { cosine: dot(counts, float) / Math.sqrt(dot(counts, counts) * dot(float, float)) || 0 };
    };
    return { measure, chips: 10, digits: 2 };
  },
};

const CURVES = {
  age: {
    task: 'nmnist',
    setting: 'age',
    values: ['1s', '1h', '1d', '30d', '1y', '10y'],
    columns: { compensated: ['pcm', {}], '`driftCompensation=false`': ['pcm', { driftCompensation: false }] },
  },
  stuck: {
    task: 'nmnist',
    setting: 'stuckRate',
    values: [0.001, 0.01, 0.03, 0.1, 0.2],
    columns: { differential: ['reram', {}], '`mapping=offset`': ['reram', { mapping: 'offset' }] },
  },
  adc: {
    task: 'nmnist',
    setting: 'adcBits',
    values: [9, 7, 6, 5, 4, 3],
    columns: { default: ['reram', {}], '`adcRange=0.4`': ['reram', { adcRange: 0.4 }] },
  },
  wires: {
    task: 'braille',
    setting: 'wireResistance',
    values: [0, 0.35, 1, 2.5, 5, 10, 25],
    columns: {
      '`reram`': ['reram', {}],
      '`reram`, tiles of 16 x 16': ['reram', { tileRows: 16, tileColumns: 16 }],
      '`reram`, wires alone': [
        'reram',
        { programmingNoise: 0, readNoise: 0, drift: false, adcBits: 'ideal' },
      ],
    },
  },
};

const row = (cells) => console.log(`| ${cells.join(' | ')} |`);

const asked = process.argv.slice(2);
for (const name of asked.length > 0 ? asked : Object.keys(CURVES)) {
  if (!Object.hasOwn(CURVES, name)) throw new Error(`Choose from: ${Object.keys(CURVES).join(', ')}.`);
  const { task, setting, values, columns } = CURVES[name];
  const { measure, chips, digits } = await TASKS[task]();
  for (const value of values) {
    const cells = { [`\`${setting}\``]: value };
    for (const [label, [target, settings]] of Object.entries(columns)) {
      const results = [];
      for (let seed = 0; seed < chips; seed++)
        results.push(await measure(target, { ...settings, [setting]: value }, seed));
      for (const key of Object.keys(results[0]))
        cells[`${label}: ${key}`] = summary(
          results.map((result) => result[key]),
          digits,
        );
    }
    if (value === values[0]) {
      row(Object.keys(cells));
      row(Object.keys(cells).map(() => '---'));
    }
    row(Object.values(cells));
  }
  console.log();
}
