import { mkdirSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { EventSpool, readInput } from '../../../src/formats/data/stored-input.js';
import { loadSamples, loadSamplesAndCalibration } from '../../../src/formats/samples.js';
import { forEachEvent } from '../../../src/ir/trace.js';
import { doubles, folderWith, networkTaking, npz } from '../../support/data.js';
import { aedat4, aedat31, dat } from '../../support/events.js';

/** The cells `[step, neuron, count]` of each sample, and the notes. */
async function read(shape, files, options = {}) {
  const [path, notes] = [folderWith(files), []];
  const onNote = ({ level, message }) => notes.push(`${level}: ${message}`);
  const input = path(Object.keys(files)[0]);
  const samples = await loadSamples(networkTaking({ input: shape }), { input, onNote, ...options });
  return { samples, notes, cells: samples.map(cellsOf) };
}

function cellsOf({ inputs }) {
  const cells = [];
  forEachEvent(inputs.input, (...cell) => cells.push(cell));
  return cells;
}

const list = (...values) => doubles([values.length], values);
const bin = '1ms';
const SMALL = [2, 4, 4];

/** Tonic's fields, with the padding of an aligned type. */
function structured(events) {
  const header = `{'descr': [('x', '<i2'), ('y', '<i2'), ('p', '|b1'), ('', '|V3'), ('t', '<i8')], 'fortran_order': False, 'shape': (${events.length},), }\n`;
  const records = events.map(([t, x, y, p]) =>
    Buffer.from(BigInt64Array.of(BigInt(x + (y << 16) + p * 2 ** 32), BigInt(t)).buffer),
  );
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\x00${String.fromCharCode(header.length)}\x00${header}`, 'latin1'),
    ...records,
  ]);
}

const EVENTS = [
  [10, 3, 1, 0],
  [2000, 2, 3, 1],
  [3000, 3, 2, 1],
];
const CELLS = [
  [0, 7, 1],
  [2, 30, 1],
  [3, 27, 1],
];

describe('columns of x, y, t and p', () => {
  test.each([
    ['a.npy', () => structured(EVENTS), /read as microseconds/],
    [
      'a.npz',
      () => npz({ x: list(3, 2, 3), y: list(1, 3, 2), t: list(10, 2000, 3000), p: list(0, 1, 1) }),
      /microseconds/,
    ],
    ['a.csv', () => 'Polarity;Time (ms);X;Y;Remark\n-1;0,01;3;1;first\n1;2;2;3\n1;3;3;2\n', /^$/],
    ['bare.csv', () => '3,1,0,10\n2,3,1,2000\n3,2,1,3000\n', /read as x, y, p, t/],
  ])('%s', async (name, content, note) => {
    const { cells, notes, samples } = await read(SMALL, { [name]: await content() }, { bin });
    expect([cells, samples[0].label]).toEqual([[CELLS], undefined]);
    expect(notes.join()).toMatch(note);
  });

  test('fractional times need their unit', async () => {
    const files = { 'a.txt': 't x y p\n0.00001 3 1 0\n0.002 2 3 1\n0.003 3 2 1\n' };
    await expect(read(SMALL, files, { bin })).rejects.toThrow('Add --time-unit');
    expect((await read(SMALL, files, { bin, timeUnit: 's' })).cells).toEqual([CELLS]);
  });

  test('without y they are channels of audio', async () => {
    const files = { 'a.csv': 't,x,p\n0,9,1\n10,8,1\n1500,0,1\n' };
    expect((await read([5], files, { bin, downsample: 2 })).cells[0]).toEqual([
      [0, 4, 2],
      [1, 0, 1],
    ]);
    await expect(read([5], files, { bin })).rejects.toThrow(/channel 9.*--downsample/);
  });

  test('they stay values over time for a source that has as many neurons', async () => {
    const { samples } = await read([3], { 'a.csv': 't,x,y,p\n0,1,2,3\n0.1,4,5,6\n' });
    expect([...samples[0].inputs.input.values]).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('a folder of classes may hold them', async () => {
    const path = folderWith();
    for (const label of ['1', '4']) {
      mkdirSync(path(label));
      writeFileSync(path(`${label}/a.npy`), structured(EVENTS));
    }
    const samples = await loadSamples(networkTaking({ input: SMALL }), { input: path(), bin });
    expect(samples.map((sample) => [sample.label, cellsOf(sample)])).toEqual([
      [1, CELLS],
      [4, CELLS],
    ]);
  });
});

describe('a camera', () => {
  const EPOCH = 1.6e15;
  const files = {
    'a.aedat4': aedat4([
      [EPOCH + 7, 10, 20, 0],
      [EPOCH + 1006, 11, 21, 1],
      [EPOCH + 1007, 100, 100, 1],
      [EPOCH + 4009, 17, 27, 1],
    ]),
  };
  const crop = [10, 20, 8, 8];

  test.each([
    [
      SMALL,
      { bin, crop, downsample: 2 },
      [
        [0, 0, 1],
        [0, 16, 1],
        [4, 31, 1],
      ],
    ],
    [
      [16],
      { bin, crop, downsample: 2, mergePolarities: true },
      [
        [0, 0, 2],
        [4, 15, 1],
      ],
    ],
    [
      [1, 2, 2],
      { bin, downsample: 64, mergePolarities: true },
      [
        [0, 0, 2],
        [1, 3, 1],
        [4, 0, 1],
      ],
    ],
    [
      [8],
      { frames: 4, downsample: 64 },
      [
        [0, 0, 1],
        [0, 4, 1],
        [1, 7, 1],
        [3, 4, 1],
      ],
    ],
  ])('feeds %j with %j', async (shape, options, expected) => {
    expect((await read(shape, files, options)).cells).toEqual([expected]);
  });

  test.each([
    [SMALL, {}, /--bin 1ms.*--frames/],
    [SMALL, { bin }, /byte \d+: x = 10, y = 20 is outside the 4 x 4.*128 x 128.*--crop or --downsample/],
    [[1, 128, 128], { bin }, /Add --merge-polarities/],
    [[2, 128, 128], { bin, timeOrigin: 'zero' }, /limit on steps.*--time-origin/],
    [SMALL, { bin, timeUnit: 'ms' }, /microseconds, by its format/],
    [SMALL, { bin, frames: 3 }, /Leave out --bin or --frames/],
    [SMALL, { bin, crop: [0, 0, 4] }, /--crop takes four/],
  ])('is refused for %j with %j', async (shape, options, message) => {
    await expect(read(shape, files, options)).rejects.toThrow(message);
  });

  test('events past the end of the run are counted', async () => {
    const { notes } = await read([2, 128, 128], files, { bin, duration: '1ms' });
    expect(notes).toContainEqual(
      expect.stringMatching(/^warning: 2 of its 4 events come after the run's 1 steps/),
    );
  });

  test('a .dat is a recording or a table, by its content', async () => {
    expect((await read(SMALL, { 'a.dat': dat(EVENTS) }, { bin, timeOrigin: 'zero' })).cells).toEqual([CELLS]);
    const table = '% Data file containing drive\n1 2\n3 4\n';
    expect((await read([2], { 'a.dat': table })).samples[0].steps).toBe(2);
  });
});

test('samples whose clocks seem to differ are not given different origins', async () => {
  const files = { 'a.csv': 'sample,x,y,t_ms,p\n0,1,1,900,1\n0,1,1,903,1\n1,1,1,1100,1\n1,1,1,1103,1\n' };
  await expect(read(SMALL, files, { bin })).rejects.toThrow(/Add --time-origin zero or first/);
  expect((await read(SMALL, files, { bin, timeOrigin: 'first' })).samples.map(({ steps }) => steps)).toEqual([
    4, 4,
  ]);
});

describe('DVS-Gesture', () => {
  const recording = aedat31([500, 5000, 6000, 7000, 9000].map((time, x) => [time, x, 0, 0]));
  const gestures = 'class,startTime_usec,endTime_usec\r\n1,4000,7000\r\n11,6000,9500\r\n';
  const expected = [
    [
      0,
      [
        [0, 1, 1],
        [1, 2, 1],
      ],
    ],
    [
      10,
      [
        [0, 2, 1],
        [1, 3, 1],
        [3, 4, 1],
      ],
    ],
  ];
  const path = () =>
    folderWith({
      'user01_led.aedat': recording,
      'user01_led_labels.csv': gestures,
      'other.aedat': recording,
      'trials_to_test.txt': 'user01_led.aedat\r\n\r\n',
    });

  test.each([['user01_led.aedat'], ['trials_to_test.txt'], ['other.aedat', 'user01_led_labels.csv']])(
    'each gesture is a sample: %s',
    async (input, labels) => {
      const file = path();
      const options = { input: file(input), labels: labels && file(labels), bin };
      const samples = await loadSamples(networkTaking({ input: [2, 128, 128] }), options);
      expect(samples.map((sample) => [sample.label, cellsOf(sample)])).toEqual(expected);
    },
  );

  test('a recording without labels among others is refused', async () => {
    await expect(
      loadSamples(networkTaking({ input: [2, 128, 128] }), { input: path()(), bin }),
    ).rejects.toThrow('only some');
  });
});

describe('a spike list without a unit', () => {
  const files = { 'a.csv': 'timestamp,channel\n1000,0\n250000,1\n700000,2\n' };

  test.each([{}, { steps: 1000 }])('is not run for days, nor dropped: %j', async (options) => {
    await expect(read([3], files, { bin, ...options })).rejects.toThrow(/700,000,000 steps.*--time-unit/);
  });

  test('takes --time-unit, unless its header says otherwise', async () => {
    expect(await read([3], files, { bin, timeUnit: 'us' })).toMatchObject({
      cells: [
        [
          [1, 0, 1],
          [250, 1, 1],
          [700, 2, 1],
        ],
      ],
      notes: [],
    });
    await expect(read([3], { 'a.csv': 't_ms,i\n1,0\n' }, { timeUnit: 'us' })).rejects.toThrow(
      'states the unit',
    );
  });

  test('is said to be in seconds, however short', async () => {
    expect((await read([3], { 'a.csv': 't,i\n0.1,0\n' })).notes.join()).toMatch(/read as seconds/);
  });
});

test.each([
  ['MATLAB 5.0 MAT-file\0', /a MATLAB file.*loadmat/],
  ['RIFF\0\0\0\0WAVEfmt ', /WAV audio/],
  ['#ROSBAG V2.0\n\0', /a ROS bag/],
])('a format that is not read is named: %j', async (content, message) => {
  await expect(read([3], { data: content })).rejects.toThrow(message);
});

test('event traces go to disk once they are many, and come back the same', () => {
  const spool = new EventSpool('set', 2);
  const count = 600_000;
  const cells = {
    eventSteps: new Int32Array(count).fill(3),
    neurons: new Int32Array(count).map((_, k) => k),
  };
  for (const value of [3, 300.5]) {
    const stored = spool.add({
      kind: 'events',
      steps: 4,
      size: count,
      ...cells,
      values: new Float64Array(count).fill(value),
    });
    const { eventSteps, neurons, values } = readInput(stored);
    expect([stored.stored, eventSteps.at(-1), neurons.at(-1), values.at(-1)]).toEqual([
      'events',
      3,
      count - 1,
      value / 2,
    ]);
  }
});

describe('calibration', () => {
  const load = (files, options) => {
    const path = folderWith(files);
    const [input, calibration] = ['input.csv', 'calibration'].map((name) => files[name] && path(name));
    return loadSamplesAndCalibration(networkTaking({ input: [2] }), {
      input,
      calibration,
      static: true,
      steps: 2,
      ...options,
    });
  };
  const rows = (samples) => samples.map(({ inputs }) => [...inputs.input]);

  test.each(['1,8,6\n', '8,6\n'])('may have the column of classes or not: %j', async (calibration) => {
    const sets = await load({ 'input.csv': '0,2,4\n', calibration }, { labelColumn: 0, inputScale: 2 });
    expect([rows(sets.samples), rows(sets.calibration)]).toEqual([[[1, 2]], [[4, 3]]]);
  });

  test('is the input where there is no other', async () => {
    expect(rows((await load({ calibration: '8,6\n' })).samples)).toEqual([[8, 6]]);
  });

  test('that does not fit is named as such', async () => {
    await expect(load({ 'input.csv': '2,4\n', calibration: '1,2,3,4\n' })).rejects.toThrow(
      /^--calibration is read with/,
    );
  });
});
