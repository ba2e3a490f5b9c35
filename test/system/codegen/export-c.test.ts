import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  createBuild,
  denseTrace,
  exportBuild,
  models,
  NetworkBuilder,
  openBuild,
  openTarget,
  Random,
  rules,
  runSamples,
  toDense,
} from '../../../src/index.js';
import { scratch } from '../../support/cli.js';
import { STRICT } from '../../support/generated-c.js';

const [INPUTS, OUTPUTS, STEPS] = [6, 4, 60];

/** Packed weights, a delay, tables, draws and a rule: whatever could go wrong where `int` is narrow. */
function mixed() {
  const builder = new NetworkBuilder({ name: 'mixed', dt: '1ms' });
  const input = builder.input('in', INPUTS);
  const hidden = builder.population('hidden', 8, models.poissonNeuron({ max_rate: '400Hz', v_half: 0.4 }));
  const out = builder.population('out', OUTPUTS, models.lif({ tau: '5ms' }));
  builder.connect(input, hidden, { weights: '3 * rand()', rule: rules.pairStdp() });
  builder.connect(hidden, out, { name: 'last', weights: '3 * rand()', delay: '2ms' });
  builder.output(out);
  return builder.build();
}

const random = new Random(1, 'input');
const rows = Array.from({ length: STEPS }, () => Array.from({ length: INPUTS }, () => random.below(2)));
const samples = [{ steps: STEPS, inputs: { in: denseTrace(rows.flat(), INPUTS) } }];

async function exported(name = 'net') {
  const build = await createBuild(
    mixed(),
    await openTarget('fixed', { settings: { weightBits: 11, tableBits: 6 } }),
    { calibration: samples },
  );
  const cwd = scratch();
  await exportBuild(build, { format: 'c', out: cwd, name, samples });
  return {
    build,
    cwd,
    run: (tool, args, options) =>
      execFileSync(tool, args, { cwd, encoding: 'utf8', timeout: 120_000, ...options }),
  };
}

test("its CMake project builds without a warning, and the example gives fixed's spikes", async () => {
  const { build, run } = await exported('touch');
  run('cmake', ['-B', 'build', `-DCMAKE_C_FLAGS=${STRICT.join(' ')}`]);
  run('cmake', ['--build', 'build']);
  run('ctest', ['--test-dir', 'build']);
  const printed = run('./build/touch_example', [], { input: rows.flat().join(' '), stdio: 'pipe' });
  const instance = await (await openBuild(build)).load(build.network);
  const [{ out }] = await runSamples(instance, build.network, samples);
  expect(out.values.length).toBeGreaterThan(10);
  expect(printed.trim().split(/\s+/).map(Number)).toEqual([...toDense(out).values]);
});

test.each([
  ['a weight is wrong', /(uint32_t last_w\[\d+\] = \{\s+)0x\w+/, '$10u'],
  ['a product is rounded wrongly', '+ (int32_t)((uint32_t)exact >> 31)', ''],
])('the self-test fails if %s', async (_, right, wrong) => {
  const { cwd, run } = await exported();
  const source = readFileSync(join(cwd, 'net.c'), 'utf8');
  expect(source).toMatch(right);
  writeFileSync(join(cwd, 'net.c'), source.replace(right, wrong));
  run('cc', ['-I.', 'net.c', 'net_self_test.c', 'examples/host/main.c', '-o', 'example']);
  expect(spawnSync('./example', ['--self-test'], { cwd, encoding: 'utf8' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('failed at step'),
  });
});

const SELF_TEST = `#include "net_self_test.h"
static net_state state;
static net_self_test_memory memory;
static const char *verdict(void) { return net_self_test(&state, &memory) == 0 ? "passed\\n" : "failed\\n"; }`;

test('it passes its self-test on 32-bit RISC-V, with no C library', async () => {
  const { cwd, run } = await exported();
  // On QEMU's virt machine, a UART lies at 0x10000000 and a device that ends the run at 0x100000.
  const main = `${SELF_TEST}
    void run(void) {
      for (const char *text = verdict(); *text; text++) *(volatile char *)0x10000000 = *text;
      *(volatile uint32_t *)0x100000 = 0x5555;
    }
    __asm__(".section .init\\n.globl _start\\n_start: li sp, 0x80100000\\ncall run");`;
  writeFileSync(join(cwd, 'main.c'), main);
  const flags = [
    '-march=rv32imac',
    '-mabi=ilp32',
    '-mno-relax',
    '-ffreestanding',
    '-nostdlib',
    '-O2',
    ...STRICT,
  ];
  const layout = '-Wl,--section-start=.init=0x80000000,-Ttext=0x80000100,--no-warn-rwx-segments';
  run('riscv64-unknown-elf-gcc', [
    ...flags,
    layout,
    'main.c',
    'net.c',
    'net_self_test.c',
    '-lgcc',
    '-o',
    'main.elf',
  ]);
  expect(
    run('qemu-system-riscv32', ['-M', 'virt', '-bios', 'none', '-nographic', '-kernel', 'main.elf']),
  ).toContain('passed');
});

test("it passes its self-test on an Arduino Uno's processor, where int has 16 bits", async () => {
  const { cwd, run } = await exported();
  const main = `#include <avr/interrupt.h>
    #include <avr/sleep.h>
    ${SELF_TEST}
    int main(void) {
      UCSR0B = 1 << TXEN0;
      for (const char *text = verdict(); *text; UDR0 = (uint8_t)*text++) loop_until_bit_is_set(UCSR0A, UDRE0);
      cli();
      sleep_mode();
    }`;
  writeFileSync(join(cwd, 'main.c'), main);
  const flags = ['-mmcu=atmega328p', '-std=gnu11', '-Os', '-Wall', '-Wextra', '-Werror'];
  run('avr-gcc', [...flags, '-Wconversion', '-c', 'net.c', 'net_self_test.c']);
  run('avr-gcc', [...flags, 'main.c', 'net.o', 'net_self_test.o', '-o', 'main.elf']);
  // Only the two words of the verdict are copied to RAM: the weights and tables stay in flash.
  expect(Number(/\.data\s+(\d+)/.exec(run('avr-size', ['-A', 'main.elf']))[1])).toBeLessThanOrEqual(16);
  const { stdout, stderr } = spawnSync('simavr', ['-m', 'atmega328p', '-f', '16000000', 'main.elf'], {
    cwd,
    encoding: 'utf8',
    timeout: 120_000,
  });
  expect(stdout + stderr).toContain('passed');
});

test("the Arduino sketch compiles against the library's headers", async () => {
  const { cwd, run } = await exported();
  const arduino =
    'struct { void begin(long); void println(const char *); } extern Serial; unsigned long micros();';
  writeFileSync(join(cwd, 'Arduino.h'), arduino.replace('struct {', 'struct Port {'));
  run('avr-g++', [
    '-mmcu=atmega328p',
    '-Wall',
    '-Werror',
    '-I.',
    '-include',
    'Arduino.h',
    '-x',
    'c++',
    '-c',
    'examples/SelfTest/SelfTest.ino',
  ]);
  expect(JSON.parse(readFileSync(join(cwd, 'library.json'), 'utf8')).build.srcFilter).toEqual([
    '+<net.c>',
    '+<net_self_test.c>',
  ]);
});
