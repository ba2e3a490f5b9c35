import { extname } from 'node:path';
import { type Command, Option } from 'commander';
import { RELEASE } from '../../formats/release.js';
import { InputError } from '../../ir/errors.js';
import type { Shard } from '../../sweep/index.js';
import { type JsonFlag, jsonFlag } from '../flags/job.js';
import { withFlags } from '../flags/parse.js';
import { type QueueFlags, timeoutOption, workersOption } from '../flags/queue.js';
import { EXIT, printMessage, printNotes, printResult, startProgress } from '../output.js';

interface Flags extends QueueFlags, JsonFlag {
  queue?: string;
  shard?: Shard;
  out?: string;
  report?: string | false;
  merge?: string[];
  retry?: boolean;
  fresh?: boolean;
}

function parseShard(text: string): Shard {
  const [index, count] = (/^(\d+)\/(\d+)$/.exec(text.trim()) ?? []).slice(1).map(Number);
  if (index >= 1 && index <= count) return { index, count };
  throw new InputError(`--shard takes I/N with I from 1 to N, such as 2/8, not "${text}".`);
}

async function action(file: string, flags: Flags): Promise<void> {
  const [
    { checkWritable, writeAtomically },
    { planSweep },
    { runSweep },
    { summarise },
    { sweepPage, sweepText },
  ] = await Promise.all([
    import('../../formats/files.js'),
    import('../../sweep/plan.js'),
    import('../../sweep/index.js'),
    import('../../sweep/summary.js'),
    import('../../report/sweep.js'),
  ]);
  const plan = await planSweep(file);
  printNotes(plan.notes);
  const { shard, queue: address, queueTimeout: timeout } = flags;
  const { out = `${plan.name}-results${shard ? `-${shard.index}-of-${shard.count}` : ''}.csv` } = flags;
  const { report = `${out.slice(0, out.length - extname(out).length)}.html` } = flags;
  if (report !== false) {
    if (!/\.html?$/i.test(report)) throw new InputError(`--report writes an .html file, not "${report}".`);
    if (flags.report) checkWritable(report);
  }

  const progress = startProgress(plan.name);
  const { rows, resumed } = await runSweep(plan, {
    ...flags,
    out,
    queue: address === undefined ? undefined : { address, timeout, onMessage: printMessage },
    onProgress: (done, jobs) => progress.update(done / jobs, `${plan.name}: ${done} of ${jobs} jobs,`),
  });
  const conditions = summarise(plan, rows);
  const errors = rows.filter(({ status }) => status === 'error').length;
  const data = { command: plan.command, jobs: plan.points.length, resumed, errors, out, conditions, rows };
  printResult(flags, data, () => sweepText(plan, rows, conditions));
  if (report !== false) {
    const { renderPage } = await import('../../report/html/index.js');
    await writeAtomically(report, await renderPage(sweepPage(plan, rows, conditions)));
  }
  if (resumed > 0) printMessage(`${resumed} of ${rows.length} rows are from earlier runs.`);
  const foreign = rows.filter(({ release }) => release !== RELEASE).length;
  if (foreign > 0) printMessage(`${foreign} of them are from another release. --fresh runs them again.`);
  printMessage(`Wrote ${out}${report === false ? '' : ` and ${report}`}.`);
  if (errors === 0) return;
  printMessage('--retry runs the jobs again that ended in an error.');
  process.exitCode = EXIT.failed;
}

export function define(command: Command): void {
  withFlags(command, jsonFlag)
    .argument('<file>', 'the grid, as YAML or JSON')
    .optionsGroup('Where to run:')
    .addOption(workersOption().conflicts('queue'))
    .option('--queue <address>', 'hand the jobs to "spikewright worker" through redis://HOST:PORT')
    .addOption(timeoutOption())
    .addOption(new Option('--shard <i/n>', 'run only part I of N, counted from 1').argParser(parseShard))
    .optionsGroup('Output:')
    .option('--out <file>', 'the .csv or .jsonl results, which resume; by default NAME-results.csv')
    .option('--report <file.html>', 'the summary page; by default beside the results')
    .option('--no-report', 'write no summary page')
    .option('--merge <files...>', 'take over the rows of these results, such as those of shards')
    .option('--retry', 'run the jobs again that ended in an error')
    .option('--fresh', 'discard the earlier results')
    .action(action);
}
