import { join } from 'node:path';
import { CLI, node } from './support/command.js';
import { corpus } from './support/corpus.js';
import { withFashion } from './support/fashion-files.js';
import { alternate, spread } from './support/rounds.js';

/** Whole processes, as a user waits for them: start-up, reading, calibration and the JIT's warm-up included. */
export default withFashion(async ({ model, input, labels, steps }) => {
  const braille = [join(corpus, 'nir/braille_noDelay_bias_zero.nir'), '--dt', '1e-4'];
  const fashion = [
    model,
    '--from',
    'snntorch',
    '--input',
    input,
    '--labels',
    labels,
    '--static',
    '--steps',
    `${steps}`,
  ];
  const commands = {
    'Starting Node alone': ['--eval', '0'],
    '`--help`': [CLI, '--help'],
    '`verify`, the Braille network': [
      CLI,
      'verify',
      ...braille,
      '--input',
      join(corpus, 'recordings/braille_input.npy'),
    ],
    '`run`, Fashion-MNIST on `float32`': [CLI, 'run', ...fashion, '--json', '--target', 'float32'],
    '`run`, Fashion-MNIST on `fixed`': [CLI, 'run', ...fashion, '--json', '--target', 'fixed'],
    '`verify`, Fashion-MNIST on `fixed`': [CLI, 'verify', ...fashion],
  };
  const runs = await alternate(Object.values(commands).map((args) => () => node(...args)));
  return Object.entries(commands).map(([command, args], k) => {
    const simulated = () => runs[k].map(({ output }) => JSON.parse(output).seconds.simulate);
    const part = args.includes('--json') ? `, of which simulating ${spread(simulated(), ' s')}` : '';
    return {
      Measure: command,
      Result:
        spread(
          runs[k].map(({ seconds }) => seconds),
          ' s',
        ) + part,
    };
  });
});
