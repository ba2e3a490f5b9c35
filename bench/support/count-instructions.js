import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FIRMWARE } from '../../dist/backends/board/firmware/build.js';
import { MACHINES } from '../../dist/backends/board/firmware/machines.js';
import { LOADER_BYTES, loaderChecksum, toUf2 } from '../../dist/backends/board/firmware/pico.js';
import { bootPico, CYCLE_NANOSECONDS } from '../../dist/backends/board/firmware/pico-boot.js';
import { portsOf } from '../../dist/backends/common/ports.js';
import { encodeImage } from '../../dist/compile/image/encode.js';
import { inTemporaryFolder } from '../../dist/formats/files.js';
import { exportBuild, toDense } from '../../dist/index.js';

const MAIN = fileURLToPath(new URL('../firmware/count.c', import.meta.url));
/** With `-icount shift=10` an instruction lasts 1,024 ns, and the MPS2's SysTick counts every 40 ns. */
const TICKS_PER_INSTRUCTION = 25.6;

function onQemu(cwd) {
  const machine = ['-M', 'mps2-an386', '-icount', 'shift=10,sleep=off', '-no-reboot', '-display', 'none'];
  const args = [...machine, '-monitor', 'none', '-serial', 'stdio', '-kernel', 'count.elf'];
  return execFileSync('qemu-system-arm', args, { cwd, encoding: 'utf8', timeout: 120_000 });
}

function onPico(cwd) {
  execFileSync('arm-none-eabi-objcopy', ['-O', 'binary', 'count.elf', 'count.bin'], { cwd });
  const flash = readFileSync(join(cwd, 'count.bin'));
  flash.writeUInt32LE(loaderChecksum(flash), LOADER_BYTES - 4);
  const { rp2040, clock } = bootPico(toUf2(flash));
  let printed = '';
  rp2040.uart[0].onByte = (byte) => {
    printed += String.fromCharCode(byte);
  };
  for (let left = 1e9; left > 0 && !printed.endsWith('\n'); left--)
    clock.tick(rp2040.core.executeInstruction() * CYCLE_NANOSECONDS);
  return printed;
}

/**
 * Instructions a step on `mps2-an386`, or cycles on `pico`, for a build with one spiking input and one output.
 * Emulators count them, so every computer gives the same figures.
 */
export function countSteps(build, sample, { machine, interpreter = false }) {
  return inTemporaryFolder(async (cwd) => {
    const { program } = build.compiled;
    const { inputs, outputs } = await portsOf(build.network, program);
    const { values, size, steps } = toDense(sample.inputs[inputs[0].name]);
    const { bytes, size: imageSize } = encodeImage(program);
    const sizes = { STEPS: steps, INPUTS: size, OUTPUTS: program.buffers[outputs[0].buffer].length };
    const defines = { ...sizes, INPUT_BUFFER: inputs[0].buffer, OUTPUT_BUFFER: outputs[0].buffer };
    writeFileSync(
      join(cwd, 'rows.h'),
      `${Object.entries(defines)
        .map(([name, value]) => `#define ${name} ${value}\n`)
        .join('')}
      static const int32_t ROWS[STEPS][INPUTS] = {${values}};
      static const uint8_t IMAGE[] = {${bytes.subarray(0, imageSize)}};`,
    );
    await exportBuild(build, { format: 'c', out: cwd, samples: [sample] });
    const executor = interpreter
      ? ['-DINTERPRETER', ...['machine.c', 'random.c'].map((file) => join(FIRMWARE, 'core', file))]
      : ['net.c'];
    const port = (...path) => join(FIRMWARE, 'ports', ...path);
    const flags = [
      '-std=c99',
      '-O2',
      '-w',
      '-I.',
      `-mcpu=${MACHINES[machine].cpu}`,
      '-mthumb',
      '-nostartfiles',
      '--specs=nano.specs',
    ];
    const layout = ['-T', port(machine, 'memory.ld'), '-T', port('cortex-m', 'sections.ld')];
    execFileSync(
      'arm-none-eabi-gcc',
      [...flags, ...layout, MAIN, port(machine, 'port.c'), ...executor, '-o', 'count.elf'],
      { cwd },
    );
    const [total, most, spikes] = (machine === 'pico' ? onPico : onQemu)(cwd).trim().split(' ').map(Number);
    const unit = machine === 'pico' ? 1 : TICKS_PER_INSTRUCTION;
    return { mean: Math.round(total / steps / unit), most: Math.round(most / unit), spikes };
  });
}
