import { type Command, Option } from 'commander';
import { InputError } from '../../ir/errors.js';
import {
  type InputFlags,
  inputFlags,
  type JsonFlag,
  jsonFlag,
  type ModelFlags,
  modelFlags,
  type TargetFlags,
  targetFlags,
  withFlags,
} from '../options.js';
import { printMessage, printNotes, printResult } from '../output.js';

type Flags = ModelFlags & TargetFlags & InputFlags & JsonFlag & { out?: string };

async function compile(model: string, flags: Flags): Promise<void> {
  const [{ loadJob }, { checkWritable, writeAtomically }, { formatImage }] = await Promise.all([
    import('../job.js'),
    import('../../formats/files.js'),
    import('../../report/image.js'),
  ]);
  const { out } = flags;
  if (out !== undefined) checkWritable(out);
  const { network, backend, samples, seed, notes } = await loadJob(model, flags);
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

export function register(program: Command): void {
  withFlags(program.command('compile'), modelFlags, targetFlags('fixed'), inputFlags, jsonFlag)
    .description("write a target's image of a model, and show its use of cores, memory and energy")
    .argument('<model>', 'a .nir, .yaml, .json, .swn or .js file')
    .addOption(new Option('--out <file>', 'where to write the image').helpGroup('Output:'))
    .action(compile);
}
