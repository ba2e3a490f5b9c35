// Whether a target is harmful, decided on held-out input with none of verify's code.
import { runSamples, totals } from '../../dist/index.js';

/** A target is harmful if it exceeds one of these, and also twice what float differs by under other draws. */
const HARM = { accuracy: 0.04, predictions: 0.15, rate: 0.15, counts: 0.3, learning: 0.5 };
const FEWEST_SPIKES = 200;
const FEWEST_SAMPLES = 100;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const dot = (a, b) => sum(a.map((value, k) => value * b[k]));

/** Spike counts by population and neuron, predictions, and what each plastic projection has learned. */
export async function behaviour({ network, samples, heldOut }, backend, { seed, drawSeed }) {
  const instance = await backend.load(network, { seed, calibration: samples });
  const spiking = network.populations
    .filter(({ events }) => events.length > 0)
    .map(({ name }) => `${name}:spike`);
  const plastic = network.projections.filter(({ rule }) => rule).map(({ name }) => name);
  const [output] = Object.keys(network.outputs);
  const before = [];
  for (const name of plastic) before.push(await instance.read(name));
  const recordings = await runSamples(instance, network, heldOut, {
    seed: drawSeed,
    record: [...spiking, output],
  });
  const learned = [];
  for (const [k, name] of plastic.entries())
    learned.push((await instance.read(name)).map((weight, synapse) => weight - before[k][synapse]));
  await instance.close();
  const counts = spiking.map((signal) =>
    recordings
      .map((recording) => totals(recording[signal]))
      .reduce((a, b) => a.map((count, k) => count + b[k])),
  );
  const predictions = recordings.map((recording) => {
    const sums = totals(recording[output]);
    return sums.indexOf(Math.max(...sums));
  });
  return { counts, predictions, learned, labels: heldOut.map(({ label }) => label) };
}

function differences(float, other) {
  const correct = ({ predictions }) => predictions.filter((each, k) => each === float.labels[k]).length;
  const samples = float.predictions.length;
  const changed = float.predictions.filter((each, k) => each !== other.predictions[k]).length;
  const active = float.counts
    .map((counts, k) => [counts, other.counts[k]])
    .filter(([counts]) => sum(counts) >= FEWEST_SPIKES);
  const distance = (a, b) => Math.sqrt(sum(a.map((count, k) => (count - b[k]) ** 2)) / dot(a, a));
  return {
    accuracy: samples >= FEWEST_SAMPLES ? (correct(float) - correct(other)) / samples : 0,
    predictions: samples >= FEWEST_SAMPLES ? changed / samples : 0,
    rate: Math.max(0, ...active.map(([a, b]) => Math.abs(sum(b) / sum(a) - 1))),
    counts: Math.max(0, ...active.map(([a, b]) => distance(a, b))),
    learning: Math.max(0, ...float.learned.map((a, k) => Math.abs(1 - dot(a, other.learned[k]) / dot(a, a)))),
  };
}

/** The ways in which `target` is harmful, with their sizes. `again` is float under other random draws. */
export function harms(float, again, target) {
  const [noise, found] = [differences(float, again), differences(float, target)];
  return Object.entries(found).filter(([name, size]) => size > Math.max(HARM[name], 2 * noise[name]));
}
