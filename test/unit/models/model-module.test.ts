import { expect, test } from 'vitest';
import { loadModel } from '../../../src/index.js';
import { spikewright } from '../../support/cli.js';
import { folderWith } from '../../support/data.js';

const MODULE = `import { NetworkBuilder } from 'spikewright';
const builder = new NetworkBuilder({ dt: '1ms' });
builder.output(builder.array('ones', 1, [1, 1, 1]), 'out');
export default builder.build();
`;

test('a module imports the package from a folder where it is not installed', async () => {
  const path = folderWith({ 'model.mjs': MODULE, 'other.mjs': "import 'spikewrong';" });
  expect((await spikewright(['run', path('model.mjs'), '--json'])).json().counts).toEqual({ out: [[3]] });
  expect(await spikewright(['run', path('other.mjs')])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Cannot find package 'spikewrong'"),
  });
});

test.each([
  ['a.csv', /data with --input/],
  ['a.ts', /Compile it/],
  ['a.pt', /Export it as NIR or ONNX/],
])('%s is no model, and the message says what is', async (name, message) => {
  await expect(loadModel(folderWith({ [name]: '' })(name))).rejects.toThrow(message);
});
