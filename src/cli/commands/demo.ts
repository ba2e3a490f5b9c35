import type { Command } from 'commander';
import { seedFlag } from '../flags/input.js';
import { type JsonFlag, jsonFlag } from '../flags/job.js';
import { withFlags } from '../flags/parse.js';
import { EXIT, printResult, startProgress } from '../output.js';

interface Flags extends JsonFlag {
  seed: number;
  report: string;
}

async function action({ seed, report, json }: Flags, command: Command): Promise<void> {
  const { checkWritable } = await import('../../formats/files.js');

  const { backendOf, demoSteps, learnPrior, PRIOR } = await import('../../experiments/demo.js');
  const { examine } = await import('../../verify/examine.js');
  const { formatEnding, formatLearning, formatStep } = await import('../../report/demo.js');
  const { writeReport } = await import('../write-report.js');
  checkWritable(report);
  const progress = startProgress('learning');
  const tell = (text: string): void => {
    progress.done();
    if (!json) process.stdout.write(`${text}\n`);
  };

  const { network, shares } = await learnPrior(seed, progress.update);
  tell(formatLearning(PRIOR, shares));
  const verdicts = [];
  for (const step of demoSteps(network, seed)) {
    const examination = await examine(step.network, await backendOf(step, seed), {
      ...step.trial,
      seed,
      onProgress: progress.update,
    });
    const { verdict } = examination;
    verdicts.push(verdict);
    tell(formatStep(verdicts.length + 1, step, verdict));
    if (step.reported) await writeReport(report, examination, command);
    if (verdict.verdict !== step.expected) process.exitCode = EXIT.failed;
  }
  printResult({ json }, { prior: PRIOR, replayed: shares, verdicts, report }, () => formatEnding(report));
}

export function define(command: Command): void {
  withFlags(command, seedFlag, jsonFlag)
    .optionsGroup('Output:')
    .option('--report <file.html>', 'where the report goes', 'spikewright-demo.html')
    .action(action);
}
