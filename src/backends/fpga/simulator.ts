// Runs a design's RTL, serial port included, in a process of its own.

import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { FPGA_SOURCES } from '../../codegen/verilog/index.js';
import { BoardError } from '../../ir/errors.js';
import { Link } from '../../link/link.js';
import { openSerial } from '../../link/serial.js';
import type { Transport } from '../../link/transport.js';
import type { Emulator } from '../board/firmware/emulate.js';
import { type Files, inFolder, runTool, verilogIn } from './tools.js';

export const SIMULATORS = ['verilator', 'icarus'] as const;
export type SimulatorName = (typeof SIMULATORS)[number];

const VERILATOR_FLAGS = ['--cc', '--exe', '--top-module', 'top', '-O3', '--x-assign', 'fast', '-Wno-fatal'];
/** The serial line runs as fast as the design allows. The programs in firmware-specs/fpga/simulation agree on this. */
const FASTEST_LINE = '-GCLOCKS_PER_BIT=4';
const MAKE_FLAGS = ['-s', '-C', 'obj_dir', '-f', 'Vtop.mk', 'OPT_FAST=-O1', 'OPT_GLOBAL=-O0'];
const RUNTIME_OBJECTS = ['verilated.o', 'verilated_threads.o'];
const KEPT_SIMULATORS = 64;
const START_SECONDS = 30;

const source = (name: string): string => readFileSync(new URL(`simulation/${name}`, FPGA_SOURCES), 'utf8');
const digest = (parts: unknown): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 24);

/** Another process may be doing the same. A cache that cannot be written only costs time. */
function keep(file: string, kept: string): void {
  try {
    const draft = `${kept}.${randomUUID()}`;
    mkdirSync(dirname(kept), { recursive: true });
    copyFileSync(file, draft);
    renameSync(draft, kept);
    const byLastUse = readdirSync(dirname(kept))
      .map((name) => join(dirname(kept), name))
      .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
    for (const old of byLastUse.slice(KEPT_SIMULATORS)) rmSync(old);
  } catch {}
}

function restore(kept: string, file: string): boolean {
  try {
    copyFileSync(kept, file);
    utimesSync(kept, new Date(), new Date());
    return true;
  } catch {
    return false;
  }
}

/** Memory files are read when it starts, so one compiled simulator serves all designs with the same Verilog. */
async function compileWithVerilator(files: Files, folder: string): Promise<string[]> {
  const version = await runTool('verilator', ['--version']);
  const root = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'spikewright', 'verilator');
  const cache = join(root, digest([version, process.arch, VERILATOR_FLAGS, MAKE_FLAGS]));
  const logic = [...verilogIn(files), 'serial.cpp'];
  const withoutComments = logic.map((name) => String(files[name]).replace(/^\s*\/\/.*\n/gm, ''));
  const [kept, program] = [join(cache, 'simulators', digest(withoutComments)), join(folder, 'simulator')];
  if (restore(kept, program)) return [program];

  const speed = String(files['top.v']).includes('CLOCKS_PER_BIT') ? [FASTEST_LINE] : [];
  await runTool('verilator', [...VERILATOR_FLAGS, ...speed, '-o', program, ...logic], folder);
  const built = (name: string): string => join(folder, 'obj_dir', name);
  const missing = RUNTIME_OBJECTS.filter((name) => !restore(join(cache, 'runtime', name), built(name)));
  await runTool('make', MAKE_FLAGS, folder);
  for (const name of missing) if (existsSync(built(name))) keep(built(name), join(cache, 'runtime', name));
  keep(program, kept);
  return [program];
}

async function compileWithIcarus(files: Files, folder: string): Promise<string[]> {
  await runTool('iverilog', ['-g2005', '-s', 'serial', '-o', 'simulator', ...verilogIn(files)], folder);
  return ['vvp', '-n', 'simulator'];
}

interface Running {
  child: ChildProcessWithoutNullStreams;
  /** Resolves once the process and its folder are gone. */
  ended: Promise<void>;
  stop(): Promise<void>;
}

/** The process ends with its standard input, so it cannot outlive this one. */
function start(name: SimulatorName, design: Files, args: string[] = []): Promise<Running> {
  const [harness, compile] =
    name === 'verilator' ? ['serial.cpp', compileWithVerilator] : ['serial.v', compileWithIcarus];
  const files = { ...design, [harness]: source(harness) };
  return new Promise((resolve, reject) => {
    const ended: Promise<void> = inFolder(files, async (cwd) => {
      const [command, ...own] = await compile(files, cwd);
      const child = spawn(command, [...own, ...args], { cwd });
      // A write to a process that has ended is reported by its `close`.
      child.stdin.on('error', () => {});
      child.stderr.resume();
      await once(child, 'spawn');
      const stop = (): Promise<void> => {
        child.kill('SIGKILL');
        return ended;
      };
      resolve({ child, ended, stop });
      await once(child, 'close');
    }).catch(reject);
  });
}

export async function openSimulator(name: SimulatorName, design: Files): Promise<Transport> {
  const { child, stop } = await start(name, design);
  return {
    name,
    baud: Infinity,
    listen({ data, lost }) {
      child.stdout.on('data', data);
      child.on('close', () => child.killed || lost('the simulator has ended'));
    },
    write: (bytes) => void child.stdin.write(bytes),
    close: stop,
  };
}

/** Offers the design on a pseudo-terminal, and resolves once it answers there. */
export async function emulateDesign(machine: string, design: Files): Promise<Emulator> {
  const { child, ended, stop } = await start('verilator', design, ['--pty']);
  try {
    const [line] = (await Promise.race([once(child.stdout, 'data'), ended])) ?? [];
    if (!line) throw new BoardError('The simulator could not open a pseudo-terminal.');
    const port = String(line).trim();
    await (await Link.open(await openSerial(port, 115_200), START_SECONDS)).close();
    return { machine, port, pid: child.pid as number, ended, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
