import type { Command, Option } from 'commander';
import { InputError, suggest } from '../../ir/errors.js';
import { parseQuantity, parseTime } from '../../ir/units.js';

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

/** Adds flags to a command. */
export type FlagGroup = (command: Command) => void;

export function withFlags(command: Command, ...groups: FlagGroup[]): Command {
  for (const add of groups) add(command);
  return command;
}

export function group(heading: string, options: () => Option[]): FlagGroup {
  return (command) => {
    for (const option of options()) command.addOption(option.helpGroup(heading));
  };
}
