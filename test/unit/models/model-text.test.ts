import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadModel } from '../../../src/formats/model.js';
import { InputError } from '../../../src/index.js';
import { ROOT, scratch } from '../../support/cli.js';

const MODEL = `dt: 0.1ms
sources:
  drive: { shape: 2 }
populations:
  cells:
    shape: 4
    parameters:
      tau: 20ms
    variables: { v: 0 }
    inputs: [input]
    equations: dv/dt = (input - v) / tau
    threshold: v > 1
    reset: v = 0
  readout:
    shape: 1
    model: li
projections:
  feed:
    from: drive
    to: cells[1:3]
    weights: [[1, 2], [3, 4]]
`;

function saved(content, name = 'model.yaml', folder = scratch()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const load = async (content, options) => (await loadModel(saved(content), options)).network;

test('a model gives the network that it describes', async () => {
  const network = await load(MODEL);
  expect(network).toMatchObject({ name: 'model', dt: 1e-4, outputs: { cells: 'cells', readout: 'readout' } });
  expect(network.populations[0].parameters).toEqual({ tau: 0.02 });
  expect(network.projections).toEqual([
    {
      name: 'feed',
      from: { name: 'drive' },
      to: { name: 'cells', slice: [1, 3] },
      connectivity: { kind: 'dense' },
      weights: Float64Array.of(1, 2, 3, 4),
      delay: 0,
    },
  ]);
});

test.each([
  ['1e-4', MODEL.replace('0.1ms', '1e-4')],
  ['0.1 ms', MODEL.replace('0.1ms', '0.1 ms')],
  ['100µs', MODEL.replace('0.1ms', '100µs')],
  ['a quoted number', MODEL.replace('0.1ms', '"1E-4"')],
  ['a byte-order mark and CRLF', `\uFEFF${MODEL.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\uFEFF${MODEL}`, 'utf16le')],
  ['a legacy code page', Buffer.from(MODEL.replace('0.1ms', '100µs'), 'latin1')],
  ['a key with nothing after it', MODEL.replace('model: li', 'model: li\n    parameters:')],
  ['equations as a list', MODEL.replace('equations: dv', 'equations:\n      - dv')],
  ['no-break spaces', MODEL.replaceAll(' ', '\u00a0')],
  ['a merge key', MODEL.replace('model: li', '<<: { model: li }')],
])('%s reads as the plain file does', async (_name, content) => {
  expect(await load(content)).toEqual(await load(MODEL));
});

test.each([
  [
    'threshold:',
    'treshold:',
    /:12: populations\.cells: the key "treshold" is unknown\. Did you mean "threshold"\?/,
  ],
  ['    shape: 1\n', '', /:14: populations\.readout: the key "shape" is missing/],
  ['model: li', 'model: LIF', /:16: .*Did you mean "lif"\?/],
  ['model: li', 'model: li\n    parameters: { tua: 1 }', /:17: .*no parameter "tua"\. Did you mean "tau"\?/],
  ['model: li', 'model: li\n    reset: v = 0', /:17: "reset" does not go with a library model/],
  ['/ tau', '/ tau_m', /:11: population "cells".*unknown name "tau_m"\. Did you mean "tau"\?/],
  ['reset: v = 0', 'reset: v = (0', /:13: population "cells".*expected "\)"/],
  ['v > 1', 'u > 1', /:12: population "cells".*unknown name "u"/],
  ['tau: 20ms', 'tau: 0', /:11: population "cells".*tau is 0/],
  ['tau: 20ms', 'tau: 10us', /:11: population "cells".*unstable/],
  ['tau: 20ms', 'tau: .nan', /:8: populations\.cells\.parameters\.tau: it is NaN/],
  ['tau: 20ms', 'tau: [1, 2]', /:8: population "cells", parameter tau has 2 values\. Give one, or 4/],
  ['tau: 20ms', 'tau: 20 msec', /:8: population "cells", tau/],
  ['v > 1', '1', /:12: .*give a condition/],
  ['from: drive', 'from: driv', /:19: .*"driv"\. Did you mean "drive"\?/],
  ['cells[1:3]', 'cells[1:9]', /:\d+: projection "feed": the slice \[1,9\] must lie within/],
  ['cells[1:3]', 'cells[1]', /:20: .*\[START:END\]/],
  ['[[1, 2], [3, 4]]', '[1, 2, 3]', /:21: projection "feed", weights has 3 values/],
  ['[[1, 2], [3, 4]]', '[[1, 2, 3], [4]]', /:21: "weights" has a row of 3, not 2/],
  ['{ shape: 2 }', '{ kind: array, shape: 2, values: [[1, 2, 3, 4]] }', /:3: "values" has a row of 4, not 2/],
  ['weights:', 'connectivity: { kind: random, p: 1 }\n    weights:', /:21: .*the key "p" is unknown/],
  ['weights:', 'rule: pairSTDP\n    weights:', /:21: .*Did you mean "pairStdp"\?/],
  ['[[1, 2], [3, 4]]', '{ file: absent.npy }', /:21: There is no file .*absent\.npy/],
  ['0.1ms', '0,1 ms', /:1: dt: "0,1 ms" is not a time/],
  ['dt: 0.1ms', 'version: 3\nstep: 1', /:1: this is a model of version 3.*Update/],
  ['model: li', 'model:', /:16: .*give one of: adex/],
  ['dt: 0.1ms', '// mine\ndt: 0.1ms', /:1: this is not "key: value"/],
  ['  readout:', '  cells:', /:14: this key is given twice/],
  ['    shape: 1', '\tshape: 1', /:15: YAML is indented with spaces/],
  ['shape: 4', 'shape: 1e9', /:\d+: population "cells".*over the limit on neurons/],
])('%j written as %j is refused with its line', async (right, wrong, message) => {
  const error = await load(MODEL.replace(right, wrong)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(/model\.yaml:\d+: /);
  expect(error.message).toMatch(message);
});

test('a model without a time step asks for one', async () => {
  const timeless = MODEL.replace('dt: 0.1ms', '');
  await expect(load(timeless)).rejects.toThrow(/no time step.*--dt/);
  expect(await load(timeless, { dt: 1e-4 })).toEqual(await load(MODEL));
});

test('a library rule takes the options that it has, and no others', async () => {
  const withRule = (rule) => load(MODEL.replace('weights:', `rule: ${rule}\n    weights:`));
  const [{ rule }] = (await withRule('{ model: delta, reads: { error: 1 - post.v }, range: [-5, 5] }'))
    .projections;
  expect(rule.updates[0].do).toContain('1 - post.v');
  expect(rule.variables.w.range).toEqual([-5, 5]);
  await expect(withRule('{ model: pairStdp, event: burst }')).rejects.toThrow(/"event" does not go with/);
});

test('synapses listed in any order keep their own weights', async () => {
  const sparse = 'connectivity: { kind: sparse, pre: [1, 0, 1], post: [0, 1, 1] }\n    weights: [10, 20, 30]';
  const [{ connectivity, weights }] = (await load(MODEL.replace(/weights: .*/, sparse))).projections;
  expect(connectivity).toMatchObject({
    rowStart: Int32Array.of(0, 1, 3),
    targets: Int32Array.of(1, 0, 1),
    order: Int32Array.of(1, 0, 2),
  });
  expect(weights).toEqual(Float64Array.of(10, 20, 30));
});

test('delays can stand in a file, and a library rule can say what it delivers', async () => {
  const folder = scratch();
  saved('0.001,0.002\n0.003,0\n', 'delays.csv', folder);
  const lines =
    'weights: 1\n    delay: { file: delays.csv }\n    rule: { model: pairStdp, deliver: 2 * w * signal }';
  const { network } = await loadModel(
    saved(MODEL.replace(/weights: .*(\n {4}(delay|rule): .*)*/, lines), 'model.yaml', folder),
  );
  expect(network.projections[0]).toMatchObject({
    delay: 0,
    delays: Float64Array.of(0.001, 0.002, 0.003, 0),
    rule: { deliver: '2 * w * signal', parameters: { a_plus: 0.01 } },
  });
});

test('a list can stand in a file beside the model', async () => {
  const folder = scratch();
  saved('5,6\n7,8\n', 'weights.csv', folder);
  const file = saved(MODEL.replace(/weights: .*/, 'weights: { file: weights.csv }'), 'model.yaml', folder);
  expect((await loadModel(file)).network.projections[0].weights).toEqual(Float64Array.of(5, 6, 7, 8));
});

test('the options replace dt, and say that a reset is not theirs to choose', async () => {
  const { network, notes } = await loadModel(saved(MODEL), { dt: '1ms', reset: 'subtract' });
  expect(network.dt).toBe(1e-3);
  expect(notes).toMatchObject([{ level: 'warning', message: expect.stringContaining('no effect') }]);
});

test.each([
  [
    'aliases that multiply',
    `a0: &a0 [1, 1]\n${Array.from({ length: 40 }, (_, k) => `a${k + 1}: &a${k + 1} [*a${k}, *a${k}]`).join('\n')}`,
  ],
  ['an alias of itself', MODEL.replace('[[1, 2], [3, 4]]', '&w [*w]')],
  ['deep lists', MODEL.replace('[[1, 2], [3, 4]]', `${'['.repeat(700)}1${']'.repeat(700)}`)],
  ['deeper lists', '['.repeat(20_000)],
  ['nothing', ''],
])('a file of %s is refused', async (_name, content) => {
  await expect(load(content)).rejects.toThrow(InputError);
});

test('a mutated model gives a network or a clear error', async () => {
  const [folder, text] = [scratch(), readFileSync(join(ROOT, 'test/fixtures/model-v1.yaml'), 'utf8')];
  const words = text.split(/(?<=[\s:,[\]])/);
  const odd = fc.constantFrom(
    '',
    '-1 ',
    '1e99 ',
    '.nan ',
    '{} ',
    '[] ',
    'null ',
    '"',
    '__proto__:',
    '*x ',
    ...words,
  );
  const changes = fc.array(fc.tuple(fc.nat(words.length - 1), odd), { minLength: 1, maxLength: 2 });
  const property = fc.asyncProperty(changes, async (list) => {
    const mutated = list.reduce((all, [at, word]) => all.with(at, word), words).join('');
    await loadModel(saved(mutated, 'model.yaml', folder)).catch((error) => {
      if (!(error instanceof InputError)) throw error;
    });
  });
  await fc.assert(property, { seed: 1, numRuns: 120 });
});

test.each([
  ['export default 3;', /model\.mjs: its default export is not a network/],
  ['\nthrow new Error("no luck");', /model\.mjs(:\d+)?: no luck/],
])('the module %j is refused', async (code, message) => {
  await expect(loadModel(saved(code, 'model.mjs'))).rejects.toThrow(message);
});
