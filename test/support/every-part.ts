import { models, NetworkBuilder, rules } from '../../src/index.js';

/** A network that uses every field that version 1 has. test/fixtures/model-v1.* hold it. */
export function everyPart() {
  const builder = new NetworkBuilder({ name: 'every part', dt: '0.5ms' });
  const image = builder.input('image', [2, 4, 5]);
  const rows = builder.array('rows', 2, [1, 0, 0.5, -2], { loop: true });
  const list = builder.spikes('list', 3, { times: ['1ms', '3ms'], neurons: [2, 0] });
  const maps = builder.population(
    '10',
    [4, 2, 5],
    models.lif({ v_threshold: Infinity }, { refractory: 0.002 }),
  );
  const own = builder.population('2', 3, {
    parameters: { tau: [0.01, 0.02, 0.03], pause: '1ms * (1 + i)' },
    variables: { v: 'rand()', a: { initial: [0, 0.25, 0.5], range: [-1, 2] } },
    inputs: ['near', 'far'],
    equations: 'dv/dt = (near + far - v) / tau\nda/dt = -a / tau',
    method: 'exact',
    events: [{ name: 'burst', when: 'v > 2', count: 'v' }],
    threshold: 'v > 1',
    reset: 'v = 0; a += 0.1',
    refractory: 'pause',
    output: 'a',
  });
  const odd = builder.population('odd: [näme]', 3, models.li());
  builder.connect(image, maps, {
    connectivity: {
      kind: 'convolution',
      input: [2, 4, 5],
      outChannels: 4,
      kernel: [2, 1],
      stride: [2, 1],
      padding: [1, 0, 0, 0],
      dilation: [1, 2],
      groups: 2,
    },
    weights: [1, 2, 3, 4, 5, 6, 7, 1 / 3],
  });
  builder.connect(rows, own.slice(1, 3).variable('far'), { connectivity: { kind: 'oneToOne' }, weights: 0 });
  builder.connect(list, own, {
    connectivity: { kind: 'sparse', rowStart: Int32Array.of(0, 2, 2, 3), targets: Int32Array.of(2, 0, 1) },
    weights: [0.1, 0.2, 0.3],
    delay: '2ms',
    rule: rules.shortTermDepression(),
  });
  builder.connect(own.variable('spike'), own, {
    connectivity: { kind: 'dense', autapses: false },
    weights: '0.1 * normal()',
    rule: {
      parameters: { rate: 0.01 },
      postVariables: { y: 0 },
      variables: { tag: 'rand()', w: { range: [-1, 1] } },
      updates: [{ on: 'step', every: 4, when: 'y >= 0', do: 'w += rate * tag' }],
    },
  });
  builder.connect(maps.slice(0, 20), odd, { connectivity: { kind: 'random', probability: 0.5 }, weights: 1 });
  builder.connect(odd, own, { connectivity: { kind: 'random', inDegree: 0 }, weights: -1 });
  builder.output(own.variable('v'), 'potential');
  builder.output(maps);
  builder.phase('first', '5ms', { set: { image: 1, '2:a': [1, 0, 1] }, learning: false });
  builder.phase('second', 0);
  return builder.build();
}

/** A network that uses everything that version 2 added. test/fixtures/model-v2.* hold it. */
export function everyNewerPart() {
  const builder = new NetworkBuilder({ name: 'every newer part', dt: '0.5ms' });
  const drive = builder.input('drive', 3);
  const cells = builder.population('cells', 3, {
    parameters: { tau: '2 * half', half: '5ms + 1ms * i', x: [0, 0.5, 2] },
    variables: { v: 'log1p(x) / cosh(x)' },
    inputs: ['input'],
    equations: 'dv/dt = (input - sinh(v) + expm1(x) / exprel(x)) / tau + 0.1 * xi',
    method: 'rk4',
    threshold: 'v > 1',
    refractory: 'v > 0.9',
  });
  const slow = builder.population('slow', 1, models.li({}, { method: 'exponential_euler' }));
  builder.connect(drive, cells, {
    connectivity: { kind: 'sparse', pre: [2, 0, 1], post: [0, 1, 2] },
    weights: [0.25, 0.5, 0.75],
    delay: ['2ms', 0, '1ms'],
    rule: {
      variables: { tag: [1, 2, 3] },
      equations: 'dtag/dt = (slow.v - tag) / post.tau',
      method: 'midpoint',
      deliver: 'w * tag * signal',
    },
  });
  builder.connect(cells, cells, {
    connectivity: { kind: 'random', condition: 'i != j', probability: 'exp(-abs(pre.x - post.x) / n_pre)' },
    weights: 0.1,
    delay: '1ms + 2ms * rand()',
  });
  builder.connect(cells, slow, { connectivity: { kind: 'sparse', condition: 'i > 0' }, weights: 1 });
  builder.phase('first', '20ms', { set: { drive: '1 + i', 'cells:v': 0.5, 'slow:r': '2 * r' } });
  return builder.build();
}
