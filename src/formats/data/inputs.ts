import { InputError, suggest } from '../../ir/errors.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import type { Input, Recording, Trace } from '../../ir/trace.js';
import type { Arrays, NumericArray } from './array.js';
import { binEvents } from './bin-events.js';
import { type DenseOptions, denseInputs } from './dense-inputs.js';
import { type EventFiles, listEventFiles, readEventFile } from './event-files.js';
import { INPUT_NAMES, LABEL_NAMES, labelsBeside, pickArray } from './load-array.js';
import { findName, openArrays, placeOf } from './open.js';
import {
  checkTimeUnit,
  type SpikeList,
  spikeListOfArrays,
  spikeListOfTable,
  spikeTraces,
} from './spike-list.js';

export interface InputOptions extends DenseOptions {
  bin?: number;
}

/** What a data file or folder holds. */
export interface Inputs {
  /** For each sample, by the name of a source. */
  samples: Record<string, Input>[];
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

function fromTraces(traces: Trace[], { name }: InputSource, path: string, options: InputOptions): Inputs {
  const { inputScale = 1, bin = options.dt } = options;
  const misplaced = options.static
    ? '--static'
    : options.labelColumn === undefined
      ? undefined
      : '--label-column';
  if (misplaced)
    throw new InputError(`${path} holds values over time, so ${misplaced} does not apply. Leave it out.`);
  const scaled = (trace: Trace): Trace =>
    inputScale === 1 ? trace : { ...trace, values: trace.values.map((value) => value / inputScale) };
  return { samples: traces.map((trace) => ({ [name]: scaled(trace) })), bin };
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
  const traces = files.map((file) => binEvents(readEventFile(file, source), bin, sizeOf(source.shape), file));
  return { ...fromTraces(traces, source, path, options), keys, labels: listOf(classes) };
}

function fromList(list: SpikeList, source: InputSource, place: string, options: InputOptions): Inputs {
  checkTimeUnit(list, place, options.onNote);
  return fromTraces(spikeTraces(list, source, options.bin ?? options.dt, place), source, place, options);
}

function fromArray(array: NumericArray, source: InputSource, place: string, options: InputOptions): Inputs {
  const list = spikeListOfTable(array, options.bin !== undefined);
  if (list) return fromList(list, source, place, options);
  const { inputs, labels } = denseInputs(array, source, place, options);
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

function fromNamedArrays(
  arrays: Arrays,
  sources: InputSource[],
  file: string,
  options: InputOptions,
): Inputs {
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
  const parts = fed.map((source) =>
    fromArray(pickArray(arrays, [source.name], file), source, placeOf(file, source.name), options),
  );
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

function fromArrays(arrays: Arrays, sources: InputSource[], file: string, options: InputOptions): Inputs {
  if (sources.length > 1) return fromNamedArrays(arrays, sources, file, options);
  const [source] = sources;
  const list = arrays.has(source.name) ? undefined : spikeListOfArrays(arrays);
  if (list) return fromList(list, source, file, options);
  return fromArray(
    pickArray(arrays, [source.name, ...INPUT_NAMES], file, LABEL_NAMES),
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
  const inputs = fromArrays(arrays, sources, path, options);
  const names = sources.map(({ name }) => name);
  return { ...inputs, labels: inputs.labels ?? labelsBeside(arrays, path, names) };
}
