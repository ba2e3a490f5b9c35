import { InputError, suggest } from '../../ir/errors.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import type { Input, Recording, Trace } from '../../ir/trace.js';
import { isTensor, subtree, type Tree } from '../hdf5/tree.js';
import { within } from '../place.js';
import { checkNumbers, type NumericArray, toDoubles } from './array.js';
import { arrayInputs, type DenseOptions, tableInputs } from './dense-inputs.js';
import { Binner, type BinOptions } from './events/binner.js';
import { columnsOfArrays, type EventColumns, eventColumnsIn } from './events/columns.js';
import { describeFiles, type EventFiles, listEventFiles, N_MNIST_FILE } from './events/files.js';
import type { Segment } from './events/gestures.js';
import { HEIDELBERG_TIMES, readHeidelberg } from './events/heidelberg.js';
import { flagAmong } from './events/options.js';
import {
  columnsIn,
  decoderFor,
  type EventSample,
  readRecording,
  requireStepLength,
  samplesOfColumns,
  wantsEvents,
} from './events/recordings.js';
import { INPUT_NAMES, LABEL_NAMES, labelsBeside, pickName } from './load-array.js';
import { type Arrays, arraysIn, findName, type LazyArray, openData, placeOf } from './open.js';
import { type SpikeList, spikeListOfArrays, spikeListOfTable, spikeTraces } from './spike-list.js';
import { readRange } from './store.js';
import { checkStored } from './stored-array.js';
import { EventSpool, type StoredInput } from './stored-input.js';

export interface InputOptions extends DenseOptions, BinOptions {
  /** The stretches of a single recording that are its samples. */
  segments?: Segment[];
}

/** The options, and what cuts this input's events into steps. */
interface Reading extends InputOptions {
  binner: Binner;
}

/** What a data file or folder holds. */
export interface Inputs {
  /** For each sample, by the name of a source. */
  samples: Record<string, Input | StoredInput>[];
  /** The classes that came with the inputs. */
  labels?: NumericArray;
  /** The number that each sample goes by in a file of labels. */
  keys?: number[];
  /** For events: the time that one step covers. */
  bin?: number;
}

function listOf(numbers?: number[]): NumericArray | undefined {
  return numbers && { shape: [numbers.length], values: Float64Array.from(numbers) };
}

type TimedSample = { trace: Trace; label?: number };

/** Takes the samples one by one, so that a large set goes to disk as it is read. */
async function fromTraces(
  given: Iterable<TimedSample> | AsyncIterable<TimedSample>,
  { name }: InputSource,
  path: string,
  options: InputOptions,
): Promise<Inputs> {
  const { inputScale = 1, bin = options.dt } = options;
  const misplaced = options.static ? '--static' : options.labelColumn !== undefined && '--label-column';
  if (misplaced)
    throw new InputError(`${path} holds values over time, so ${misplaced} does not apply. Leave it out.`);
  const spool = new EventSpool(path, inputScale);
  const [samples, labels]: [Inputs['samples'], number[]] = [[], []];
  for await (const { trace, label } of given) {
    const input =
      trace.kind === 'events'
        ? spool.add(trace)
        : { ...trace, values: toDoubles(trace.values, path, inputScale) };
    samples.push({ [name]: input });
    if (label !== undefined) labels.push(label);
  }
  if (labels.length > 0 && labels.length < samples.length)
    throw new InputError(
      `${path}: only some of its recordings have a _labels.csv beside them. Give each one.`,
    );
  return { samples, bin, labels: labels.length > 0 ? listOf(labels) : undefined };
}

async function fromEventFiles(
  { files, keys, classes }: EventFiles,
  sources: InputSource[],
  path: string,
  options: Reading,
  bytes?: Uint8Array,
): Promise<Inputs> {
  const { binner, segments } = options;
  if (sources.length > 1) throw severalSources(path, sources);
  requireStepLength(options, path);
  if (segments && files.length > 1)
    throw new InputError(
      `--labels lists the gestures of one recording, but ${path} has several. Leave it out.`,
    );
  async function* samples(): AsyncGenerator<EventSample> {
    for (const file of files) yield* await readRecording(file, sources[0], binner, { bytes, segments });
  }
  const inputs = await fromTraces(samples(), sources[0], path, options);
  const isOneEach = inputs.samples.length === files.length && !inputs.labels;
  return isOneEach ? { ...inputs, keys, labels: listOf(classes) } : inputs;
}

function fromList(list: SpikeList, source: InputSource, place: string, options: Reading): Promise<Inputs> {
  const traces = spikeTraces(list, source, place, options.binner);
  return fromTraces(
    traces.map((trace) => ({ trace })),
    source,
    place,
    options,
  );
}

function fromColumns(
  columns: EventColumns,
  source: InputSource,
  place: string,
  options: Reading,
): Promise<Inputs> {
  return fromTraces(samplesOfColumns(columns, source, place, options.binner), source, place, options);
}

function noteUnused(flag: string | undefined, place: string, { onNote }: InputOptions): void {
  if (flag)
    onNote?.({ level: 'warning', subject: place, message: `it holds no events, so ${flag} has no effect.` });
}

async function fromArray(
  arrays: Arrays,
  name: string,
  source: InputSource,
  file: string,
  options: Reading,
): Promise<Inputs> {
  const [lazy, place] = [arrays.get(name) as LazyArray, placeOf(file, name)];
  const eventFlag = options.bin === undefined ? flagAmong(options) : '--bin';
  const stored = options.labelColumn === undefined ? await lazy.stored?.() : undefined;
  if (stored && !(wantsEvents(options) && stored.shape.length === 2)) {
    checkStored(stored, place);
    const inputs = arrayInputs(stored, source, place, options);
    noteUnused(eventFlag, place, options);
    return { samples: inputs.map((rows) => ({ [source.name]: rows })) };
  }
  const array = lazy();
  checkNumbers(array, place);
  const list = spikeListOfTable(array, wantsEvents(options));
  const columns = !list && columnsIn(array, source, place, options.binner);
  if (list) return fromList(list, source, place, options);
  if (columns) return fromColumns(columns, source, place, options);
  const { inputs, labels } = tableInputs(array, source, place, options);
  noteUnused(eventFlag, place, options);
  return { samples: inputs.map((input) => ({ [source.name]: input })), labels: listOf(labels) };
}

/** The inputs of several sources, with equally many samples. */
function together(parts: Inputs[]): Inputs {
  const samples = parts[0].samples.map((_, k) => Object.assign({}, ...parts.map((part) => part.samples[k])));
  return { ...parts[0], samples };
}

async function fromRecordings(
  recordings: Recording[],
  sources: InputSource[],
  file: string,
  options: Reading,
): Promise<Inputs> {
  const flag = flagAmong(options);
  if (flag)
    throw new InputError(`${file} is NIRData, which has its own steps and neurons. Leave out ${flag}.`);
  const signals = Object.keys(recordings[0]);
  const parts = sources.map(async (source) => {
    const { name, shape } = source;
    const signal = signals.length === 1 && sources.length === 1 ? signals[0] : findName(signals, [name]);
    if (signal === undefined)
      throw new InputError(`${file} has no node "${name}". ${suggest(name, signals)}`);
    const { size } = recordings[0][signal];
    if (size !== sizeOf(shape)) {
      throw new InputError(
        `${placeOf(file, signal)} has ${size} neurons, but the input "${name}" takes ${sizeOf(shape)}. ` +
          'Give data that was made for this model.',
      );
    }
    const samples = recordings.map((recording) => ({ trace: recording[signal] }));
    for (const { trace } of samples) if (trace.kind === 'events') options.binner.countTrace(trace);
    return fromTraces(samples, source, file, options);
  });
  return together(await Promise.all(parts));
}

async function fromNamedArrays(
  arrays: Arrays,
  sources: InputSource[],
  file: string,
  options: Reading,
): Promise<Inputs> {
  const names = sources.map(({ name }) => name);
  const stray = [...arrays.keys()].find((key) => findName([key], [...names, ...LABEL_NAMES]) === undefined);
  const unfed = names.filter((name) => findName(arrays.keys(), [name]) === undefined);
  if (unfed.length === names.length && !stray) throw severalSources(file, sources);
  if (stray !== undefined && unfed.length > 0) {
    throw new InputError(
      `${file} holds "${stray}", but the model has no such input. ${suggest(stray, unfed)}`,
    );
  }
  for (const name of unfed) {
    options.onNote?.({
      level: 'warning',
      subject: name,
      message: `${file} has no array of this name, so it gets no input.`,
    });
  }
  const fed = sources.filter(({ name }) => !unfed.includes(name));
  const parts: Inputs[] = [];
  for (const source of fed)
    parts.push(await fromArray(arrays, pickName(arrays, [source.name], file), source, file, options));
  const counts = parts.map(({ samples }) => samples.length);
  if (counts.some((count) => count !== counts[0])) {
    const each = fed.map(({ name }, k) => `${counts[k]} for "${name}"`).join(' and ');
    throw new InputError(
      `${file} has unequal numbers of samples: ${each}. Give every input the same number.`,
    );
  }
  return together(parts);
}

function severalSources(path: string, sources: InputSource[]): InputError {
  const names = sources.map(({ name }) => `"${name}"`).join(', ');
  return new InputError(
    `${path} does not say which of the model's inputs it is for. Give an .npz or .json file with the arrays ${names}.`,
  );
}

async function fromArrays(
  arrays: Arrays,
  sources: InputSource[],
  file: string,
  options: Reading,
): Promise<Inputs> {
  const names = sources.map(({ name }) => name);
  const labelled = (inputs: Inputs, taken: string[] = []): Inputs => ({
    ...inputs,
    labels: inputs.labels ?? labelsBeside(arrays, file, [...names, ...taken]),
  });
  if (sources.length > 1) return labelled(await fromNamedArrays(arrays, sources, file, options));
  const [source] = sources;
  const columns = columnsOfArrays(arrays, wantsEvents(options));
  // Among events, "y" is a row of pixels and not the classes.
  if (columns) return labelled(await fromColumns(columns, source, file, options), [columns.y?.name ?? '']);
  const list = arrays.has(source.name) ? undefined : spikeListOfArrays(arrays);
  if (list) return labelled(await fromList(list, source, file, options));
  const name = pickName(arrays, [source.name, ...INPUT_NAMES, 'events'], file, LABEL_NAMES);
  return labelled(await fromArray(arrays, name, source, file, options));
}

/** The datasets of a group, as the arrays of an archive. */
function arraysOf({ children }: Tree): Arrays {
  return new Map([...children].flatMap(([name, entry]) => (isTensor(entry) ? [[name, () => entry]] : [])));
}

async function fromHdf5(file: string, sources: InputSource[], options: Reading): Promise<Inputs> {
  const { Hdf5Library } = await import('../hdf5/library.js');
  const library = new Hdf5Library(file);
  try {
    if ((await library.length(HEIDELBERG_TIMES)) !== undefined) {
      if (sources.length > 1) throw severalSources(file, sources);
      return await fromTraces(readHeidelberg(library, sources[0], options.binner), sources[0], file, options);
    }
    if ((await library.length('CD/events')) !== undefined)
      throw new InputError(
        `${file} is Prophesee's HDF5, which cannot be read. Convert it with metavision_file_to_dat.`,
      );
    const root = await library.tree();
    const arrays = arraysOf(subtree(root, 'events') ?? root);
    if (columnsOfArrays(arrays, wantsEvents(options)))
      return await fromArrays(arrays, sources, file, options);
    const { fromNirData } = await import('../nir/recording.js');
    const recordings = within(file, () => fromNirData(root, options.bin ?? options.dt));
    return await fromRecordings(recordings, sources, file, options);
  } finally {
    library.close();
  }
}

async function fromPath(path: string, sources: InputSource[], options: Reading): Promise<Inputs> {
  const eventFiles =
    listEventFiles(path) ?? (N_MNIST_FILE.test(path) ? describeFiles([path], path) : undefined);
  if (eventFiles) return fromEventFiles(eventFiles, sources, path, options);
  if (/\.(?:h5|hdf5)$/i.test(path)) return fromHdf5(path, sources, options);
  const store = await openData(path);
  if (decoderFor(readRange(store, 0, 2 ** 16), path))
    return fromEventFiles(
      describeFiles([path], path),
      sources,
      path,
      options,
      readRange(store, 0, store.length),
    );
  const select = wantsEvents(options) ? eventColumnsIn : undefined;
  const oneColumn =
    sizeOf(sources[0].shape) === 1 && !wantsEvents(options) && options.labelColumn === undefined;
  return fromArrays(
    await arraysIn(store, { oneColumn, select, onNote: options.onNote }),
    sources,
    path,
    options,
  );
}

/** Reads any data file, or a folder of event files, for a network's input sources. */
export async function readInputs(
  path: string,
  sources: InputSource[],
  options: InputOptions,
): Promise<Inputs> {
  const binner = new Binner(path, options);
  const inputs = await fromPath(path, sources, { ...options, binner });
  binner.finish();
  return inputs;
}
