import type { Command } from 'commander';
import { writeAtomically } from '../formats/files.js';
import { shellWord } from '../report/command-line.js';
import { verificationPage } from '../report/verification/index.js';
import type { Examination } from '../verify/examine.js';

/** Writes the page of a verification, with the command line that is running. */
export async function writeReport(
  file: string,
  examination: Examination,
  command: Command,
  adaptCommand?: string,
): Promise<void> {
  const words = ['spikewright', ...process.argv.slice(2)];
  const provenance = {
    command: words.map(shellWord).join(' '),
    version: command.parent?.version() ?? '',
    adaptCommand,
  };
  await writeAtomically(file, await verificationPage(examination, provenance));
}
