import { Option } from 'commander';
import { InputError } from '../../ir/errors.js';
import { type FlagGroup, group, oneOf } from './parse.js';

export interface ToleranceFlag {
  tolerance?: Record<string, number>;
}

function collectTolerance(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const [, name, limit] = /^\s*([^=]+?)\s*=\s*(\S+)\s*$/.exec(text) ?? [];
  if (Number(limit) >= 0) return { ...earlier, [name]: Number(limit) };
  throw new InputError(`--tolerance takes CHECK=LIMIT, such as free.rate=0.1, not "${text}".`);
}

export const toleranceFlag: FlagGroup = (command) =>
  command.addOption(
    new Option('--tolerance <check=limit>', 'change the limit of a check; repeatable')
      .argParser(collectTolerance)
      .helpGroup('Checks:'),
  );

export interface LevelFlag {
  level?: 'task' | 'dynamics';
}

export const levelFlag = group('Checks:', () => [
  new Option(
    '--level <level>',
    'task: judge the predictions only; dynamics (the default): the predictions and every neuron',
  ).argParser(oneOf('--level', ['task', 'dynamics'])),
]);
