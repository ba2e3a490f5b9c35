import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { coreSources, FIRMWARE } from '../../src/backends/board/firmware/build.js';

export const run = promisify(execFile);

export const STRICT = ['-std=c99', '-Wall', '-Wextra', '-Wpedantic', '-Wconversion', '-Wshadow', '-Werror'];
export const SANITIZED = [
  '-g',
  '-fsanitize=address,undefined',
  '-fno-sanitize-recover=all',
  '-DSW_CHECK_CELLS',
];

/** Compiles the core with one more file of the firmware. */
export async function compileFirmware(main, program, flags) {
  await run('clang', [...flags, ...coreSources(), join(FIRMWARE, main), '-o', program]);
  return program;
}
