import { extname } from 'node:path';
import { builderWarnings } from '../ir/builder.js';
import { InputError, type Note, suggest } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { formatTime, parseTime } from '../ir/units.js';
import { validate } from '../ir/validate.js';
import { readBytes, writeAtomically } from './files.js';
import { IMPORTER_CHOICES, type LoadedModel, type ModelOptions, type SaveOptions } from './loaded-model.js';
import { nirFlagsIn } from './nir/option-flags.js';
import { within } from './place.js';

export type { LoadedModel, ModelOptions };

type Reader = (file: string, options: ModelOptions) => Promise<LoadedModel>;
type Encoder = (
  network: Network,
  options: SaveOptions,
) => Promise<{ content: string | Uint8Array; notes?: Note[] }>;

function withDt(network: Network, { dt }: ModelOptions, file: string): LoadedModel {
  const notes = builderWarnings(network);
  if (dt === undefined) return { network, notes };
  const changed = { ...network, dt: parseTime(dt, 'dt') };
  within(file, () => validate(changed));
  return { network: changed, notes };
}

const fromText: Reader = async (file, options) =>
  (await import('./model-text/read.js')).readModelText(file, options);
const fromNative: Reader = async (file, options) => {
  const [{ decodeNative }, bytes] = [await import('./native/index.js'), readBytes(file)];
  return withDt(
    within(file, () => decodeNative(bytes)),
    options,
    file,
  );
};
const fromBuild: Reader = async (file, { dt }) => {
  const build = await (await import('./build/index.js')).loadBuild(file);
  const { network } = build;
  if (dt !== undefined && parseTime(dt, 'dt') !== network.dt)
    throw new InputError(
      `${file}: a build keeps its time step of ${formatTime(network.dt)}. Leave out --dt.`,
    );
  return { network, build, notes: [] };
};
const fromModule: Reader = async (file, options) =>
  withDt(await (await import('./model-module.js')).readModule(file), options, file);

// Each format's libraries are loaded only when it is asked for.
const READERS: Record<string, Reader> = {
  '.nir': async (file, options) => (await import('./nir/import.js')).readNir(file, options),
  '.yaml': fromText,
  '.yml': fromText,
  '.json': fromText,
  '.swn': fromNative,
  '.swb': fromBuild,
  '.js': fromModule,
  '.mjs': fromModule,
};

const toYaml: Encoder = async (network) => ({
  content: (await import('./model-text/write.js')).encodeYaml(network),
});

const ENCODERS: Record<string, Encoder> = {
  '.nir': async (network, options) => (await import('./nir/export/index.js')).encodeNir(network, options),
  '.yaml': toYaml,
  '.yml': toYaml,
  '.json': async (network) => ({ content: (await import('./model-text/write.js')).encodeJson(network) }),
  '.swn': async (network) => ({ content: (await import('./native/index.js')).encodeNative(network) }),
};

/** For the files that are given as a model on purpose, and not by a slip of the finger. */
function hintFor(file: string, extension: string): string | undefined {
  if (extension === '.onnx')
    return `Convert it first: spikewright convert ${file} --calibration DATA --out model.swn`;
  if (extension === '.ts') return 'Compile it to JavaScript first.';
  if (['.py', '.pt', '.pth'].includes(extension)) return 'Export it as NIR or ONNX.';
  if (['.csv', '.tsv', '.npy', '.npz', '.h5'].includes(extension))
    return 'Name a model first, and data with --input.';
  return undefined;
}

function byExtension<Handler>(handlers: Record<string, Handler>, file: string, verb: string): Handler {
  const extension = extname(file).toLowerCase();
  if (Object.hasOwn(handlers, extension)) return handlers[extension];
  const hint = (verb === 'read' && hintFor(file, extension)) || suggest(extension, Object.keys(handlers));
  throw new InputError(`${file}: a model cannot be ${verb} as "${extension}". ${hint}`);
}

/** Reads a `.nir`, `.yaml`, `.json` or `.swn` model or a `.swb` build, or runs a `.js` or `.mjs` module that exports one. */
export async function loadModel(file: string, options: ModelOptions = {}): Promise<LoadedModel> {
  if (!Object.hasOwn(READERS, extname(file).toLowerCase())) readBytes(file);
  const reader = byExtension(READERS, file, 'read');
  const model = await reader(file, options);
  const { network, notes } = model;
  const flags = reader === READERS['.nir'] ? [] : nirFlagsIn(options);
  for (const flag of flags) {
    const own = flag === '--reset' ? 'resets' : 'equations';
    const message = `${flag} is for NIR files, and has no effect on ${file}, which states its own ${own}.`;
    notes.push({ level: 'warning', subject: network.name, message });
  }
  return model;
}

/** Writes a `.swn`, `.yaml`, `.json` or `.nir` file. The notes say what the format could not hold. */
export async function saveModel(network: Network, file: string, options: SaveOptions = {}): Promise<Note[]> {
  const encode = byExtension(ENCODERS, file, 'written');
  const { importer } = options;
  if (importer !== undefined && encode !== ENCODERS['.nir'])
    throw new InputError(
      `--for names a framework's NIR importer. Leave it out for ${file}, or write a .nir file.`,
    );
  if (importer !== undefined && !IMPORTER_CHOICES.includes(importer))
    throw new InputError(`--for cannot be "${importer}". ${suggest(String(importer), IMPORTER_CHOICES)}`);
  validate(network);
  const { content, notes = [] } = await encode(network, options);
  await writeAtomically(file, content);
  return notes;
}
