import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BitWidths } from '../../../src/adapt/tune/bit-widths.js';
import { split } from '../../../src/adapt/tune/held-out.js';
import { tune } from '../../../src/adapt/tune/index.js';
import { widen } from '../../../src/adapt/tune/search.js';
import { writeTunedProfile } from '../../../src/formats/tuned-profile.js';
import { createBuild, denseTrace, openBuild, openTarget, totals } from '../../../src/index.js';
import { verify } from '../../../src/verify/index.js';
import { scratch } from '../../support/cli.js';
import { failures, fixed, lasting, learning, recurrent } from '../../unit/verify/networks.js';

const samples = lasting(300);

test('the settings that it finds verify, take the memory that it says, and fail with far fewer bits', async () => {
  const { settings, before, after, words, tradeOff, confirmation } = await tune(recurrent(), await fixed(), {
    samples,
  });
  const synapses = 30 * 40 + 40 * 40 + 40 * 5;
  expect(before).toEqual({ weights: 2 * synapses, state: 4 * (40 + 40 + 5) });
  expect(after.weights).toBeLessThan(0.6 * before.weights);

  const backend = await fixed(settings);
  expect(failures(await verify(recurrent(), backend, { samples }))).toEqual([]);
  const { formats } = await (await backend.load(recurrent())).diagnostics();
  for (const { signal, bits } of words) expect((formats[signal] ?? formats[`${signal}:w`]).bits).toBe(bits);
  expect(tradeOff.at(-1)).toMatchObject({ offset: -2, pass: false });
  expect(confirmation.seeds).not.toContain(0);
});

test("given a build it starts from the build's target, and a profile can repeat that target", async () => {
  const build = await createBuild(recurrent(), await fixed({ weightBits: 12, stateBits: 16 }), {
    calibration: samples,
  });
  const { before, settings } = await tune(build.network, await openBuild(build), { samples: lasting(60) });
  expect(before.state).toBe(2 * (40 + 40 + 5));
  const file = join(scratch(), 'tuned.yaml');
  await writeTunedProfile(file, { profile: build.profile, network: 'recurrent', settings });
  const [written, wanted] = [await openTarget(file), await openTarget(build.profile, { settings })];
  expect(written.profile).toMatchObject({
    settings: wanted.profile.settings,
    hardware: wanted.profile.hardware,
  });
});

test('it turns to stochastic rounding where that saves bits', async () => {
  const { settings } = await tune(learning(), await fixed({ rounding: 'nearest' }), { samples });
  expect(settings.rounding).toBe('stochastic');
});

test('it fails if nothing verifies, and refuses a target without bit widths', async () => {
  const clipped = recurrent({ i: { range: [-0.5, 0.5] } });
  expect(await tune(clipped, await fixed(), { samples })).toMatchObject({
    verdict: 'fail',
    settings: {},
  });
  await expect(tune(recurrent(), await openTarget('float32'), { samples })).rejects.toThrow('no bit widths');
});

test('after a failed confirmation, only the signal at fault gets more than one bit', async () => {
  const words = ['a', 'b'].map((signal) => ({ setting: 'weightBits', signal, count: 8, bits: 4 }));
  const start = new BitWidths((await fixed()).profile, words);
  const needing = (least) => ({ pass: async (set) => (set['weightBits.b'] ?? set.weightBits) >= least });
  expect((await widen(start, needing(9))).signals.map(({ bits }) => bits)).toEqual([5, 9]);
  expect(await widen(start, needing(33))).toBeUndefined();
});

test('held-out input is never what the search saw', () => {
  const many = lasting(5, 9);
  const { searched, heldOut } = split(many);
  expect(new Set([...searched, ...heldOut(1)]).size).toBe(9);
  expect(heldOut(1)).toHaveLength(4);

  const spikes = denseTrace(
    Array.from({ length: 200 }, (_, k) => Number(k % 7 === 0)),
    10,
  );
  const copies = split([{ steps: 20, inputs: { spikes } }])
    .heldOut(1)
    .map(({ inputs }) => inputs.spikes);
  for (const copy of copies) expect(totals(copy)).toEqual(totals(spikes));
  expect(new Set(copies.map(({ eventSteps }) => eventSteps.join())).size).toBe(copies.length);
});
