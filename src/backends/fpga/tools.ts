import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { InputError, SpikewrightError } from '../../ir/errors.js';

export type Files = Record<string, string | Uint8Array>;

/** The Debian package of each tool. */
const PACKAGES = {
  verilator: 'verilator g++ make',
  make: 'make g++',
  iverilog: 'iverilog',
  yosys: 'yosys',
  'nextpnr-ice40': 'nextpnr-ice40',
  icepack: 'fpga-icestorm',
};
export type Tool = keyof typeof PACKAGES;

const QUOTED_LINES = 12;

export class MissingTool extends InputError {
  constructor(tool: Tool, alternative = '') {
    super(
      `${tool} is not installed, or not on the PATH. On Debian and Ubuntu: sudo apt-get install ${PACKAGES[tool]}${alternative}`,
    );
  }
}

export const toolFailure = (tool: Tool, said: string): SpikewrightError =>
  new SpikewrightError(
    `${tool} failed. It ended with:\n${said.trimEnd().split('\n').slice(-QUOTED_LINES).join('\n')}`,
  );

/** Resolves to all that the tool has printed. */
export function runTool(tool: Tool, args: string[], cwd?: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(tool, args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
    let said = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => {
        said += text;
      });
    child.on('error', () => reject(new MissingTool(tool)));
    child.on('close', (code) => (code === 0 ? resolve(said) : reject(toolFailure(tool, said))));
  });
}

/** Writes the files to a temporary folder, which lasts as long as the work. */
export async function inFolder<Result>(
  files: Files,
  work: (folder: string) => Promise<Result>,
): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'spikewright-fpga-'));
  try {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export const verilogIn = (files: Files): string[] =>
  Object.keys(files).filter((name) => /^[^/]+\.v$/.test(name));
