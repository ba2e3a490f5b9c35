import type { Command } from 'commander';
import { InputError } from '../../ir/errors.js';
import { type JobFlags, withJobFlags } from '../flags/job.js';
import { printMessage, printNotes, printResult } from '../output.js';

interface Flags extends JobFlags {
  out?: string;
}

async function compile(model: string, flags: Flags): Promise<void> {
  const [{ loadJob }, { writeAtomically }, { formatImage }] = await Promise.all([
    import('../job.js'),
    import('../../formats/files.js'),
    import('../../report/image.js'),
  ]);
  const { out } = flags;
  const { network, backend, samples, seed, notes } = await loadJob(model, flags, [out]);
  const target = backend.profile.name;
  if (!backend.compile) {
    throw new InputError(
      `The target ${target} runs a network as it is, and has no image. Give --target fixed, a chip, a crossbar or board.`,
    );
  }
  const image = await backend.compile(network, { seed, calibration: samples });
  if (out !== undefined) await writeAtomically(out, image.bytes);
  printNotes(image.notes);
  const { bytes, figures, layout } = image;
  const data = { network: network.name, target, bytes: bytes.length, figures, layout };
  printResult(flags, { ...data, notes: [...notes, ...image.notes] }, () =>
    formatImage(image, network.name, target),
  );
  printMessage(out === undefined ? 'Give --out FILE to write the image.' : `Wrote ${out}.`);
}

export function define(command: Command): void {
  withJobFlags(command, 'fixed')
    .optionsGroup('Output:')
    .option('--out <file>', 'where to write the image')
    .action(compile);
}
