import { InputError, suggest } from '../../ir/errors.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import type { Input, Recording, Trace } from '../../ir/trace.js';
import { checkNumbers, type NumericArray, toDoubles } from './array.js';
import { binEvents } from './bin-events.js';
import { arrayInputs, type DenseOptions, tableInputs } from './dense-inputs.js';
import { type EventFiles, listEventFiles, readEventFile } from './event-files.js';
import { INPUT_NAMES, LABEL_NAMES, labelsBeside, pickName } from './load-array.js';
import { type Arrays, findName, type LazyArray, openArrays, placeOf } from './open.js';
import {
  checkTimeUnit,
  type SpikeList,
  spikeListOfArrays,
  spikeListOfTable,
  spikeTraces,
} from './spike-list.js';
import { checkStored } from './stored-array.js';
import { EventSpool, type StoredInput } from './stored-input.js';

export interface InputOptions extends DenseOptions {
  bin?: number;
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

function fromTraces(
  traces: Iterable<Trace>,
  { name }: InputSource,
  path: string,
  options: InputOptions,
): Inputs {
  const { inputScale = 1, bin = options.dt } = options;
  const misplaced = options.static
    ? '--static'
    : options.labelColumn === undefined
      ? undefined
      : '--label-column';
  if (misplaced)
    throw new InputError(`${path} holds values over time, so ${misplaced} does not apply. Leave it out.`);
  const spool = new EventSpool(path, inputScale);
  const kept = (trace: Trace): Input | StoredInput =>
    trace.kind === 'events'
      ? spool.add(trace)
      : { ...trace, values: toDoubles(trace.values, path, inputScale) };
  return { samples: Array.from(traces, (trace) => ({ [name]: kept(trace) })), bin };
}

function fromEventFiles(
  { files, keys, classes }: EventFiles,
  source: InputSource,
  path: string,
  options: InputOptions,
): Inputs {
  const { bin } = options;
  if (bin === undefined) {
    throw new InputError(`${path} holds events. Say how much time one step covers, such as --bin 1ms.`);
  }
  function* traces(step: number): Generator<Trace> {
    for (const file of files) yield binEvents(readEventFile(file, source), step, sizeOf(source.shape), file);
  }
  return { ...fromTraces(traces(bin), source, path, options), keys, labels: listOf(classes) };
}

function fromList(list: SpikeList, source: InputSource, place: string, options: InputOptions): Inputs {
  checkTimeUnit(list, place, options.onNote);
  return fromTraces(spikeTraces(list, source, options.bin ?? options.dt, place), source, place, options);
}

async function fromArray(
  arrays: Arrays,
  name: string,
  source: InputSource,
  file: string,
  options: InputOptions,
): Promise<Inputs> {
  const [lazy, place] = [arrays.get(name) as LazyArray, placeOf(file, name)];
  const stored = options.bin === undefined && options.labelColumn === undefined && (await lazy.stored?.());
  if (stored) {
    checkStored(stored, place);
    return { samples: arrayInputs(stored, source, place, options).map((rows) => ({ [source.name]: rows })) };
  }
  const array = lazy();
  checkNumbers(array, place);
  const list = spikeListOfTable(array, options.bin !== undefined);
  if (list) return fromList(list, source, place, options);
  const { inputs, labels } = tableInputs(array, source, place, options);
  if (options.bin !== undefined) {
    options.onNote?.({
      level: 'warning',
      subject: place,
      message: 'it holds no events, so --bin has no effect.',
    });
  }
  return { samples: inputs.map((input) => ({ [source.name]: input })), labels: listOf(labels) };
}

/** The inputs of several sources, with equally many samples. */
function together(parts: Inputs[]): Inputs {
  const samples = parts[0].samples.map((_, k) => Object.assign({}, ...parts.map((part) => part.samples[k])));
  return { ...parts[0], samples };
}

function fromRecordings(
  recordings: Recording[],
  sources: InputSource[],
  file: string,
  options: InputOptions,
): Inputs {
  const signals = Object.keys(recordings[0]);
  const parts = sources.map((source) => {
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
    return fromTraces(
      recordings.map((recording) => recording[signal]),
      source,
      file,
      options,
    );
  });
  return together(parts);
}

async function fromNamedArrays(
  arrays: Arrays,
  sources: InputSource[],
  file: string,
  options: InputOptions,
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
  options: InputOptions,
): Promise<Inputs> {
  if (sources.length > 1) return fromNamedArrays(arrays, sources, file, options);
  const [source] = sources;
  const list = arrays.has(source.name) ? undefined : spikeListOfArrays(arrays);
  if (list) return fromList(list, source, file, options);
  return fromArray(
    arrays,
    pickName(arrays, [source.name, ...INPUT_NAMES], file, LABEL_NAMES),
    source,
    file,
    options,
  );
}

/** Reads any data file, or a folder of event files, for a network's input sources. */
export async function readInputs(
  path: string,
  sources: InputSource[],
  options: InputOptions,
): Promise<Inputs> {
  const eventFiles = listEventFiles(path);
  if (!eventFiles && /\.(?:h5|hdf5)$/i.test(path)) {
    const { readNirData } = await import('../nir/recording.js');
    return fromRecordings(await readNirData(path, options.bin ?? options.dt), sources, path, options);
  }
  if (eventFiles && sources.length > 1) throw severalSources(path, sources);
  if (eventFiles) return fromEventFiles(eventFiles, sources[0], path, options);
  const oneColumn =
    sizeOf(sources[0].shape) === 1 && options.bin === undefined && options.labelColumn === undefined;
  const arrays = await openArrays(path, { oneColumn, onNote: options.onNote });
  const inputs = await fromArrays(arrays, sources, path, options);
  const names = sources.map(({ name }) => name);
  return { ...inputs, labels: inputs.labels ?? labelsBeside(arrays, path, names) };
}
