import type { Command } from 'commander';
import {
  type InputFlags,
  inputFlags,
  type JsonFlag,
  jsonFlag,
  type ModelFlags,
  modelFlags,
  type TargetFlags,
  targetFlags,
  wholeNumber,
  withFlags,
} from '../options.js';
import { EXIT, printNotes, printResult, startProgress } from '../output.js';
import { type ToleranceFlag, toleranceFlag } from '../tolerance-flag.js';

const MOST_CHIPS = 10_000;

interface Flags extends ModelFlags, TargetFlags, InputFlags, ToleranceFlag, JsonFlag {
  diagnose: boolean;
  chips?: number;
  all?: boolean;
  junit?: string;
  report?: string;
}

async function action(file: string, flags: Flags, command: Command): Promise<void> {
  const { checkWritable, writeAtomically } = await import('../../formats/files.js');
  const { loadJob } = await import('../job.js');
  const { examine } = await import('../../verify/examine.js');
  const { formatVerdict, verdictXml } = await import('../../report/verdict.js');
  for (const output of [flags.junit, flags.report]) if (output !== undefined) checkWritable(output);

  const { network, backend, samples, seed, notes } = await loadJob(file, flags);
  const progress = startProgress('verify');
  const examination = await examine(network, backend, {
    samples,
    seed,
    tolerances: flags.tolerance,
    diagnose: flags.diagnose,
    chips: flags.chips,
    onProgress: progress.update,
  });
  const { verdict } = examination;
  printNotes(verdict.notes);
  verdict.notes.unshift(...notes);

  if (flags.junit !== undefined) await writeAtomically(flags.junit, verdictXml(verdict));
  if (flags.report !== undefined)
    await (await import('../write-report.js')).writeReport(flags.report, examination, command);
  printResult(flags, verdict, () => formatVerdict(verdict, flags));
  if (verdict.verdict === 'fail') process.exitCode = EXIT.failed;
}

export function register(program: Command): void {
  withFlags(program.command('verify'), modelFlags, targetFlags('fixed'), inputFlags, toleranceFlag, jsonFlag)
    .description('run a model on a target and in float, and give a verdict')
    .argument('<model>', 'a .nir, .yaml, .json, .swn or .js file')
    .optionsGroup('Checks:')
    .option(
      '--chips <count>',
      'on crossbars: draw this many chips and judge the yield',
      wholeNumber('--chips', 1, MOST_CHIPS),
    )
    .option('--no-diagnose', 'do not look for the cause of a failure')
    .optionsGroup('Output:')
    .option('--all', 'list every check, not only the worst')
    .option('--report <file.html>', 'write the verdict and its evidence as one offline page')
    .option('--junit <file.xml>', 'write the checks as JUnit XML')
    .action(action);
}
