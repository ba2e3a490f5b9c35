import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { corpus, withCorpus } from './support/corpus.js';

const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

function medianSeconds(...args) {
  const times = Array.from({ length: 7 }, () => {
    const started = performance.now();
    execFileSync(process.execPath, args, { stdio: 'ignore' });
    return (performance.now() - started) / 1000;
  });
  return times.sort((a, b) => a - b)[3];
}

export default withCorpus(() => {
  const braille = [
    join(corpus, 'nir/braille_noDelay_bias_zero.nir'),
    '--input',
    join(corpus, 'recordings/braille_input.npy'),
  ];
  return [
    { command: 'Node alone', 'whole process, s': medianSeconds('--eval', '0') },
    { command: '--help', 'whole process, s': medianSeconds(CLI, '--help') },
    {
      command: 'verify, Braille',
      'whole process, s': medianSeconds(CLI, 'verify', ...braille, '--dt', '1e-4'),
    },
  ];
});
