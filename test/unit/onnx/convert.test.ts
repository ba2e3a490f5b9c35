import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { convertOnnx, loadModel, openTarget, totals } from '../../../src/index.js';
import { ROOT, scratch, spikewright } from '../../support/cli.js';
import { onnxModel } from '../../support/onnx.js';

/** The class is the larger of the two values. Every score is negative. */
function setUp(extraNodes = []) {
  const cwd = scratch();
  const nodes = [['Gemm', 'x W b'], ['Relu', 'n0'], ['Gemm', 'n1 W low'], ...extraNodes];
  writeFileSync(
    join(cwd, 'net.onnx'),
    onnxModel([1, 2], nodes, {
      W: [
        [1, 0],
        [0, 1],
      ],
      b: [0, 0],
      low: [-5, -5],
      one: [1, 1],
    }),
  );
  writeFileSync(join(cwd, 'rows.csv'), '0,9,2\n1,3,7\n1,0,2\n1,8,5\n');
  const convert = (...more) => spikewright(['convert', 'net.onnx', '--out', 'net.swn', ...more], { cwd });
  return { cwd, convert };
}
const DATA = ['--calibration', 'rows.csv', '--label-column', '0', '--input-scale', '10', '--json'];

test('convert reports source, float and target side by side', async () => {
  const { source, bySteps } = (await setUp([['Softmax', 'n2']]).convert(...DATA, '--steps', '64')).json();
  expect(source).toEqual({ by: 'onnxjs', accuracy: 0.75 });
  expect(bySteps.map(({ steps }) => steps)).toEqual([8, 16, 32, 64]);
  const same = { accuracy: 0.75, agreement: 1 };
  expect(bySteps.at(-1).scores).toEqual({ float: same, fixed: same });
});

test('where onnxjs cannot run a graph, it says so and goes on', async () => {
  const { code, stderr, json } = await setUp([['BatchNormalization', 'n2 one b b one']]).convert(...DATA);
  expect([code, json().source]).toEqual([0, { by: 'spikewright', accuracy: 0.75 }]);
  expect(stderr).toMatch(/onnxjs cannot run this model/);
});

test('without calibration data it asks for some, and writes nothing', async () => {
  const { cwd, convert } = setUp();
  expect(await convert()).toMatchObject({ code: 2, stderr: expect.stringContaining('--calibration DATA') });
  expect(existsSync(join(cwd, 'net.swn'))).toBe(false);
});

test('other models are converted by extension', async () => {
  const [from, out] = [join(ROOT, 'examples/cuba.yaml'), join(scratch(), 'cuba.swn')];
  expect((await spikewright(['convert', from, '--out', out])).code).toBe(0);
  expect((await spikewright(['convert', from, '--out', out, '--readout', 'values'])).stderr).toMatch(
    'has no effect',
  );
  expect((await loadModel(out)).network).toEqual((await loadModel(from)).network);
});

test("with a readout of values, the output's mean is the model's own", async () => {
  const { cwd } = setUp();
  const options = { calibration: join(cwd, 'rows.csv'), labelColumn: 0, inputScale: 10, readout: 'values' };
  const { network } = await convertOnnx(join(cwd, 'net.onnx'), options);
  const instance = await (await openTarget('float')).load(network);
  const { output } = await instance.run(1000, { inputs: { input: [0.3, -0.4] }, record: ['output'] });
  expect([...totals(output)].map((sum) => sum / 1000)).toEqual([
    expect.closeTo(-4.7, 2),
    expect.closeTo(-5, 2),
  ]);
});
