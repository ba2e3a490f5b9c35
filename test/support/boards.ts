import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { integerProgram } from '../../src/backends/common/calibrate.js';
import { encodeImage } from '../../src/compile/image/encode.js';
import { settingValues, withSettings } from '../../src/compile/settings.js';
import { saveModel } from '../../src/formats/model.js';
import { loadProfile } from '../../src/formats/profile-file.js';
import { models, NetworkBuilder, openTarget, rules, runSamples, totals } from '../../src/index.js';
import { FrameReader } from '../../src/link/frame.js';
import { ROOT, scratch } from './cli.js';

export const VECTORS = JSON.parse(readFileSync(join(ROOT, 'firmware-specs/vectors.json'), 'utf8'));

export const fromHex = (hex) => new Uint8Array(Buffer.from(hex, 'hex'));
export const toHex = (bytes) => Buffer.from(bytes).toString('hex');

export const boardSettings = (changes = {}) => settingValues(withSettings(loadProfile('board'), changes));

/** One percent of each fault, in each direction. */
export const BAD_CABLE = { linkCorrupt: 0.01, linkDrop: 0.01, linkDuplicate: 0.01 };

/** Stochastic neurons that learn, on dense and on sparse synapses. */
export function learner() {
  const builder = new NetworkBuilder({ name: 'learner', dt: '1ms' });
  const noise = builder.population('noise', 20, models.poisson({ rate: '60Hz' }));
  const cells = builder.population('cells', 10, models.poissonNeuron({ max_rate: '200Hz', v_half: 0.4 }));
  const options = { weights: '0.2 + 0.4 * rand()', rule: rules.pairStdp() };
  builder.connect(noise, cells, { name: 'forward', ...options });
  builder.connect(cells, cells, {
    name: 'loop',
    ...options,
    connectivity: { kind: 'random', probability: 0.3 },
  });
  return builder.build();
}

export async function learnerFile() {
  const file = join(scratch(), 'learner.json');
  await saveModel(learner(), file);
  return file;
}

const LEARNER_SETTINGS = { weightBits: 8, rounding: 'stochastic' };

/** Everything that two samples leave behind: recordings, final weights and overflows. */
export async function outcome(backend, network, samples, { record, seed = 3 }) {
  const instance = await backend.load(network, { seed, calibration: samples });
  try {
    const weights = () => Promise.all(network.projections.map(({ name }) => instance.read(name)));
    const before = await weights();
    const recordings = await runSamples(instance, network, samples, { record, seed });
    const after = await weights();
    const { overflows, figures } = await instance.diagnostics();
    const figure = (name) => figures.find((each) => each.name === name)?.value;
    return { result: { recordings, before, after, overflows }, figure };
  } finally {
    await instance.close();
  }
}

const LEARNING = [
  learner(),
  [300, 200].map((steps) => ({ steps, inputs: {} })),
  { record: ['noise', 'cells', 'cells:v'] },
];

/** Holds the learning network on a board against `fixed`. Returns the board's figures by name. */
export async function expectSameLearning(port, settings = {}) {
  const fixed = await outcome(await openTarget('fixed', { settings: LEARNER_SETTINGS }), ...LEARNING);
  expect(Math.min(...totals(fixed.result.recordings[1].cells))).toBeGreaterThan(0);
  expect(fixed.result.after).not.toEqual(fixed.result.before);
  const board = await openTarget('board', { port, settings: { ...LEARNER_SETTINGS, ...settings } });
  const { result, figure } = await outcome(board, ...LEARNING);
  expect(result).toEqual(fixed.result);
  return figure;
}

/** Holds a random network on a board against the interpreter, in every signal of every step. */
export async function expectSameAsInterpreter(port, { network, sample, seed }, settings, boardOnly = {}) {
  const program = await integerProgram(network, loadProfile('fixed'), { calibration: () => {} });
  const record = [...program.signals.keys()];
  const run = async (target, options) =>
    (await outcome(await openTarget(target, options), network, [sample, sample], { record, seed })).result;
  const expected = await run('fixed', { settings: { ...settings, engine: 'interpreter' } });
  expect(await run('board', { port, settings: { ...settings, ...boardOnly } })).toEqual(expected);
}

/** The part of a network's image that is uploaded, with small tables. */
export async function executableOf({ network, sample }) {
  const profile = withSettings(loadProfile('fixed'), { tableBits: 4 });
  const program = await integerProgram(network, profile, { calibration: [sample] });
  const { bytes, size } = encodeImage(program);
  return bytes.slice(0, size);
}

/** Changes a few words of an image to values that lie near a boundary. */
export function mutated(image, random) {
  const words = new Int32Array(image.slice().buffer);
  for (let changes = 1 + random.below(2); changes > 0; changes--) {
    const at = random.below(words.length);
    const values = [0, -1, 2 ** 31 - 1, words[at] + 1, words[at] - 1, words[at] ^ (1 << random.below(32))];
    words[at] = values[random.below(values.length)];
  }
  return new Uint8Array(words.buffer);
}

/** Plays the published conversation to a board that has just started. */
export async function expectConversation(transport) {
  const reader = new FrameReader();
  let [heard, arrived] = [[], () => {}];
  transport.listen({
    data(bytes) {
      heard.push(...bytes);
      for (const frame of reader.push(bytes)) arrived(frame);
    },
    lost: () => {},
  });
  try {
    for (const { note, request, reply, varies } of VECTORS.conversation) {
      heard = [];
      const answer = new Promise((resolve) => {
        arrived = resolve;
      });
      transport.write(fromHex(request));
      // An answer to a request that must have none would be taken for the next one's.
      if (reply === '') continue;
      const { code, sequence } = await answer;
      if (varies) expect(new FrameReader().push(fromHex(reply))[0], note).toMatchObject({ code, sequence });
      else expect(toHex(heard), note).toBe(reply);
    }
  } finally {
    await transport.close();
  }
}
