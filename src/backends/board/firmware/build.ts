import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { chmod } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { fileError, inTemporaryFolder, writeAtomically } from '../../../formats/files.js';
import { InputError } from '../../../ir/errors.js';
import type { Figure } from '../../common/backend.js';
import { type MachineName, machineOf } from './machines.js';
import { LOADER_BYTES, loaderChecksum, toUf2 } from './pico.js';

export const FIRMWARE = fileURLToPath(new URL('../../../../firmware-specs/firmware/', import.meta.url));

const CORTEX_M = ['-mthumb', '-mfloat-abi=soft', '-nostartfiles', '--specs=nano.specs'];
const ARM_TOOLS = 'gcc-arm-none-eabi libnewlib-arm-none-eabi';

/** The interpreter, which firmware with a build compiled in does without. */
const INTERPRETER = ['image.c', 'machine.c', 'random.c'];

export interface FirmwareOptions {
  /** By default 115200. */
  baud?: number;
  /** The longest frame, from 64 to 16384 bytes. By default 1024. */
  buffer?: number;
  /** A build to compile in: its generated files by name, and the user's C file with the hooks. */
  compiled?: { files: Record<string, string>; hooks?: string };
}

export interface Firmware {
  /** The first is the ELF file. A Cortex-M port also has the raw contents of its flash, and the Pico a UF2 file. */
  files: string[];
  figures: Figure[];
}

export function coreSources(): string[] {
  const core = join(FIRMWARE, 'core');
  return readdirSync(core)
    .filter((file) => file.endsWith('.c'))
    .map((file) => join(core, file));
}

export function missingTool(tool: string, packages: string): InputError {
  return new InputError(
    `${tool} is not installed, or not on the PATH. On Debian and Ubuntu: sudo apt-get install ${packages}. ` +
      '--port virtual needs no tools.',
  );
}

const OVERFLOW_FIXES: Record<string, string> = {
  RAM: 'Use fewer neurons or smaller variables in your hooks; for `board build`, a smaller --buffer.',
  FLASH: 'Lower weightBits, or take a machine with more flash.',
  LOADER: 'The second-stage loader has to fit 252 bytes.',
};

export async function runTool(tool: string, args: string[], packages: string): Promise<string> {
  try {
    return (await promisify(execFile)(tool, args)).stdout;
  } catch (error) {
    const { code, stderr } = error as { code?: string; stderr?: string };
    if (code === 'ENOENT') throw missingTool(tool, packages);
    const overflowed = /region .(\w+). overflowed/.exec(stderr ?? '')?.[1];
    const fix = overflowed
      ? OVERFLOW_FIXES[overflowed]
      : `Check your own code, and that these are installed: ${packages}.`;
    throw new InputError(`${tool} could not build the firmware:\n${stderr?.trim()}\n${fix}`);
  }
}

async function measure(elf: string, isCompiled: boolean): Promise<Figure[]> {
  const [sizes, symbols] = await Promise.all(
    ['size', 'nm'].map((tool) => runTool(`arm-none-eabi-${tool}`, [elf], ARM_TOOLS)),
  );
  const [text, data, bss] = sizes.split('\n')[1].trim().split(/\s+/).map(Number);
  const address = (symbol: string): number =>
    Number.parseInt(new RegExp(`^(\\w+) \\w ${symbol}\\b`, 'm').exec(symbols)?.[1] ?? '', 16);
  const bytes = (name: string, value: number): Figure => ({ name, value, unit: 'bytes' });
  if (isCompiled) return [bytes('flash', text + data), bytes('RAM', data + bss)];
  const arena = address('arena_end') - address('arena_start');
  return [
    bytes('flash', text + data),
    bytes('RAM for the firmware', data + bss),
    bytes('RAM for a network', arena),
  ];
}

/** The sources and flags that are the same for every port. */
function coreArguments(
  folder: string,
  { baud = 115_200, buffer = 1024, compiled }: FirmwareOptions,
): string[] {
  const flags = ['-std=c99', '-O2', `-DSW_BAUD=${baud}`, `-DSW_BUFFER_SIZE=${buffer}`];
  if (!compiled) return [...flags, ...coreSources()];
  for (const [name, text] of Object.entries(compiled.files)) writeFileSync(join(folder, name), text);
  const own = join(FIRMWARE, 'compiled');
  const hooks = compiled.hooks === undefined ? [] : [resolve(compiled.hooks)];
  const core = coreSources().filter((file) => !INTERPRETER.includes(basename(file)));
  const includes = [folder, own, ...hooks.map(dirname)].map((path) => `-I${path}`);
  return [
    ...flags,
    '-DSW_COMPILED',
    ...includes,
    ...core,
    join(own, 'machine.c'),
    join(folder, 'net.c'),
    ...hooks,
    ...(hooks.length > 0 ? ['-lm'] : []),
  ];
}

/** Writes the loader's checksum into the ELF file and the raw one, and makes the UF2 file. */
async function finishForPico(elf: string, raw: string, uf2: string): Promise<void> {
  const flash = readFileSync(raw);
  flash.writeUInt32LE(loaderChecksum(flash), LOADER_BYTES - 4);
  writeFileSync(raw, flash.subarray(0, LOADER_BYTES));
  await runTool('arm-none-eabi-objcopy', ['--update-section', `.loader=${raw}`, elf], ARM_TOOLS);
  writeFileSync(raw, flash);
  writeFileSync(uf2, toUf2(flash));
}

async function compile(machine: MachineName, folder: string, options: FirmwareOptions): Promise<Firmware> {
  const ports = (...path: string[]): string => join(FIRMWARE, 'ports', ...path);
  const [elf, raw, uf2] = ['elf', 'bin', 'uf2'].map((extension) => join(folder, `${machine}.${extension}`));
  const common = [...coreArguments(folder, options), ports(machine, 'port.c'), '-o', elf];
  const { cpu } = machineOf(machine);
  if (!cpu) {
    await runTool('cc', common, 'gcc libc6-dev');
    return { files: [elf], figures: [] };
  }
  const layout = [
    ...(options.compiled ? ['-Wl,--defsym=compiled=1'] : []),
    '-T',
    ports(machine, 'memory.ld'),
    '-T',
    ports('cortex-m', 'sections.ld'),
  ];
  const args = [...common, '-g', `-mcpu=${cpu}`, ...CORTEX_M, ...layout, ports('cortex-m', 'runtime.c')];
  await runTool('arm-none-eabi-gcc', args, ARM_TOOLS);
  await runTool('arm-none-eabi-objcopy', ['-O', 'binary', elf, raw], ARM_TOOLS);
  if (machine === 'pico') await finishForPico(elf, raw, uf2);
  return {
    files: machine === 'pico' ? [elf, raw, uf2] : [elf, raw],
    figures: await measure(elf, !!options.compiled),
  };
}

/** Builds the reference firmware in a temporary folder, which lasts until `use` is done. */
export function withFirmware<Result>(
  machine: MachineName,
  options: FirmwareOptions,
  use: (firmware: Firmware) => Promise<Result>,
): Promise<Result> {
  return inTemporaryFolder(async (folder) => use(await compile(machine, folder, options)));
}

/** Builds the reference firmware into `folder`. Nothing is written inside the package. */
export function buildFirmware(
  machine: MachineName,
  folder: string,
  options: FirmwareOptions = {},
): Promise<Firmware> {
  return withFirmware(machine, options, async ({ files, figures }) => {
    try {
      mkdirSync(folder, { recursive: true });
    } catch (error) {
      throw fileError(error, 'write', folder);
    }
    const copies = files.map((file) => join(folder, basename(file)));
    for (const [k, file] of files.entries()) await writeAtomically(copies[k], readFileSync(file));
    if (!machineOf(machine).cpu) await chmod(copies[0], 0o755);
    return { files: copies, figures };
  });
}
