import { Option } from 'commander';
import { group, oneOf, positiveTime } from './parse.js';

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
