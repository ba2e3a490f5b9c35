import { type Command, Option } from 'commander';
import { seedFlag } from '../flags/input.js';
import { jsonFlag, targetFlags } from '../flags/job.js';
import { collect, positiveTime, wholeNumber, withFlags } from '../flags/parse.js';

const MOST_SEEDS = 1000;
const MOST_WORKERS = 256;

export function define(command: Command): void {
  command
    .usage('[name] [options]')
    .argument('[name]', 'an experiment, such as prior-replay, or a .js or .mjs module of your own')
    // An experiment declares its own flags, and none is loaded until the command runs.
    .allowUnknownOption()
    .allowExcessArguments()
    .addHelpText(
      'after',
      '\n"spikewright reproduce" lists the parts and the further options of each experiment.',
    );
  withFlags(command, targetFlags('float'), seedFlag, jsonFlag);
  const groups = {
    'Target:': [
      new Option('--train-on <target>', 'train there, and program the weights into --target for the tests'),
    ],
    'Run:': [
      new Option('--quick', 'the small configuration'),
      new Option('--only <part>', 'run this part alone; repeatable').argParser(collect),
      new Option('--seeds <count>', 'seeds for each condition; the bands are set for the default').argParser(
        wholeNumber('--seeds', 1, MOST_SEEDS),
      ),
      new Option('--no-learning', 'the control: leave every synapse as it starts'),
      new Option('--workers <count>', 'threads; by default one for each core').argParser(
        wholeNumber('--workers', 0, MOST_WORKERS),
      ),
      new Option('--checkpoints <folder>', 'where an interrupted run resumes from').default(
        '.spikewright-checkpoints',
      ),
      new Option('--no-checkpoints', 'neither write checkpoints nor resume from them'),
      new Option('--checkpoint-every <time>', 'by default 5s').argParser(positiveTime('--checkpoint-every')),
    ],
    'Output:': [
      new Option('--report <file.html>', 'write the claims and figures as one offline page'),
      new Option('--out <file.swn>', 'save the trained network of the first condition and seed'),
    ],
  };
  for (const [heading, options] of Object.entries(groups)) {
    for (const option of options) command.addOption(option.helpGroup(heading));
  }
  command.action(async (_name, flags) => {
    const { reproduceCommand } = await import('../reproduce.js');
    await reproduceCommand(
      command.args,
      flags,
      command.options.flatMap(({ long }) => long ?? []),
    );
  });
}
