import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { emulateBoard } from '../../../src/backends/board/firmware/emulate.js';
import { buildNetwork } from '../../../src/experiments/prior-replay/network.js';
import {
  createBuild,
  exportBuild,
  models,
  NetworkBuilder,
  openBuild,
  openTarget,
  saveBuild,
  totals,
} from '../../../src/index.js';
import { scratch, spikewright } from '../../support/cli.js';
import { emulateBuild, expectSameOnFirmware } from '../../support/generated-c.js';

const buildOf = async (network, calibration, settings) =>
  createBuild(network, await openTarget('fixed', { settings }), { calibration });
const info = async (port) => (await spikewright(['board', 'info', '--port', port, '--json'])).json();

/** Fires on every third spike of its input. */
function divider(dt = '1ms') {
  const builder = new NetworkBuilder({ name: 'divider', dt });
  const cell = builder.population('cell', 1, {
    variables: { v: 0 },
    inputs: ['input'],
    equations: 'v += input',
    threshold: 'v > 1',
    reset: 'v = 0',
  });
  builder.connect(builder.input('in', 1), cell, { name: 'w', weights: 0.375 });
  return builder.build();
}
const PULSES = [{ steps: 9, inputs: { in: [1] } }];

describe.each(['stm32f405', 'pico', 'mps2-an386', 'posix'])(
  'a build that is compiled in for %s',
  (machine) => {
    test('learns as fixed does, in every final weight', async () => {
      const network = buildNetwork(
        { circuit: 'plain', probabilities: [0.5, 0.5] },
        { neurons: 12, inputsPerStimulus: 6, eta: 1e-3, every: 1 },
      );
      const samples = [
        { steps: 300, inputs: { rates: Array.from({ length: 12 }, (_, k) => (k < 6 ? 80 : 5)) } },
      ];
      const build = await buildOf(network, samples);
      const { recordings, weights } = await expectSameOnFirmware(build, machine, samples, ['neurons']);
      expect(recordings[0].neurons.values.length).toBeGreaterThan(10);
      const instance = await (await openBuild(build)).load(build.network);
      expect(weights[0]).not.toEqual(
        await instance.read(build.network.projections.find(({ rule }) => rule).name),
      );
    });

    test('runs by itself through its hooks, and counts the deadlines that it misses', async () => {
      // The hook stalls once, and only if the network has answered its input rightly.
      const hooks = join(scratch(), 'hooks.c');
      writeFileSync(
        hooks,
        `#include "standalone.h"
      static int32_t spikes;
      int sw_read_input(int32_t *input) { input[0] = 1; return 1; }
      void sw_write_output(net_state *state, const int32_t *output) {
        spikes += output[0];
        if (state->step == 6 && spikes == 2) for (volatile long k = 0; k < ${machine === 'pico' ? 2e6 : 2e8}; k++) continue;
      }`,
      );
      const build = await buildOf(divider('10ms'), PULSES);
      const { port } = await emulateBuild(build, machine, { hooks });
      await vi.waitFor(async () => expect((await info(port)).standalone.steps).toBeGreaterThan(10), 60_000);
      const { standalone, ...board } = await info(port);
      expect(board).toMatchObject({ name: machine, build: build.hash });
      expect(standalone.missed).toBeGreaterThan(5);
    });
  },
);

test('on the Pico it keeps every deadline of a light network, verifies, and refuses another build', async () => {
  const [build, other] = [
    await buildOf(divider(), PULSES),
    await createBuild(divider(), await openTarget('fixed'), { calibration: PULSES, seed: 1 }),
  ];
  const { port } = await emulateBuild(build, 'pico');
  await vi.waitFor(async () => expect((await info(port)).standalone.steps).toBeGreaterThan(100), 60_000);
  expect((await info(port)).standalone.missed).toBe(0);

  const cwd = scratch();
  await Promise.all([saveBuild(build, join(cwd, 'a.swb')), saveBuild(other, join(cwd, 'b.swb'))]);
  writeFileSync(join(cwd, 'in.csv'), '1\n');
  const onBoard = ['--target', 'board', '--port', port, '--json'];
  const verdict = (
    await spikewright(['verify', 'a.swb', '--input', 'in.csv', '--static', '--steps', '300', ...onBoard], {
      cwd,
    })
  ).json();
  expect(verdict).toMatchObject({
    verdict: 'pass',
    checks: expect.arrayContaining([expect.objectContaining({ name: 'exact.spikes', value: 0 })]),
  });
  expect(await spikewright(['run', 'b.swb', ...onBoard], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`has build ${build.hash} compiled in`),
  });

  const instance = await (await openBuild(build, { target: 'board', port })).load(build.network);
  onTestFinished(() => instance.close());
  await expect(instance.write('w', 0.1)).rejects.toThrow(/compiled into the board's flash/);
  expect([...totals((await instance.run(9, { inputs: { in: [1] }, record: ['cell'] })).cell)]).toEqual([3]);
});

// The layout is that of Microsoft's UF2 specification, with the family and page size of the RP2040's data sheet.
test('the UF2 file has the blocks and the loader checksum that the boot ROM asks for', async () => {
  const out = scratch();
  await exportBuild(await buildOf(divider(), PULSES), { format: 'uf2', out });
  const [uf2, flash] = ['net.uf2', 'net.bin'].map((file) => readFileSync(join(out, file)));
  const count = Math.ceil(flash.length / 256);
  expect(uf2.length).toBe(512 * count);
  for (let k = 0; k < count; k++) {
    const block = uf2.subarray(512 * k, 512 * (k + 1));
    const words = [0, 4, 8, 12, 16, 20, 24, 28, 508].map((at) => block.readUInt32LE(at));
    expect(words).toEqual([
      0x0a324655,
      0x9e5d5157,
      0x2000,
      0x10000000 + 256 * k,
      256,
      k,
      count,
      0xe48bff56,
      0x0ab16f30,
    ]);
    const page = flash.subarray(256 * k, 256 * (k + 1));
    expect(block.subarray(32, 32 + page.length)).toEqual(page);
  }
  // CRC-32/MPEG-2 is zlib's CRC with every bit order reversed and no final inversion.
  const reversed = (value, bits) =>
    Number.parseInt([...(value >>> 0).toString(2).padStart(bits, '0')].reverse().join(''), 2);
  const mpeg2 = (bytes) => reversed(~crc32(bytes.map((byte) => reversed(byte, 8))), 32);
  expect(mpeg2(Buffer.from('123456789'))).toBe(0x0376e6e7);
  expect(flash.readUInt32LE(252)).toBe(mpeg2(flash.subarray(0, 252)));

  uf2[40] ^= 1;
  writeFileSync(join(out, 'net.uf2'), uf2);
  await expect(emulateBoard({ machine: 'pico', firmware: join(out, 'net.uf2') })).rejects.toThrow(
    /wrong checksum/,
  );
});

test('a network that does not fit is refused with its needs, and fits with the change that is advised', async () => {
  const builder = new NetworkBuilder({ dt: '1ms' });
  builder.connect(builder.input('in', 1000), builder.population('cells', 600, models.lif()), {
    name: 'big',
    weights: 'normal()',
  });
  const attempt = async (settings) =>
    exportBuild(await buildOf(builder.build(), [{ steps: 1 }], settings), {
      format: 'firmware',
      machine: 'stm32f405',
      out: scratch(),
      samples: [{ steps: 1 }],
    });
  const { message } = await attempt({}).catch((error) => error);
  expect(message).toMatch(
    /big.*needs about 1,2\d\d,\d+ bytes of flash and [\d,]+ of RAM.*weightBits=13.*--machine pico/s,
  );
  expect((await attempt({ weightBits: 13 })).figures[0].value).toBeLessThan(2 ** 20);
});
