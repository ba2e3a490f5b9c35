import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readBytes } from '../../../formats/files.js';
import { BoardError } from '../../../ir/errors.js';
import { Link } from '../../../link/link.js';
import { openSerial } from '../../../link/serial.js';
import { isTcpPort, openTcp } from '../../../link/tcp.js';
import { missingTool, withFirmware } from './build.js';
import { type MachineName, machineNamed, machineOf } from './machines.js';

const QEMU = 'qemu-system-arm';
const START_SECONDS = 30;
const NOT_FOUND = 127;
const TERMINAL = /(?:redirected to|listening on) ((?:\/dev\/|tcp:)\S+)\s/;
const PICO = fileURLToPath(
  new URL('../../../../dist/backends/board/firmware/pico-emulator.js', import.meta.url),
);
/** Becomes the program, which is killed when its standard input ends: it cannot outlive us, however we end. */
const EXIT_WITH_PARENT = 'exec 3<&0; (read -r _ <&3; kill -9 $$) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-';

export interface EmulateOptions {
  /** The longest frame, from 64 to 16384 bytes. By default 1024. */
  buffer?: number;
  /** `mps2-an386` (the default), `stm32f405`, `pico` or `posix`. */
  machine?: string;
  /** An ELF file, or for the Pico a UF2 file, to run instead of the reference firmware. */
  firmware?: string;
}

export interface Emulator {
  machine: string;
  /** The pseudo-terminal, or for the Pico a TCP port, for `--port`. */
  port: string;
  pid: number;
  /** Resolves when the emulator has ended, for whatever reason. */
  ended: Promise<void>;
  stop(): Promise<void>;
}

function commandFor(machine: MachineName, elf: string): string[] {
  if (machine === 'pico') return [process.execPath, PICO, resolve(elf)];
  const emulated = machineOf(machine).qemu;
  if (!emulated) return [resolve(elf), '--pty'];
  return [QEMU, '-M', emulated, '-display', 'none', '-monitor', 'none', '-serial', 'pty', '-kernel', elf];
}

function terminalOf(child: ChildProcess, program: string): Promise<string> {
  return new Promise((resolve, reject) => {
    let said = '';
    const listen = (text: Buffer): void => {
      said = (said + text).slice(-2000);
      const port = TERMINAL.exec(said)?.[1];
      if (port) resolve(port);
    };
    const failed = (): Error =>
      new BoardError(`${program} did not start. It said: ${said.trim() || 'nothing'}`);
    setTimeout(() => reject(failed()), 1000 * START_SECONDS).unref();
    child.stdout?.on('data', listen);
    child.stderr?.on('data', listen);
    child.on('error', () => reject(missingTool('sh', 'dash')));
    child.on('close', (code) =>
      reject(code === NOT_FOUND && program === QEMU ? missingTool(QEMU, QEMU) : failed()),
    );
  });
}

async function start(machine: MachineName, elf: string): Promise<Emulator> {
  const command = commandFor(machine, elf);
  const child = spawn('sh', ['-c', EXIT_WITH_PARENT, 'sh', ...command]);
  const ended = new Promise<void>((resolve) => child.on('close', () => resolve()));
  const stop = (): Promise<void> => {
    child.kill('SIGKILL');
    return ended;
  };
  try {
    const port = await terminalOf(child, command[0]);
    if (!isTcpPort(port)) {
      // While no one has the terminal open, QEMU looks at it only once a second.
      const held = openSync(port, constants.O_RDWR | constants.O_NOCTTY);
      void ended.then(() => closeSync(held));
    }
    const transport = await (isTcpPort(port) ? openTcp : openSerial)(port, 115_200);
    await (await Link.open(transport, START_SECONDS)).close();
    return { machine, port, pid: child.pid as number, ended, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Starts an emulated board, and resolves once it answers. It builds the firmware unless it is given one. */
export async function emulateBoard({
  machine = 'mps2-an386',
  firmware,
  buffer,
}: EmulateOptions = {}): Promise<Emulator> {
  const name = machineNamed(machine);
  if (firmware === undefined)
    return withFirmware(name, { buffer }, ({ files }) => start(name, files[name === 'pico' ? 2 : 0]));
  // A file that cannot be read gets our message, not QEMU's.
  readBytes(firmware);
  return start(name, firmware);
}
