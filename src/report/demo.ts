import type { DemoStep } from '../experiments/demo.js';
import { percent } from '../verify/checks.js';
import type { Verdict } from '../verify/verdict.js';
import { formatSettings } from './command-line.js';
import { formatFindings, headline } from './verdict.js';

const INDENT = '   ';

const numbered = (number: number, title: string, lines: string[]): string =>
  [`${number}. ${title}`, ...lines.map((line) => INDENT + line), ''].join('\n');

export function formatLearning(shown: number[], replayed: number[]): string {
  const [prior, shares] = [shown, replayed].map((list) => list.map(percent).join(' and '));
  return numbered(1, 'A spiking network learns how often two stimuli occur (Asabuki and Fukai 2025)', [
    `Shown ${prior} of the time. Left without input, it replays them ${shares} of the time.`,
  ]);
}

export function formatStep(
  number: number,
  { title, target, options = {}, trial }: DemoStep,
  verdict: Verdict,
): string {
  const { port, settings = {} } = options;
  const flags = [
    `--target ${target}`,
    port && `--port ${port}`,
    formatSettings(settings),
    trial?.level && `--level ${trial.level}`,
  ]
    .filter(Boolean)
    .join(' ');
  return numbered(number, `${title} (${flags})`, [headline(verdict), ...formatFindings(verdict)]);
}

export const formatEnding = (report: string): string =>
  `The report on the first failure is in ${report}.\nNow your own model: spikewright verify MODEL.nir --input INPUT.npy`;
