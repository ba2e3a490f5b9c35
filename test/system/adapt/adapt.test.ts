import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { biasOf, withGain } from '../../../src/adapt/equations.js';
import { adapt, adaptNetwork } from '../../../src/adapt/index.js';
import { applyLayers, layersOf } from '../../../src/adapt/layers.js';
import { roundLayers } from '../../../src/adapt/round/index.js';
import { Checkpoint } from '../../../src/adapt/train/checkpoint.js';
import { Trainer } from '../../../src/adapt/train/trainer.js';
import { tuneAdapted } from '../../../src/adapt/tune/index.js';
import { patternClassifier } from '../../../src/experiments/demo.js';
import {
  models,
  NetworkBuilder,
  openBuild,
  openTarget,
  Random,
  realize,
  rules,
  verify,
} from '../../../src/index.js';
import { ROOT, scratch } from '../../support/cli.js';

const { network, draw } = patternClassifier(0);
const [samples, unseen] = [draw(200, 'training'), draw(200, 'test')];
const fixed = (weightBits, more) => openTarget('fixed', { settings: { weightBits, ...more } });
const judge = (backend) => verify(network, backend, { samples: unseen, level: 'task', diagnose: false });

/** 96 inputs, a hidden layer that `connect` wires up, and a readout. */
function hiddenLayer(size, connect) {
  const builder = new NetworkBuilder({ name: 'layers', dt: 1e-3 });
  const hidden = builder.population('hidden', size, models.lif({ tau: '5ms', bias: 0.6 }));
  connect(builder, builder.input('spikes', 96), hidden);
  const readout = builder.population('readout', 4, {
    variables: { v: 0 },
    inputs: ['input'],
    equations: 'v = 0.9 * v + input',
  });
  builder.connect(hidden, readout, { name: 'out', weights: 'normal()' });
  builder.output(readout);
  return realize(builder.build());
}
const unlabelled = samples.slice(0, 60).map(({ steps, inputs }) => ({ steps, inputs }));
const weights = '0.3 * normal() + 0.05';

test('rounding repairs a classifier at 2 bits, and the build runs exactly the adapted weights', async () => {
  const backend = await fixed(2);
  const { build, kept, before, after } = await adapt(network, backend, { samples, epochs: 0 });
  expect(kept).toBe('rounded');
  expect(after.accuracy).toBeGreaterThan(before.accuracy);
  expect((await judge(backend)).verdict).toBe('fail');
  const built = await openBuild(build);
  expect(await judge(built)).toMatchObject({ verdict: 'pass', unseenSamples: 200 });

  const stored = await (await built.load(build.network)).read('evidence');
  expect(new Set(stored).size).toBe(3);
  for (const [k, weight] of build.adapted.projections[0].weights.entries())
    expect(stored[k]).toBeCloseTo(weight, 12);
  expect(build.network.projections[0].weights).toEqual(network.projections[0].weights);
});

describe('on inputs that vary in only three ways, rounding errors mostly cancel', () => {
  const random = new Random(0, 'basis');
  const basis = [0, 1, 2].map((way) =>
    Array.from({ length: 96 }, (_, k) => Math.cos(way * (k >> 4) + 0.2 * way * (k % 16))),
  );
  const rows = Array.from({ length: 60 }, () => {
    const shares = basis.map(() => random.normal());
    return {
      steps: 6,
      inputs: {
        x: basis[0].map((_, k) => shares.reduce((sum, share, way) => sum + share * basis[way][k], 0)),
      },
    };
  });
  const convolution = {
    kind: 'convolution',
    ...{
      input: [6, 4, 4],
      outChannels: 4,
      kernel: [3, 3],
      stride: [1, 2],
      padding: [0, 0, 0, 1],
      dilation: [1, 1],
      groups: 2,
    },
  };
  test.each([
    ['dense', {}],
    ['sparse', { connectivity: { kind: 'random', probability: 0.5 } }],
    ['convolutional', { connectivity: convolution }],
    [
      'recurrent',
      {},
      { weights: '0.05 * normal()', delay: '1ms', connectivity: { kind: 'dense', autapses: false } },
    ],
  ])('in a %s projection', async (_, options, loop) => {
    const builder = new NetworkBuilder({ name: 'linear', dt: 1e-3 });
    const layer = builder.population('layer', 16, {
      variables: { v: 0 },
      inputs: ['input'],
      equations: 'v = input',
    });
    builder.connect(builder.input('x', 96), layer, { weights: 'normal()', ...options });
    if (loop) builder.connect(layer, layer, loop);
    builder.output(layer);
    const { summary } = await adaptNetwork(realize(builder.build()), await fixed(3), {
      samples: rows,
      epochs: 0,
    });
    expect(summary.after.outputError).toBeLessThan(summary.before.outputError / 3);
  });
});

test('weights that pooling has repeated stay equal, zeros stay 0, and positive weights stay positive', async () => {
  const formula = 'abs(sin(7 * floor(i / 4) + 13 * j)) * ((floor(i / 4) + j) % 5 > 0) * 0.1';
  const pooled = hiddenLayer(10, (b, from, to) => b.connect(from, to, { weights: formula }));
  const layers = layersOf(pooled, await fixed(3));
  await roundLayers(pooled, layers, unlabelled, { seed: 0 });
  const rounded = layers[0].weights[0].latent.slice();
  const objective = { windows: 1, outputs: [{ size: 4, variance: 1 }] };
  const setup = { reference: pooled, model: pooled, parameters: [], objective, longestSample: 30 };
  const trainer = new Trainer(setup, layers, unlabelled, { epochs: 10, seed: 0, threads: 1 });
  for (let done = 0; done < trainer.updates; done++) await trainer.update(done);
  expect(layers[0].weights[0].latent).not.toEqual(rounded);

  const adapted = applyLayers(pooled, layers);
  for (const [k, weight] of adapted.projections[0].weights.entries()) {
    expect(weight).toBe(adapted.projections[0].weights[k - (k % 4)]);
    expect(weight).toBeGreaterThanOrEqual(0);
    if (pooled.projections[0].weights[k] === 0) expect(weight).toBe(0);
  }
});

test('where nothing is better than the plain build, it gives that', async () => {
  const exact = hiddenLayer(6, (b, from, to) => b.connect(from, to, { weights: '(i + j) % 3 - 0.5' }));
  const whole = { ...exact, projections: exact.projections.slice(0, 1), outputs: { hidden: 'hidden' } };
  const { build, kept, before, after } = await adapt(whole, await fixed(16), {
    samples: unlabelled,
    epochs: 1,
  });
  expect({ kept, adapted: build.adapted, after }).toEqual({
    kept: 'plain',
    adapted: undefined,
    after: before,
  });
});

describe('fine-tuning', () => {
  const options = { samples, epochs: 2, seed: 5 };

  test('gives the same build on any number of threads', async () => {
    const one = await adapt(network, await fixed(2, { threads: 1 }), options);
    const three = await adapt(network, await fixed(2), { ...options, threads: 3 });
    expect(one.kept).toBe('fine-tuned');
    expect(three.build.hash).toBe(one.build.hash);
  });

  test('resumes from its checkpoint to the same weights, and only for the same run', async () => {
    const [backend, checkpoint] = [await fixed(2), join(scratch(), 'run.checkpoint')];
    const stop = (_, label) => {
      if (label === 'epoch 2 of 2') throw new Error('killed');
    };
    await expect(
      adaptNetwork(network, backend, { ...options, checkpoint, onProgress: stop }),
    ).rejects.toThrow('killed');
    const labels = new Set();
    const resumed = await adaptNetwork(network, backend, {
      ...options,
      checkpoint,
      onProgress: (_, label) => labels.add(label),
    });
    expect(labels).not.toContain('epoch 1 of 2');
    expect(resumed.adapted).toEqual((await adaptNetwork(network, backend, options)).adapted);

    const other = await adaptNetwork(network, backend, { ...options, checkpoint, epochs: 1 });
    expect(other.summary.notes[0].message).toMatch(/started again/);
    writeFileSync(checkpoint, readFileSync(checkpoint).subarray(0, 100));
    await expect(adaptNetwork(network, backend, { ...options, checkpoint })).rejects.toThrow(
      /run.checkpoint.*truncated/,
    );
  });

  test('reads a checkpoint of version 1', () => {
    const arrays = [new Float64Array(2), new Float64Array(1)];
    expect(
      new Checkpoint(join(ROOT, 'test/fixtures/adapt-v1.checkpoint'), Buffer.alloc(32, 7), arrays).restore(),
    ).toBe('restored');
    expect(arrays.map((array) => [...array])).toEqual([[12, 1], [-0.25]]);
  });

  test('runs the simulator in the loop where variables have few bits', async () => {
    const { summary } = await adaptNetwork(network, await fixed(2, { stateBits: 10 }), {
      ...options,
      threads: 1,
    });
    expect(summary.kept).toBe('fine-tuned');
  });

  test('is left out with a note for a network that learns, whose other weights are still rounded', async () => {
    const plastic = hiddenLayer(24, (b, from, to) => {
      b.connect(from, to, { weights });
      b.connect(to, to, { name: 'loop', weights: 0.01, delay: '1ms', rule: rules.pairStdp({ w_max: 0.05 }) });
    });
    const { adapted, summary } = await adaptNetwork(plastic, await fixed(2, { 'weightBits.loop': 16 }), {
      samples: unlabelled,
    });
    expect(summary).toMatchObject({ kept: 'rounded', epochs: 0 });
    expect(summary.notes.map(({ message }) => message)).toEqual([
      expect.stringMatching(/projection "loop" are not adapted/),
      expect.stringMatching(/rounded, but not fine-tuned.*"loop"/),
    ]);
    expect(adapted.projections[1]).toEqual(plastic.projections[1]);
  });
});

test("a crossbar's quick model of its cells has the errors of programmed tiles", async () => {
  const layer = hiddenLayer(60, (b, from, to) =>
    b.connect(from, to, { name: 'in', weights: 'clip(normal(), -1, 1)' }),
  );
  const asked = layer.projections[0].weights;
  const backend = await openTarget('pcm', { settings: { age: 3e7 } });
  const quick = Float32Array.from(asked);
  backend.weightStorage(layer, 'in').perturb(quick, 1);
  const programmed = await (await backend.load(layer, { calibration: unlabelled.slice(0, 2) })).read('in');
  const error = (held) => Math.hypot(...asked.map((weight, k) => held[k] - weight));
  expect(error(quick) / error(programmed)).toBeCloseTo(1, 1);
});

test('tune finds fewer bits with adapted weights, and gives their build', async () => {
  const { settings, build } = await tuneAdapted(network, await fixed(3, { stateBits: 12 }), {
    samples: unseen,
    calibration: samples.slice(0, 100),
  });
  expect(settings.weightBits).toBeLessThanOrEqual(3);
  expect(build.adapted).toBeDefined();
  expect((await judge(await openBuild(build))).verdict).toBe('pass');
});

test('bad options are refused', async () => {
  await expect(adapt(network, await openTarget('float'), { samples })).rejects.toThrow(
    'no integers to adapt',
  );
  await expect(adapt(network, await fixed(2), { samples: [] })).rejects.toThrow('at least one sample');
  await expect(adapt(network, await fixed(2), { samples, epochs: 0.5 })).rejects.toThrow('whole number');
});

describe('equations', () => {
  const population = (equations) => ({
    equations,
    events: [],
    parameters: { b: 1, r: 2 },
    variables: { v: {} },
  });

  test.each([
    ['dv/dt = r * (input + b)', 'b'],
    ['v += input + b # input', 'b'],
    ['v = r * input + b', undefined],
    ['v = input + b * r', undefined],
    ['v = b - input + b', undefined],
    ['v = input + v', undefined],
  ])('the bias of %s is %s', (equations, bias) => {
    expect(biasOf(population(equations), 'input')).toBe(bias);
  });

  test('a gain takes a free name, and leaves longer names alone', () => {
    const { equations } = withGain(
      population('input_gain = 2; v = input_gain / input'),
      'input',
      Float64Array.of(1),
    );
    expect(equations).toBe('input_gain = 2; v = input_gain / (input_gain_ * input)');
  });
});
