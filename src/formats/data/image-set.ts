import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../ir/errors.js';
import { fileError } from '../files.js';
import { checkNumbers, formatShape, type NumericArray } from './array.js';
import { parseCifar } from './cifar.js';
import { readUnpacked } from './gzip.js';
import { readIdx } from './idx.js';

export interface LabelledImages {
  /** `[image][channel][row][column]`, flattened, as the files hold them. */
  pixels: ArrayLike<number>;
  labels: Int32Array;
}

/** Labelled pictures, divided into those for training and those for testing. */
export interface ImageSet {
  shape: [channels: number, height: number, width: number];
  /** One more than the largest label. */
  classes: number;
  train: LabelledImages;
  test: LabelledImages;
}

const MOST_CLASSES = 1000;
/** What CIFAR-10's archive unpacks to. */
const CIFAR_FOLDER = 'cifar-10-batches-bin';
const SPLITS = {
  train: {
    idx: /train/i,
    example: 'train',
    cifar: /^data_batch_\d+\.bin(\.gz)?$/i,
    batch: 'data_batch_1.bin',
  },
  test: { idx: /t10k|test/i, example: 't10k', cifar: /^test_batch\.bin(\.gz)?$/i, batch: 'test_batch.bin' },
};

type Split = (typeof SPLITS)[keyof typeof SPLITS];
type Placed = NumericArray & { place: string };

/** Without hidden files, and without the packed copy of a file that is also there unpacked. */
function namesIn(folder: string): string[] {
  try {
    if (!statSync(folder).isDirectory())
      throw new InputError(`${folder} is a file. Name the folder that holds the unpacked data set.`);
    const names = readdirSync(folder).sort();
    const isCopy = (name: string): boolean => name.endsWith('.gz') && names.includes(name.slice(0, -3));
    return names.filter((name) => !name.startsWith('.') && !isCopy(name));
  } catch (error) {
    throw fileError(error, 'read', folder);
  }
}

function readIdxPart(folder: string, names: string[], split: Split, kind: 'images' | 'labels'): Placed {
  const found = names.filter((name) => split.idx.test(name) && name.toLowerCase().includes(kind));
  if (found.length > 1)
    throw new InputError(`${folder} holds ${found.join(' and ')}. Keep one data set in a folder.`);
  if (found.length === 0) {
    const example = `${split.example}-${kind}-idx${kind === 'images' ? 3 : 1}-ubyte`;
    throw new InputError(
      `${folder} has no IDX file named like ${example}[.gz], and no ${split.batch} of CIFAR-10's binary version.`,
    );
  }
  const place = join(folder, found[0]);
  return { ...readIdx(place), place };
}

function readSplit(folder: string, names: string[], split: Split): { images: Placed; labels: Placed } {
  const batches = names.filter((name) => split.cifar.test(name)).map((name) => join(folder, name));
  if (batches.length === 0) {
    return {
      images: readIdxPart(folder, names, split, 'images'),
      labels: readIdxPart(folder, names, split, 'labels'),
    };
  }
  const { images, labels } = parseCifar(batches.map((place) => ({ bytes: readUnpacked(place), place })));
  return { images: { ...images, place: batches[0] }, labels: { ...labels, place: batches[0] } };
}

function imageShape({ shape, place }: Placed): ImageSet['shape'] {
  if (shape.length >= 2 && shape.length <= 4) return [1, 1, ...shape.slice(1)].slice(-3) as ImageSet['shape'];
  throw new InputError(
    `${place} has the shape ${formatShape(shape)}. Images are [count, values], [count, height, width] or [count, channels, height, width].`,
  );
}

function labelled({ images, labels }: { images: Placed; labels: Placed }): LabelledImages {
  checkNumbers(images, images.place);
  if (labels.values.length !== images.shape[0]) {
    throw new InputError(
      `${labels.place} has ${labels.values.length} labels for the ${images.shape[0]} images of ${images.place}. Give one for each.`,
    );
  }
  const stray = labels.values.findIndex(
    (label) => !Number.isInteger(label) || label < 0 || label >= MOST_CLASSES,
  );
  if (stray >= 0) {
    throw new InputError(
      `${labels.place}: label ${stray + 1} is ${labels.values[stray]}. Number the classes from 0 up to ${MOST_CLASSES - 1}.`,
    );
  }
  return { pixels: images.values, labels: Int32Array.from(labels.values) };
}

/** The training and test images of a folder: four IDX files named like MNIST's, or CIFAR-10's binary batches. */
export function loadImageSet(folder: string): ImageSet {
  const names = namesIn(folder);
  if (names.includes(CIFAR_FOLDER)) return loadImageSet(join(folder, CIFAR_FOLDER));
  const splits = [SPLITS.train, SPLITS.test].map((split) => readSplit(folder, names, split));
  const [shape, testShape] = splits.map(({ images }) => imageShape(images));
  if (String(shape) !== String(testShape)) {
    throw new InputError(
      `The images of ${splits[1].images.place} are ${formatShape(testShape)}, but those for training are ${formatShape(shape)}. Give both one size.`,
    );
  }
  const [train, test] = splits.map(labelled);
  const largest = ({ labels }: LabelledImages): number => labels.reduce((a, b) => Math.max(a, b));
  return { shape, classes: 1 + Math.max(largest(train), largest(test)), train, test };
}
