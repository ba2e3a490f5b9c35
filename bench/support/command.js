import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Runs Node in a new process. Returns its whole time, and what it printed. */
export function node(...args) {
  const started = performance.now();
  const output = execFileSync(process.execPath, args, {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    stdio: 'pipe',
  });
  return { seconds: (performance.now() - started) / 1000, output };
}

export async function inScratchFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), 'spikewright-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
