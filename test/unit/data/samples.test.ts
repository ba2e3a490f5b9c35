import { mkdirSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { loadSamples } from '../../../src/formats/samples.js';
import { forEachEvent } from '../../../src/ir/trace.js';
import { doubles, eventFile, folderWith, networkTaking, npy, npz } from '../../support/data.js';

const PAIR = networkTaking({ input: [2] });
const CAMERA = networkTaking({ input: [2, 34, 34] });
const ramp = (...shape) => doubles(shape, Array(shape.reduce((a, b) => a * b)).keys());
const load = (network, name, content, options = {}) =>
  loadSamples(network, { input: folderWith({ [name]: content })(name), ...options });

function eventsOf({ inputs }) {
  const events = [];
  forEachEvent(inputs.input, (...event) => events.push(event));
  return events;
}

describe('dense input', () => {
  test.each([
    [[2], [5, 2], 1, 5],
    [[2], [3, 5, 2], 3, 5],
    [[1], [5], 1, 5],
    [[1], [5, 1], 1, 5],
    [[1], [3, 5, 1], 3, 5],
    [[1, 2], [5, 1, 2], 1, 5],
    [[2, 3], [5, 6], 1, 5],
    [[1, 2, 3], [4, 5, 2, 3], 4, 5],
  ])('a source of %j reads %j as %i samples of %i steps', async (frame, shape, count, steps) => {
    const samples = await load(networkTaking({ input: frame }), 'a.npy', ramp(...shape));
    expect(samples.map((sample) => sample.steps)).toEqual(Array(count).fill(steps));
    expect(samples.at(-1).inputs.input.values.at(-1)).toBe(shape.reduce((a, b) => a * b) - 1);
  });

  test.each([
    [[2], [2, 5], {}, /has the shape \[2, 5\], but the input "input" takes \[steps, 2\].* transposed/],
    [[1], [1, 5], {}, /transposed/],
    [[2, 3, 4], [5, 3, 4, 2], {}, /transposed/],
    [[1], [5, 3], {}, /takes \[steps, 1\]/],
    [[2], [5, 3], {}, /--label-column/],
    [[2], [2], {}, /add --static/],
    [[2], [3, 5, 2], { static: true, steps: 1 }, /leave out --static/],
    [[2], [3, 2], { static: true }, /Add --steps/],
    [[2], [3, 3], { labelColumn: 0 }, /Add --static/],
  ])('a source of %j refuses %j with %j', async (frame, shape, options, message) => {
    await expect(load(networkTaking({ input: frame }), 'a.npy', ramp(...shape), options)).rejects.toThrow(
      message,
    );
  });

  test('static rows are held, with their labels', async () => {
    const options = { static: true, duration: 0.7, labelColumn: 0, inputScale: 4 };
    expect(await load(PAIR, 'a.csv', '1,0,2\n0,4,8\n', options)).toEqual([
      { steps: 7, label: 1, inputs: { input: Float64Array.of(0, 0.5) } },
      { steps: 7, label: 0, inputs: { input: Float64Array.of(1, 2) } },
    ]);
  });

  test('spike coding turns held values into regular trains', async () => {
    const options = { static: true, spikeCode: true, steps: 8 };
    const samples = await load(PAIR, 'a.csv', '1,0\n0,4\n', { ...options, inputScale: 4 });
    expect(eventsOf(samples[0])).toEqual([1, 5].map((step) => [step, 0, 1]));
    expect(eventsOf(samples[1])).toEqual([0, 1, 2, 3, 4, 5, 6, 7].map((step) => [step, 1, 1]));
    await expect(load(PAIR, 'a.csv', '0,4\n', options)).rejects.toThrow(/value 4.*--input-scale/);
    await expect(load(PAIR, 'a.csv', '0,-1\n', options)).rejects.toThrow('takes 0 to 1');
    await expect(load(PAIR, 'a.csv', '1,1\n', { ...options, steps: 1e9 })).rejects.toThrow('over the limit');
    await expect(load(PAIR, 'a.csv', '0,1\n', { spikeCode: true })).rejects.toThrow('Add --static');
  });

  test('columns that number the rows are left out, and samples may differ in length', async () => {
    const notes = [];
    const table = 'Sample,Step,Time (ms),a,b\n0,0,0,1,2\n0,1,5,3,4\n1,0,0,5,6\n';
    const samples = await load(PAIR, 'a.csv', table, { onNote: (note) => notes.push(note.message) });
    expect(samples.map(({ inputs }) => [...inputs.input.values])).toEqual([
      [1, 2, 3, 4],
      [5, 6],
    ]);
    expect(notes).toEqual([expect.stringMatching(/5 ms apart, but each is run as one step of 100 ms/)]);
  });

  test('several sources take their arrays by name', async () => {
    const network = networkTaking({ left: [2], right: [1] });
    const [sample] = await load(network, 'a.npz', await npz({ right: ramp(4), left: ramp(3, 2) }));
    expect([sample.steps, sample.inputs.left.steps, sample.inputs.right.steps]).toEqual([4, 3, 4]);
    await expect(load(network, 'a.json', '{"left": [[1, 2]], "rihgt": [1]}')).rejects.toThrow(
      'Did you mean "right"?',
    );
    await expect(load(network, 'a.npy', ramp(3, 2))).rejects.toThrow('with the arrays "left", "right"');
    await expect(load(network, 'a.npz', await npz({ left: ramp(2, 3, 2), right: ramp(3) }))).rejects.toThrow(
      '2 for "left" and 1 for "right"',
    );
  });
});

describe('spike lists', () => {
  const EVENTS = [
    [3, 1, 2],
    [7, 0, 1],
  ];

  test.each([
    ['a.csv', 'time,neuron\n0.7,0\n0.3,1\n0.39,1\n', {}],
    ['a.csv', 'Neuron ID;Time (ms);remark\n1;300;first\n1;390,5\n0;700;last\n', {}],
    ['a.csv', 'time,neuron\nms,-\n300,1\n390,1\n700,0\n', {}],
    ['a.csv', 'step,neuron,count\n3,1,2\n7,0,1\n', {}],
    ['a.csv', '3,1\n3.9,1\n7,0\n', { bin: 1 }],
    ['a.json', '{"times": [0.3, 0.3, 0.7], "neurons": [1, 1, 0]}', {}],
    ['a.json', '[{"t": 0.3, "i": 1}, {"t": 0.3, "i": 1}, {"t": 0.7, "i": 0}]', {}],
    ['a.npy', npy('<f4', [3, 2], Float32Array.of(0.3, 1, 0.3, 1, 0.7, 0)), { bin: 0.1 }],
  ])('%s, case %#: 0.3 in bins of 0.1 is step 3', async (name, content, options) => {
    const [sample] = await load(PAIR, name, content, options);
    expect([sample.steps, eventsOf(sample)]).toEqual([8, EVENTS]);
  });

  test('a sample column makes several samples', async () => {
    const samples = await load(PAIR, 'a.csv', 'sample,time,neuron\n2,0.1,0\n0,0,1\n');
    expect(samples.map(eventsOf)).toEqual([[[0, 1, 1]], [], [[1, 0, 1]]]);
  });

  test.each([
    ['time,neuron\n0,2\n', /spike 1 has the neuron 2. The neurons of "input" are numbered 0 to 1/],
    ['time,neuron\n0,0\n-1,0\n', /spike 2 has the time -1/],
    ['time (s),neuron\n1e12,0\n', /read as seconds.* limit on steps/],
  ])('%j is refused', async (content, message) => {
    await expect(load(PAIR, 'a.csv', content)).rejects.toThrow(message);
  });
});

describe('event files', () => {
  const bin = 1e-3;
  const FILES = {
    '10.bin': eventFile([[0, 0, 0, 70_000]]),
    '9.bin': eventFile([
      [3, 2, 1, 999],
      [3, 2, 1, 0],
      [0, 240, 0, 0],
      [1, 0, 0, 808],
    ]),
  };

  test('a folder is read in natural order, as counts of [polarity, y, x], with labels by file number', async () => {
    const path = folderWith({ ...FILES, 'labels.txt': '#sample #class\r\n10\t4\r\n8\t0\r\n9\t7\r\n' });
    const samples = await loadSamples(CAMERA, { input: path(), bin, labels: path('labels.txt') });
    expect(samples.map(({ steps, label }) => [steps, label])).toEqual([
      [10, 7],
      [71, 4],
    ]);
    expect(eventsOf(samples[0])).toEqual([
      [0, 34 * 34 + 2 * 34 + 3, 2],
      [9, 1, 1],
    ]);
  });

  test('folders named by class give the labels, and a duration counts bins', async () => {
    const path = folderWith();
    for (const label of ['3', '5']) {
      mkdirSync(path(label));
      writeFileSync(path(`${label}/1.bin`), FILES['9.bin']);
    }
    const samples = await loadSamples(CAMERA, { input: path(), bin, duration: 0.3 });
    expect(samples.map(({ steps, label }) => [steps, label])).toEqual([
      [300, 3],
      [300, 5],
    ]);
  });

  test('faults are named', async () => {
    await expect(load(CAMERA, 'a.bin', FILES['9.bin'])).rejects.toThrow('--bin 1ms');
    await expect(load(CAMERA, 'a.bin', FILES['9.bin'].subarray(1), { bin })).rejects.toThrow('cut short');
    await expect(load(CAMERA, 'a.bin', eventFile([[34, 0, 0, 0]]), { bin })).rejects.toThrow('x = 34');
    await expect(load(PAIR, 'a.bin', FILES['9.bin'], { bin })).rejects.toThrow('[polarity, y, x]');
    const path = folderWith({ ...FILES, 'labels.txt': '9,7\n' });
    await expect(loadSamples(CAMERA, { input: path(), bin, labels: path('labels.txt') })).rejects.toThrow(
      'no row for sample 10',
    );
  });
});

describe('labels', () => {
  const labelled = async (labels) => {
    const path = folderWith({ 'a.npy': ramp(3, 4, 2), labels });
    return (await loadSamples(PAIR, { input: path('a.npy'), labels: path('labels') })).map(
      ({ label }) => label,
    );
  };

  test.each([
    'class\n1\n1\n0\n',
    '1,1,0\n',
    '0,1\n0,1\n1,0\n',
    '3,0\n1,1\n2,1\n',
    'label,sample\n0,2\n1,0\n1,1\n',
    '[1, 1, 0]',
  ])('%j', async (labels) => {
    expect(await labelled(labels)).toEqual([1, 1, 0]);
  });

  test.each([
    ['1\n0\n', /shape \[2, 1\], but the input has 3 samples/],
    ['1\n0.5\n0\n', /sample 1 has the class 0.5/],
    ['1\n2\n1\n', /the output "out" has classes 0 to 1/],
  ])('%j is refused', async (labels, message) => {
    await expect(labelled(labels)).rejects.toThrow(message);
  });
});

test("the length is what was asked, else the input's, else the protocol's", async () => {
  const network = networkTaking({ input: [2] }, { protocol: [{ name: 'run', duration: 0.9 }] });
  const stepsOf = async (samples) => (await samples)[0].steps;
  expect(await stepsOf(load(network, 'a.npy', ramp(5, 2), { steps: 3 }))).toBe(3);
  expect(await stepsOf(load(network, 'a.npy', ramp(5, 2)))).toBe(5);
  expect(await stepsOf(loadSamples(network))).toBe(9);
  await expect(loadSamples(network, { duration: 0.01 })).rejects.toThrow('less than one step');
  await expect(loadSamples(network, { static: true })).rejects.toThrow('Add --input');
});

describe('headers as people write them', () => {
  const noted = async (content, options) => {
    const notes = [];
    const samples = await load(PAIR, 'a.csv', content, {
      ...options,
      onNote: (note) => notes.push(note.message),
    });
    return { samples, notes };
  };

  test.each(['time,a,b\n0,1,2\n0.1,3,4\n', 'a,b,Time\n1,2,0\n3,4,0.1\n', 'a,step,b\n1,0,2\n3,1,4\n'])(
    'a column of times is no input, wherever it stands: %j',
    async (content) => {
      const { samples, notes } = await noted(content);
      expect([[...samples[0].inputs.input.values], notes]).toEqual([[1, 2, 3, 4], []]);
    },
  );

  test('one under another name is pointed out', async () => {
    await expect(noted('Zeit;a;b\n0;1;2\n0,1;3;4\n')).rejects.toThrow('If "Zeit" holds times');
  });

  test('one that stands in for a missing column gets a warning', async () => {
    expect((await noted('time,a\n0,1\n0.1,3\n')).notes).toEqual([
      expect.stringMatching(/"time" is taken as the input/),
    ]);
  });

  test.each([
    ['time （ms）,neuron', 300],
    ['Time [milliseconds],Cell ID', 300],
    ['t_µs,neuron_idx', 300_000],
    ['time (secs),sender', 0.3],
  ])('%s is a spike list', async (header, time) => {
    const { samples, notes } = await noted(`${header}\n${time},1\n`, { bin: '100ms' });
    expect([eventsOf(samples[0]), notes]).toEqual([[[3, 1, 1]], []]);
  });

  test('long times without a unit are said to be seconds', async () => {
    expect((await noted('time,neuron\n300,1\n')).notes).toEqual([expect.stringMatching(/read as seconds/)]);
  });

  test.each([
    ['file,label,id\nb.png,0,1\na.png,1,0\n', [1, 0]],
    ['sample,label\n1,0\n0,1\n', [1, 0]],
  ])('labels go by the numbers of their samples: %j', async (content, expected) => {
    const labels = folderWith({ 'labels.csv': content })('labels.csv');
    const { samples } = await noted('1,2\n3,4\n', { labels, static: true, duration: '0.2 s' });
    expect(samples.map(({ label, steps }) => [label, steps])).toEqual(expected.map((label) => [label, 2]));
  });
});

test('a sparse matrix of SciPy is not taken for its array named data', async () => {
  const one = doubles([1], [1]);
  const archive = await npz({ indices: one, indptr: one, format: one, shape: one, data: one });
  await expect(load(networkTaking({ input: [1] }), 'a.npz', archive)).rejects.toThrow(
    /sparse matrix.*toarray/,
  );
});

test('a Git LFS pointer is named as such', async () => {
  const pointer = 'version https://git-lfs.github.com/spec/v1\nsize 12\n';
  await expect(load(PAIR, 'a.npy', pointer)).rejects.toThrow('git lfs pull');
});
