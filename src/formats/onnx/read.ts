import { dirname, isAbsolute, join } from 'node:path';
import { InputError } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { readBytes } from '../files.js';
import { within } from '../place.js';
import { decodeModel, MODEL_MESSAGE, type TensorMessage } from './messages.js';

const [INSIDE, OUTSIDE] = [0, 1];

/** `read` gives a file of the model's folder. */
function externalBytes({ external }: TensorMessage, read: (name: string) => Uint8Array): Uint8Array {
  const {
    location = '',
    offset = 0,
    length,
  } = Object.fromEntries(external.map(({ key, value }) => [key, value]));
  if (!/^[^\0]+$/.test(location) || isAbsolute(location) || location.split(/[/\\]/).includes('..'))
    throw new InputError(`"${location}" is not a file in the model's folder. Export the model again.`);
  const bytes = read(location);
  const [start, end] = [
    Number(offset),
    length === undefined ? bytes.length : Number(offset) + Number(length),
  ];
  if (start >= 0 && start <= end && end <= bytes.length) return bytes.subarray(start, end);
  throw new InputError(`${location} is cut short, or belongs to another export. Copy it again.`);
}

/** The bytes of a model with all its weights inside. PyTorch writes them to MODEL.onnx.data by default. */
export function readOnnx(file: string): Uint8Array {
  const bytes = readBytes(file);
  const model = within(file, () => decodeModel(bytes));
  const { initializers, nodes } = model.graph;
  const literals = nodes.flatMap(({ attributes }) => attributes.flatMap(({ t }) => t ?? []));
  const outside = [...initializers, ...literals].filter(({ location }) => location === OUTSIDE);
  if (outside.length === 0) return bytes;

  const files = new Map<string, Uint8Array>();
  const read = (name: string): Uint8Array => {
    const content = files.get(name) ?? readBytes(join(dirname(file), name));
    files.set(name, content);
    return content;
  };
  let total = bytes.length;
  for (const tensor of outside) {
    const place = `${file} keeps the tensor "${tensor.name}" in a second file`;
    const raw = within(place, () => externalBytes(tensor, read));
    total += raw.length;
    checkLimit('unpackedBytes', total, file);
    Object.assign(tensor, { raw, location: INSIDE, external: [] });
  }
  return MODEL_MESSAGE.encode(model).finish();
}
