import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadModel, NetworkBuilder, openTarget, realize, runSamples, toDense } from '../../src/index.js';
import { synapseEnds } from '../../src/ir/connect.js';
import { protocolSteps } from '../../src/ir/protocol.js';
import { ROOT, spikewright } from '../support/cli.js';

const path = (name) => join(ROOT, 'examples', `${name}.yaml`);
const example = async (name) => realize((await loadModel(path(name))).network, 1);
const near = (values, digits) => Array.from(values, (value) => expect.closeTo(value, digits));
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

function brian2(model, { dt }, data) {
  const output = execFileSync(
    '/usr/bin/python3',
    ['-W', 'ignore', join(ROOT, 'test/support/brian2-models.py')],
    {
      input: JSON.stringify({ model, dt, ...data }),
      env: { ...process.env, OMP_NUM_THREADS: '1' },
      maxBuffer: 2 ** 28,
    },
  );
  return JSON.parse(output.toString());
}

/** Each population's spikes as `[step, neuron]`. */
async function float(network, steps = protocolSteps(network)) {
  const record = network.populations.flatMap(({ name, events }) =>
    events.at(-1).name === 'spike' ? [name] : [],
  );
  const instance = await (await openTarget('float')).load(network, { seed: 1 });
  const [recording] = await runSamples(instance, network, [{ steps }], { record, seed: 1 });
  const spikes = {};
  for (const name of record) {
    const { values, size } = toDense(recording[name]);
    spikes[name] = [];
    for (const [k, count] of values.entries()) if (count) spikes[name].push([Math.floor(k / size), k % size]);
  }
  return { instance, steps, spikes };
}

describe('spike for spike with Brian2', () => {
  test('Hodgkin-Huxley', async () => {
    const network = await example('hodgkin-huxley');
    const { instance, steps, spikes } = await float(network);
    const theirs = brian2('hodgkin_huxley', network, { steps });
    expect(theirs.spikes.length).toBeGreaterThan(100);
    expect(spikes.axons).toEqual(theirs.spikes);
    expect([...(await instance.read('axons:v'))]).toEqual(near(theirs.v, 9));
  });

  test('gap junctions', async () => {
    const network = await example('gap-junctions');
    const { instance, steps, spikes } = await float(network);
    const theirs = brian2('gap_junctions', network, { steps });
    expect(theirs.spikes).toHaveLength(124);
    expect(spikes.cells).toEqual(theirs.spikes);
    expect([...(await instance.read('cells:v'))]).toEqual(near(theirs.v, 9));
  });

  test('polychronization, with the same weights at the end', async () => {
    const network = await example('polychronization');
    const { instance, steps, spikes } = await float(network);
    const [, excitation, inhibition] = network.projections;
    const ends = ({ connectivity }) => {
      const { pre, post } = synapseEnds(connectivity, 0, 0);
      return { pre: [...pre], post: [...post] };
    };
    const theirs = brian2('polychronization', network, {
      steps,
      thalamus: spikes.thalamus,
      excitation: ends(excitation),
      inhibition: ends(inhibition),
      delays: [...excitation.delays],
    });
    expect(theirs.spikes.length).toBeGreaterThan(1.2 * spikes.thalamus.length);
    expect(spikes.cortex).toEqual(theirs.spikes);
    expect([...(await instance.read('excitation'))]).toEqual(near(theirs.weights, 9));
  });

  test('dopamine-modulated STDP, where only the rewarded cue gains', async () => {
    const network = await example('dopamine-stdp');
    const { instance, steps, spikes } = await float(network);
    const before = [...network.projections[0].weights];
    const theirs = brian2('dopamine_stdp', network, { steps, cues: spikes.cues, weights: before });
    expect(spikes.cells).toEqual(theirs.spikes);
    const after = [...(await instance.read('synapses'))];
    expect(after).toEqual(near(theirs.weights, 9));
    const gain = (cue) =>
      mean(after.map((w, k) => w - before[k]).filter((_, k) => Math.floor((k % 40) / 20) === cue));
    expect(gain(0)).toBeGreaterThan(0.03);
    expect(Math.abs(gain(1))).toBeLessThan(gain(0) / 5);
  });

  test('a delay of theirs plus a step, and a refractory time of theirs less a step', async () => {
    const builder = new NetworkBuilder({ dt: '0.5ms' });
    const cells = builder.population('cells', 8, {
      variables: { v: 0, g: 0 },
      equations: 'dv/dt = (1.1 + 0.1 * index - v + g) / 10ms (unless refractory); dg/dt = -g / 5ms',
      method: 'rk4',
      threshold: 'v > 1',
      reset: 'v = 0',
      refractory: '2ms - dt',
    });
    builder.connect(cells, cells.variable('g'), {
      connectivity: { kind: 'sparse', condition: 'i != j' },
      weights: '0.1 * sin(i + 3 * j)',
      delay: '((i + j) % 4) * 1ms + dt',
    });
    const network = builder.build();
    const { instance, steps, spikes } = await float(network, 600);
    const theirs = brian2('offsets', network, { steps });
    expect(theirs.spikes.length).toBeGreaterThan(100);
    expect(spikes.cells).toEqual(theirs.spikes);
    expect([...(await instance.read('cells:v'))]).toEqual(near(theirs.v, 9));
  });

  test.each([
    ['midpoint', 'rk2'],
    ['rk4', 'rk4'],
  ])('%s is their %s', async (method, theirMethod) => {
    const builder = new NetworkBuilder({ dt: '1ms' });
    const equations = 'dv/dt = ((1 + index) * sin(2 * pi * 50Hz * t) - v**3) / 5ms';
    builder.population('cells', 3, { variables: { v: 0 }, equations, method, threshold: 'v > 0.5' });
    const network = builder.build();
    const { instance, steps } = await float(network, 47);
    const theirs = brian2('forced', network, { steps, method: theirMethod });
    expect([...(await instance.read('cells:v'))]).toEqual(near(theirs.v, 12));
  });
});

test.each(['hodgkin-huxley', 'polychronization', 'gap-junctions', 'dopamine-stdp'])(
  '%s verifies on fixed',
  async (name) => {
    const { code, json } = await spikewright(['verify', path(name), '--json']);
    expect(json().checks.filter(({ pass }) => !pass)).toEqual([]);
    expect([code, json().verdict]).toEqual([0, 'pass']);
  },
);
