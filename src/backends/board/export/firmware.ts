// Firmware with a build compiled in.

import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { crc32 } from 'node:zlib';
import { encodeImage } from '../../../compile/image/encode.js';
import { cellBytes, FLAGS } from '../../../compile/image/format.js';
import type { Program } from '../../../compile/program.js';
import type { Build } from '../../../formats/build/index.js';
import { readBytes } from '../../../formats/files.js';
import { InputError } from '../../../ir/errors.js';
import { formatTime } from '../../../ir/units.js';
import type { Exporter } from '../../common/exporter.js';
import { withFirmware } from '../firmware/build.js';
import { MACHINES, type MachineName, machineNamed } from '../firmware/machines.js';
import { checkFit } from './fit.js';
import { cSourceOf } from './source.js';

/** With a shorter period, the timer's interrupt would leave no time for the host. */
const SHORTEST_PERIOD = 20e-6;

const NEXT_STEPS: Record<MachineName, (name: string) => string> = {
  pico: (name) => `Hold BOOTSEL while you plug the Pico in, and drag ${name}.uf2 on to its drive.`,
  stm32f405: (name) => `Flash it: st-flash write ${name}.bin 0x08000000`,
  'mps2-an386': (name) => `Run it: spikewright board emulate --firmware ${name}.elf`,
  posix: (name) => `Run it: spikewright board emulate --machine posix --firmware ${name}.elf`,
};

/** What firmware/compiled/machine.c needs to know beside net.h. */
function boardHeader(program: Program, { hash }: Build, stepWork: number): string {
  const { bytes, size } = encodeImage(program);
  const rows = program.buffers.map((buffer) => {
    const role = buffer.role === 'index' || buffer.role === 'source' ? FLAGS[buffer.role] : 0;
    return `  {${role | (cellBytes(buffer) === 2 ? FLAGS.narrow : 0)}, ${buffer.length}, 0, 0},\n`;
  });
  const nanoseconds = Math.round(Math.max(program.dt, SHORTEST_PERIOD) * 1e9);
  const build = [
    size,
    `${crc32(bytes.subarray(0, size))}u`,
    `{${Buffer.from(hash, 'hex').join(', ')}}`,
    nanoseconds,
  ];
  return `#define NET_COMPILED_BUILD {${build.join(', ')}}
#define NET_STEP_WORK ${Math.min(Math.ceil(stepWork), 2 ** 30)}u
static const sw_buffer NET_BUFFER_TABLE[] = {\n${rows.join('')}};\n`;
}

export const exportFirmware: Exporter = async (request) => {
  const { build, name, hooks, baud } = request;
  if (request.machine === undefined)
    throw new InputError(
      `Firmware is for one machine. Give --machine, one of: ${Object.keys(MACHINES).join(', ')}.`,
    );
  const machine = machineNamed(request.machine);
  if (hooks !== undefined) readBytes(hooks);
  // The hooks and the firmware know the network as `net`, whatever the files are called.
  const source = await cSourceOf({ ...request, name: 'net' });
  checkFit(source, machine);
  const { program, generated, recorded, speed, notes } = source;
  if (program.dt < SHORTEST_PERIOD) {
    const message = `by itself the firmware starts a step every ${formatTime(SHORTEST_PERIOD)} at best, not every ${formatTime(program.dt)}.`;
    notes.push({ level: 'warning', subject: build.network.name, message });
  }
  const files = {
    'net.h': generated.header,
    'net.c': generated.source,
    'net_board.h': boardHeader(program, build, recorded.instructions.most / 8),
  };
  request.onProgress?.(0, 'Compiling');
  return withFirmware(machine, { baud, compiled: { files, hooks } }, async (firmware) => ({
    files: {
      ...Object.fromEntries(firmware.files.map((file) => [`${name}${extname(file)}`, readFileSync(file)])),
      'net.h': generated.header,
      [`${name}.swb`]: build.bytes,
    },
    executables: machine === 'posix' ? [`${name}.elf`] : [],
    figures: [...firmware.figures, ...speed],
    notes,
    nextStep: NEXT_STEPS[machine](name),
  }));
};

export const exportUf2: Exporter = (request) => {
  if (machineNamed(request.machine ?? 'pico') === 'pico')
    return exportFirmware({ ...request, machine: 'pico' });
  throw new InputError(`UF2 files are for the Pico. For ${request.machine}, use --format firmware.`);
};
