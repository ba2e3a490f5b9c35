import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { npyHeader } from '../../dist/formats/data/npy.js';
import { inScratchFolder } from './command.js';
import { corpus, withCorpus } from './corpus.js';

const DATA = process.env.FASHION_MNIST ?? '/usr/share/datasets/fashion-mnist';
const [IMAGES, PIXELS] = [10_000, 784];

/** A benchmark that is given the network's file, and the test set as .npy files with pixels from 0 to 1. */
export const withFashion = (measure) =>
  withCorpus(() => {
    if (!existsSync(DATA)) return [{ 'not run': `it needs ${DATA}` }];
    const last = (name, bytes) =>
      gunzipSync(readFileSync(join(DATA, `t10k-${name}-ubyte.gz`))).subarray(-bytes);
    const pixels = new Float32Array(last('images-idx3', IMAGES * PIXELS)).map((level) => level / 255);
    return inScratchFolder((folder) => {
      const [input, labels] = [join(folder, 'images.npy'), join(folder, 'labels.npy')];
      writeFileSync(
        input,
        Buffer.concat([npyHeader('<f4', [IMAGES, PIXELS]), new Uint8Array(pixels.buffer)]),
      );
      writeFileSync(labels, Buffer.concat([npyHeader('|u1', [IMAGES]), last('labels-idx1', IMAGES)]));
      return measure({ model: join(corpus, 'frameworks/snntorch_fashion.nir'), input, labels, steps: 25 });
    });
  });
