// Fashion-MNIST in the forms that the corpus's networks were trained on.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { loadSamples, Random } from '../../dist/index.js';
import { EventCollector } from '../../dist/ir/trace.js';

const DATA = process.env.FASHION_MNIST ?? '/usr/share/datasets/fashion-mnist';
const [SIDE, STEPS] = [28, 25];

/** `set` is `train` or `t10k`. */
export const fashionFiles = (set) => ({
  input: join(DATA, `${set}-images-idx3-ubyte.gz`),
  labels: join(DATA, `${set}-labels-idx1-ubyte.gz`),
});

export const heldImages = (network, set) =>
  loadSamples(network, { ...fashionFiles(set), static: true, steps: STEPS, inputScale: 255 });

/** Images averaged down to the network's input, each pixel the chance of a spike in a step. A sample is drawn when it is read. */
export function spikeImages(network, set, count) {
  const { input, labels } = fashionFiles(set);
  const [pixels, classes] = [
    gunzipSync(readFileSync(input)).subarray(16),
    gunzipSync(readFileSync(labels)).subarray(8),
  ];
  const [{ name, shape }] = network.sources;
  const size = shape.reduce((a, b) => a * b);
  const window = SIDE / Math.sqrt(size);
  const outputs = network.populations.at(-1).shape[0];
  const spikesOf = (image) => {
    const chances = new Float64Array(size);
    for (let k = 0; k < SIDE * SIDE; k++) {
      const cell = Math.floor(k / SIDE / window) * (SIDE / window) + Math.floor((k % SIDE) / window);
      chances[cell] += pixels[image * SIDE * SIDE + k] / 255 / window ** 2;
    }
    const [random, events] = [new Random(image, set), new EventCollector()];
    for (let step = 0; step < STEPS; step++)
      for (let cell = 0; cell < size; cell++) if (random.uniform() < chances[cell]) events.add(step, cell, 1);
    return events.toTrace(STEPS, size);
  };
  const images = [...classes.keys()].filter((image) => classes[image] < outputs).slice(0, count);
  return images.map((image) => ({
    steps: STEPS,
    label: classes[image],
    inputs: Object.defineProperty({}, name, { get: () => spikesOf(image), enumerable: true }),
  }));
}

export const withoutLabels = (samples) => samples.map(({ steps, inputs }) => ({ steps, inputs }));
