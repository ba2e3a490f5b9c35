import { Option } from 'commander';
import { InputError } from '../../ir/errors.js';
import { positiveTime, wholeNumber } from './parse.js';

const MOST_THREADS = 1024;
/** A timer overflows after 24.8 days, and then fires at once. */
const MOST_SECONDS = 20 * 86_400;

export interface QueueFlags {
  workers?: number;
  queueTimeout: number;
}

/** A flag that says how long to wait. */
export function waitOption(flag: string, description: string): Option {
  return new Option(`${flag} <time>`, description).argParser((text) => {
    const seconds = positiveTime(flag)(text);
    if (seconds <= MOST_SECONDS) return seconds;
    throw new InputError(`${flag} can be at most 20d, not "${text}".`);
  });
}

export const workersOption = (): Option =>
  new Option('--workers <count>', 'threads; by default one for each core').argParser(
    wholeNumber('--workers', 1, MOST_THREADS),
  );

export const timeoutOption = (): Option =>
  waitOption('--queue-timeout', 'how long to wait for an answer from Redis').default(30, '30s');
