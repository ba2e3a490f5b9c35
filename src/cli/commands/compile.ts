import type { Command } from 'commander';
import type { Backend } from '../../backends/common/backend.js';
import { InputError } from '../../ir/errors.js';
import { type JobFlags, withJobFlags } from '../flags/job.js';
import { printMessage, printNotes, printResult } from '../output.js';

interface Flags extends JobFlags {
  out?: string;
}

async function compile(model: string, flags: Flags): Promise<void> {
  const [{ loadJob }, { isBuildFile, writeAtomically }, { formatImage }] = await Promise.all([
    import('../job.js'),
    import('../../formats/files.js'),
    import('../../report/image.js'),
  ]);
  const { out } = flags;
  const { network, calibration, seed, notes, ...job } = await loadJob(model, flags, [out]);
  const asBuild = out !== undefined && isBuildFile(out);
  const backend: Backend = asBuild
    ? await (await import('../../backends/build.js')).withBuild(network, job.backend, { seed, calibration })
    : job.backend;
  const [target, build] = [backend.profile.name, backend.built?.build];
  if (!backend.compile) {
    throw new InputError(
      `The target ${target} runs a network as it is, and has no image. Give --target fixed, a chip, a crossbar or board.`,
    );
  }
  const image = await backend.compile(build?.network ?? network, { seed, calibration });
  if (out !== undefined) await writeAtomically(out, (asBuild && build ? build : image).bytes);
  printNotes(image.notes);
  const { bytes, figures, layout } = image;
  const data = { network: network.name, target, build: build?.hash, bytes: bytes.length, figures, layout };
  printResult(flags, { ...data, notes: [...notes, ...image.notes] }, () =>
    formatImage(image, network.name, target),
  );
  if (out === undefined) printMessage('Give --out FILE to write the image, or FILE.swb for a build.');
  else printMessage(asBuild ? `Wrote ${out}, build ${build?.hash}.` : `Wrote ${out}.`);
}

export function define(command: Command): void {
  withJobFlags(command, 'fixed')
    .optionsGroup('Output:')
    .option('--out <file>', 'where to write the image; a name that ends in .swb gets a build')
    .action(compile);
}
