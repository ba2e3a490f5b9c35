import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { emulateBoard } from '../../../src/backends/board/firmware/emulate.js';
import { openTarget } from '../../../src/index.js';
import { BAD_CABLE, expectSameLearning, learner, learnerFile } from '../../support/boards.js';
import { CLI, ROOT, scratch, spikewright } from '../../support/cli.js';
import { conformance } from '../../support/conformance.js';
import { run } from '../../support/firmware.js';

describe.each([
  ['stm32f405', 122_880],
  ['mps2-an386', 4_096_000],
  ['pico', 262_144],
])('%s on its emulator', (machine, memory) => {
  let board: Awaited<ReturnType<typeof emulateBoard>>;
  beforeAll(async () => {
    board = await emulateBoard({ machine });
  });
  afterAll(() => board?.stop());
  const onBoard = async (...args) => (await spikewright([...args, '--port', board.port, '--json'])).json();

  conformance(machine, () => openTarget('board', { port: board.port }));

  test('describes itself', async () =>
    expect(await onBoard('board', 'info')).toMatchObject({ name: machine, memory }));

  test('passes board test', async () => {
    const { verdict, cases } = await onBoard('board', 'test');
    expect([verdict, cases.filter(({ failure, skipped }) => failure ?? skipped)]).toEqual(['pass', []]);
  });

  test('learns exactly as fixed does', () => expectSameLearning(board.port));

  test('is not sent an image that it holds', async () => {
    const model = await learnerFile();
    expect((await onBoard('deploy', model)).uploaded).toBeGreaterThan(1000);
    const { figures } = await onBoard('run', model, '--target', 'board');
    expect(figures).toContainEqual({ name: 'uploaded', value: 0, unit: 'bytes' });
    expect((await onBoard('deploy', model)).uploaded).toBe(0);
  });
});

test('a bad cable, single bytes and a buffer of 64 change nothing on the STM32F405', async () => {
  const board = await emulateBoard({ machine: 'netduinoplus2', buffer: 64 });
  onTestFinished(board.stop);
  const figure = await expectSameLearning(board.port, { ...BAD_CABLE, linkByteByByte: true });
  expect(figure('retries')).toBeGreaterThan(10);
});

describe('built firmware', () => {
  test('lands in the current folder, and has no heap and no floating point', async () => {
    const cwd = scratch();
    const { files, figures } = (await spikewright(['board', 'build', '--json'], { cwd })).json();
    expect(readdirSync(join(cwd, 'build/firmware'))).toEqual(['stm32f405.bin', 'stm32f405.elf']);
    expect(figures.at(-1).value).toBe((await openTarget('board')).profile.settings.memory.value);
    const { stdout: symbols } = await run('arm-none-eabi-nm', [files[0]], { cwd });
    expect(symbols).toContain('sw_machine_step');
    expect(symbols).not.toMatch(/alloc|sbrk|__aeabi_(u?[il]2)?[fd]/);
  });

  test('names the packages when the compiler is missing', async () => {
    const { code, stderr } = await spikewright(['board', 'build'], {
      cwd: scratch(),
      env: { PATH: scratch() },
    });
    expect([code, stderr]).toEqual([2, expect.stringContaining('apt-get install gcc-arm-none-eabi')]);
  });
});

describe('board emulate', () => {
  async function emulate() {
    const child = spawn(process.execPath, [CLI, 'board', 'emulate', '--json']);
    onTestFinished(() => child.kill());
    const [line] = await once(createInterface(child.stdout), 'line');
    return { child, ...JSON.parse(line) };
  }

  test('gives a port that is busy while in use, and that is noticed when it goes', async () => {
    const { child, port, pid } = await emulate();
    const instance = await (await openTarget('board', { port })).load(learner());
    expect(await spikewright(['board', 'info', '--port', port])).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('it is busy'),
    });
    await instance.run(30);
    process.kill(pid, 'SIGKILL');
    expect(await once(child, 'exit')).toEqual([3, null]);
    await expect(instance.run(30)).rejects.toThrow(/was disconnected.*The last good step was 29\./);
  });

  test('is found silent when it stops in mid-run, and takes QEMU along when it is killed', async () => {
    const { child, port, pid } = await emulate();
    const instance = await (await openTarget('board', { port, settings: { timeout: 2 } })).load(learner());
    await instance.run(30);
    process.kill(pid, 'SIGSTOP');
    await expect(instance.run(10_000)).rejects.toThrow(/went silent for 2 s.*The last good step was 29\./);
    child.kill('SIGKILL');
    const gone = async () =>
      expect((await spikewright(['board', 'info', '--port', port])).stderr).toContain('no such port');
    await vi.waitFor(gone, { timeout: 60_000 });
  });
});

test.each([
  ['missing', 'there is no such port'],
  ['file', 'it is not a serial port'],
])('the port "%s" gets the fix', async (name, words) => {
  const folder = scratch();
  writeFileSync(join(folder, 'file'), '');
  const { code, stderr } = await spikewright(['board', 'info', '--port', join(folder, name)]);
  expect([code, stderr]).toEqual([3, expect.stringMatching(`${words}.*board list`)]);
});

test('a forbidden port gets the fix', async () => {
  const port = join(scratch(), 'forbidden');
  writeFileSync(port, '', { mode: 0 });
  // Root may open anything, so the child gives that up once it has loaded what it needs.
  const script = `const { openSerial } = await import('./dist/link/serial.js');
    await openSerial(${JSON.stringify(`${port}-missing`)}, 115200).catch(() => {});
    if (process.getuid() === 0) process.setuid('nobody');
    await openSerial(${JSON.stringify(port)}, 115200).catch((error) => console.log(error.message));`;
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });
  expect(stdout).toMatch(/permission denied.*dialout/);
});
