import type { Command } from 'commander';
import { type JobFlags, withJobFlags } from '../flags/job.js';
import { wholeNumber } from '../flags/parse.js';
import { type ToleranceFlag, toleranceFlag } from '../flags/tolerance.js';
import { EXIT, printMessage, printNotes, printResult, startProgress } from '../output.js';

const MOST_CHIPS = 10_000;

interface Flags extends JobFlags, ToleranceFlag {
  diagnose: boolean;
  chips?: number;
  all?: boolean;
  junit?: string;
  report?: string;
}

async function verify(file: string, flags: Flags, command: Command): Promise<void> {
  const { writeAtomically } = await import('../../formats/files.js');
  const { loadJob } = await import('../job.js');
  const { examine } = await import('../../verify/examine.js');
  const { formatVerdict, verdictXml } = await import('../../report/verdict.js');
  const { junit, report } = flags;

  const { network, backend, samples, seed, notes } = await loadJob(file, flags, [junit, report]);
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

  if (junit !== undefined) await writeAtomically(junit, verdictXml(verdict));
  if (report !== undefined)
    await (await import('../write-report.js')).writeReport(report, examination, command);
  printResult(flags, verdict, () => formatVerdict(verdict, flags));
  for (const output of [junit, report]) if (output !== undefined) printMessage(`Wrote ${output}.`);
  if (verdict.verdict === 'fail') process.exitCode = EXIT.failed;
}

export function define(command: Command): void {
  withJobFlags(command, 'fixed', toleranceFlag)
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
    .action(verify);
}
