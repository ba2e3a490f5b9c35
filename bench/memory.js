// The peak memory of a whole `verify` against the number of samples: Fashion-MNIST as 100 steps of 784 booleans.
import { appendFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadArray } from '../dist/formats/data/load-array.js';
import { npyHeader } from '../dist/formats/data/npy.js';
import { CLI, node } from './support/command.js';
import { withFashion } from './support/fashion-files.js';

const [STEPS, PIXELS] = [100, 784];
const PRINT_PEAK = `data:text/javascript,process.on('exit', () => console.log(process.resourceUsage().maxRSS))`;

/** A pixel spikes at regular intervals, on every step if it is white. */
function writeSpikes(file, values, count) {
  writeFileSync(file, npyHeader('|b1', [count, STEPS, PIXELS]));
  const spikes = new Uint8Array(STEPS * PIXELS);
  for (let image = 0; image < count; image++) {
    for (let pixel = 0; pixel < PIXELS; pixel++) {
      const grey = Math.round(255 * values[image * PIXELS + pixel]);
      for (let step = 0; step < STEPS; step++)
        spikes[step * PIXELS + pixel] = ((step * grey) % 255) + grey >= 255;
    }
    appendFileSync(file, spikes);
  }
}

export default withFashion(async ({ model, input: images }) => {
  const { values } = await loadArray(images);
  const input = join(dirname(images), 'spikes.npy');
  return [1000, 10_000].map((count) => {
    writeSpikes(input, values, count);
    const { output } = node(
      '--import',
      PRINT_PEAK,
      CLI,
      'verify',
      model,
      '--from',
      'snntorch',
      '--input',
      input,
    );
    return {
      Samples: count,
      'Peak memory of verify (MB)': (1024 * Number(output.trim().split('\n').at(-1))) / 1e6,
    };
  });
});
