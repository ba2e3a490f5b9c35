import { execFileSync } from 'node:child_process';
import { readFileSync, truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadSamples } from '../../../src/formats/samples.js';
import { toDense } from '../../../src/ir/trace.js';
import { folderWith, networkTaking } from '../../support/data.js';
import { aedat4, decoded } from '../../support/events.js';

const python = (script, cwd) =>
  execFileSync(
    '/usr/bin/python3',
    ['-c', `import h5py, json, numpy as np\nrng = np.random.default_rng(1)\n${script}`],
    { cwd },
  );
const framesOf = (samples) => samples.map(({ inputs }) => [...toDense(inputs.input).values]);
const expectedIn = (path) => JSON.parse(readFileSync(path('expected.json'), 'utf8'));

test.each(['float16', 'float32'])(
  'the layout of SHD, with times in %s, gives the counts that NumPy bins',
  async (type) => {
    const path = folderWith();
    const script = `
frames = []
with h5py.File('shd.h5', 'w') as file:
    times = file.create_dataset('spikes/times', (150,), h5py.vlen_dtype('${type}'), chunks=(16,), compression='gzip')
    units = file.create_dataset('spikes/units', (150,), h5py.vlen_dtype('uint16'))
    file['labels'] = np.arange(150, dtype='uint16') % 4
    file['extra/keys'] = [b'zero', b'one']
    for k in range(150):
        times[k], units[k] = np.sort(rng.integers(0, 1024, k) / 1024), rng.integers(0, 20, k)
        steps = (times[k].astype(float) * 8).astype(int)
        frame = np.zeros((steps.max(initial=0) + 1, 4))
        np.add.at(frame, (steps, units[k] // 5), 1)
        frames.append(frame.ravel().tolist())
json.dump(frames, open('expected.json', 'w'))`;
    python(script, path());
    const load = () =>
      loadSamples(networkTaking({ input: [4] }), { input: path('shd.h5'), bin: 0.125, downsample: 5 });
    const samples = await load();
    expect([framesOf(samples), samples[149].label]).toEqual([expectedIn(path), 1]);
    truncateSync(path('shd.h5'), 9000);
    await expect(load()).rejects.toThrow('shd.h5 is truncated at byte 9000');
  },
);

test('structured arrays, archives and HDF5 columns give the frames that NumPy counts', async () => {
  const path = folderWith();
  const script = `
fields = [('x', '<i2'), ('y', '>u2'), ('t', '<i8'), ('p', '?')]
events = np.zeros(500, fields)
events['x'], events['y'], events['p'] = rng.integers(0, 6, 500), rng.integers(0, 4, 500), rng.integers(0, 2, 500)
events['t'] = np.sort(rng.integers(0, 9000, 500))
np.save('packed', events)
np.savez_compressed('aligned', events=events.astype(np.dtype(fields, align=True)))
np.savez('fields', **{name: events[name] for name in 'xytp'})
with h5py.File('fields.h5', 'w') as file:
    for name in 'xytp': file[f'events/{name}'] = events[name].astype(int)
frames = np.zeros((9, 2, 4, 6))
np.add.at(frames, (events['t'] // 1000, events['p'].astype(int), events['y'], events['x']), 1)
json.dump([frames.ravel().tolist()], open('expected.json', 'w'))`;
  python(script, path());
  for (const name of ['packed.npy', 'aligned.npz', 'fields.npz', 'fields.h5']) {
    const samples = await loadSamples(networkTaking({ input: [2, 4, 6] }), { input: path(name), bin: '1ms' });
    expect(framesOf(samples), name).toEqual(expectedIn(path));
  }
});

test.each([
  [1, 'lz4 -c'],
  [2, 'lz4 -c -9 -BD -B4 -BX'],
  [3, 'zstd -c'],
])('AEDAT 4 of compression %i, packed by "%s", gives its events', async (compression, command) => {
  const [tool, ...flags] = command.split(' ');
  const events = Array.from({ length: 10_000 }, (_, k) => [1.6e15 + 3 * k, (k * k) % 128, k % 127, k % 2]);
  const file = aedat4(events, compression, (input) => execFileSync(tool, flags, { input, stdio: 'pipe' }));
  expect(await decoded(file, 'a.aedat4')).toEqual(events);
});

test.each(['save', 'savez', 'savez_compressed'])(
  'an array of numpy.%s that is large stays on disk',
  async (save) => {
    const path = folderWith();
    python(
      `a = np.zeros((1000, 100, 784), bool)\na[999, 98, 5] = True\nnp.${save}(open('a', 'wb'), a)`,
      path(),
    );
    const before = process.memoryUsage().arrayBuffers;
    const samples = await loadSamples(networkTaking({ input: [784] }), { input: path('a') });
    expect(samples[999].inputs.input.values.indexOf(1)).toBe(98 * 784 + 5);
    // As doubles it takes 627 MB.
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(1e8);
  },
);
