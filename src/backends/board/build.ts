import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { chmod } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { fileError, inTemporaryFolder, writeAtomically } from '../../formats/files.js';
import { InputError } from '../../ir/errors.js';
import type { Figure } from '../common/backend.js';
import { MACHINES, type MachineName } from './machines.js';

export const FIRMWARE = fileURLToPath(new URL('../../../firmware-specs/firmware/', import.meta.url));

const CORTEX_M4 = ['-mcpu=cortex-m4', '-mthumb', '-mfloat-abi=soft', '-nostartfiles', '--specs=nano.specs'];
const ARM_TOOLS = 'gcc-arm-none-eabi libnewlib-arm-none-eabi';

export interface BuildOptions {
  /** By default 115200. */
  baud?: number;
  /** The longest frame, from 64 to 16384 bytes. By default 1024. */
  buffer?: number;
}

export interface Firmware {
  /** The first is the ELF file. A Cortex-M port also has the raw contents of its flash. */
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

async function runTool(tool: string, args: string[], packages: string): Promise<string> {
  try {
    return (await promisify(execFile)(tool, args)).stdout;
  } catch (error) {
    const { code, stderr } = error as { code?: string; stderr?: string };
    if (code === 'ENOENT') throw missingTool(tool, packages);
    const fix = /region .RAM. overflowed/.test(stderr ?? '')
      ? 'Give a smaller --buffer.'
      : `Check that these are installed: ${packages}.`;
    throw new InputError(`${tool} could not build the firmware:\n${stderr?.trim()}\n${fix}`);
  }
}

async function measure(elf: string): Promise<Figure[]> {
  const [sizes, symbols] = await Promise.all(
    ['size', 'nm'].map((tool) => runTool(`arm-none-eabi-${tool}`, [elf], ARM_TOOLS)),
  );
  const [text, data, bss] = sizes.split('\n')[1].trim().split(/\s+/).map(Number);
  const address = (symbol: string): number =>
    Number.parseInt(new RegExp(`^(\\w+) \\w ${symbol}\\b`, 'm').exec(symbols)?.[1] ?? '', 16);
  return [
    { name: 'flash', value: text + data, unit: 'bytes' },
    { name: 'RAM for the firmware', value: data + bss, unit: 'bytes' },
    { name: 'RAM for a network', value: address('arena_end') - address('arena_start'), unit: 'bytes' },
  ];
}

async function compile(machine: MachineName, folder: string, options: BuildOptions): Promise<Firmware> {
  const { baud = 115_200, buffer = 1024 } = options;
  const ports = (...path: string[]): string => join(FIRMWARE, 'ports', ...path);
  const [elf, raw] = ['elf', 'bin'].map((extension) => join(folder, `${machine}.${extension}`));
  const common = ['-std=c99', '-O2', `-DSW_BAUD=${baud}`, `-DSW_BUFFER_SIZE=${buffer}`, '-o', elf];
  const sources = [...coreSources(), ports(machine, 'port.c')];
  if (!MACHINES[machine]) {
    await runTool('cc', [...common, ...sources], 'gcc libc6-dev');
    return { files: [elf], figures: [] };
  }
  const layout = ['-T', ports(machine, 'memory.ld'), '-T', ports('cortex-m', 'sections.ld')];
  const args = [...common, '-g', ...CORTEX_M4, ...layout, ...sources, ports('cortex-m', 'runtime.c')];
  await runTool('arm-none-eabi-gcc', args, ARM_TOOLS);
  await runTool('arm-none-eabi-objcopy', ['-O', 'binary', elf, raw], ARM_TOOLS);
  return { files: [elf, raw], figures: await measure(elf) };
}

/** Builds the reference firmware in a temporary folder, which lasts until `use` is done. */
export function withFirmware<Result>(
  machine: MachineName,
  options: BuildOptions,
  use: (firmware: Firmware) => Promise<Result>,
): Promise<Result> {
  return inTemporaryFolder(async (folder) => use(await compile(machine, folder, options)));
}

/** Builds the reference firmware into `folder`. Nothing is written inside the package. */
export function buildFirmware(
  machine: MachineName,
  folder: string,
  options: BuildOptions = {},
): Promise<Firmware> {
  return withFirmware(machine, options, async ({ files, figures }) => {
    try {
      mkdirSync(folder, { recursive: true });
    } catch (error) {
      throw fileError(error, 'write', folder);
    }
    const copies = files.map((file) => join(folder, basename(file)));
    for (const [k, file] of files.entries()) await writeAtomically(copies[k], readFileSync(file));
    if (!MACHINES[machine]) await chmod(copies[0], 0o755);
    return { files: copies, figures };
  });
}
