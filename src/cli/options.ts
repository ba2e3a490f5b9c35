import { type Command, Option } from 'commander';
import type { SampleOptions } from '../formats/samples.js';
import { InputError, suggest } from '../ir/errors.js';
import { LIMITS } from '../ir/limits.js';
import { parseQuantity, parseTime } from '../ir/units.js';

type Parser<Value> = (text: string) => Value;

export function wholeNumber(flag: string, least = 0, most = Number.MAX_SAFE_INTEGER): Parser<number> {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    const upper = most === Number.MAX_SAFE_INTEGER ? 'up' : `to ${most.toLocaleString('en-US')}`;
    throw new InputError(`${flag} takes a whole number from ${least} ${upper}, not "${text}".`);
  };
}

export function positiveNumber(flag: string): Parser<number> {
  return (text) => {
    const value = parseQuantity(text) ?? NaN;
    if (value > 0 && Number.isFinite(value)) return value;
    throw new InputError(`${flag} takes a number above 0, not "${text}".`);
  };
}

/** Seconds, from `0.02`, `20ms` and the like. */
export function positiveTime(flag: string): Parser<number> {
  return (text) => {
    const seconds = parseTime(text, flag);
    if (seconds > 0) return seconds;
    throw new InputError(`${flag} must be longer than 0, such as 1ms.`);
  };
}

export function oneOf<Choice extends string>(flag: string, choices: readonly Choice[]): Parser<Choice> {
  return (text) => {
    const choice = choices.find((word) => word.toLowerCase() === text.toLowerCase());
    if (choice !== undefined) return choice;
    throw new InputError(`${flag} cannot be "${text}". ${suggest(text, choices)}`);
  };
}

/** For a flag that may be given more than once. */
export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function collectSetting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const equals = text.lastIndexOf('=');
  if (equals < 1) throw new InputError(`--set takes KEY=VALUE, such as weightBits=8, not "${text}".`);
  return { ...earlier, [text.slice(0, equals).trim()]: text.slice(equals + 1) };
}

/** Adds flags to a command. */
export type FlagGroup = (command: Command) => void;

export function withFlags(command: Command, ...groups: FlagGroup[]): Command {
  for (const add of groups) add(command);
  return command;
}

function group(heading: string, options: () => Option[]): FlagGroup {
  return (command) => {
    for (const option of options()) command.addOption(option.helpGroup(heading));
  };
}

export interface ModelFlags {
  dt?: number;
  reset?: 'zero' | 'subtract';
}

export const modelFlags = group('Model:', () => [
  new Option('--dt <time>', 'the time step, such as 1e-4 or 0.1ms').argParser(positiveTime('--dt')),
  new Option('--reset <zero|subtract>', 'what a spike does to the membrane of an imported neuron').argParser(
    oneOf('--reset', ['zero', 'subtract']),
  ),
]);

export interface TargetFlags {
  target: string;
  set?: Record<string, string>;
  port?: string;
}

export function targetFlags(defaultTarget?: string): FlagGroup {
  return group('Target:', () => [
    new Option('--target <name>', 'a name from "spikewright targets", or a profile file').default(
      defaultTarget,
    ),
    new Option('--set <key=value>', 'change a setting of the target; repeatable').argParser(collectSetting),
    new Option('--port <port>', 'for a board: a serial device, or "virtual"'),
  ]);
}

export type TableFlags = Pick<SampleOptions, 'labelColumn' | 'inputScale'>;

/** A part of `inputFlags`, for a command that reads a table and runs nothing. */
export const tableFlags = group('Input:', () => [
  new Option('--label-column <column>', 'the column that holds the class: a number from 0, or a header'),
  new Option('--input-scale <number>', 'divide every input value by this').argParser(
    positiveNumber('--input-scale'),
  ),
]);

/** A part of `inputFlags`. */
export const seedFlag = group('Run:', () => [
  new Option('--seed <number>', 'the same seed gives the same result')
    .argParser(wholeNumber('--seed', 0, 2 ** 32 - 1))
    .default(0),
]);

export interface InputFlags extends Omit<SampleOptions, 'onNote'> {
  seed: number;
}

const dataFlags = group('Input:', () => [
  new Option('--input <file>', '[steps, ...shape], [samples, steps, ...shape], spikes or event files'),
  new Option('--labels <file>', 'the class of each sample'),
  new Option('--bin <time>', 'the time that one step of events covers').argParser(positiveTime('--bin')),
  new Option('--static', 'the input is one row per sample, held for --steps'),
  new Option('--spike-code', 'with --static: send each value, 0 to 1, as that many spikes a step'),
]);

const lengthFlags = group('Run:', () => [
  new Option('--steps <count>', "the length of a sample; by default the input's or the protocol's")
    .argParser(wholeNumber('--steps', 1, LIMITS.steps))
    .conflicts('duration'),
  new Option('--duration <time>', 'the same as a time, such as 500ms').argParser(positiveTime('--duration')),
]);

export const inputFlags: FlagGroup = (command) =>
  withFlags(command, dataFlags, tableFlags, lengthFlags, seedFlag);

export interface JsonFlag {
  json?: boolean;
}

export const jsonFlag = group('Output:', () => [
  new Option('--json', 'print one JSON object on standard output, and nothing else'),
]);

/** The flags of a command that runs a model on a target. */
export type JobFlags = ModelFlags & TargetFlags & InputFlags & JsonFlag;

export const MODEL_FILES = '.nir, .yaml, .json, .swn, .js or .mjs';

/** Adds such a command. */
export function withJobFlags(command: Command, defaultTarget: string, ...more: FlagGroup[]): Command {
  command.argument('<model>', `a ${MODEL_FILES} file`);
  return withFlags(command, modelFlags, targetFlags(defaultTarget), inputFlags, ...more, jsonFlag);
}
