import { InputError, type Note } from '../ir/errors.js';
import { checkLimit } from '../ir/limits.js';
import { type Network, sizeOf } from '../ir/network.js';
import { DEFAULT_STEPS, protocolSteps } from '../ir/protocol.js';
import { findGroup, splitSignal } from '../ir/signals.js';
import type { Sample } from '../ir/trace.js';
import { formatTime, parseTime, stepAt, stepsIn, type Time } from '../ir/units.js';
import type { NumericArray } from './data/array.js';
import { segmentsOf } from './data/events/gestures.js';
import { checkEventOptions, EVENT_FLAGS, type EventOptions } from './data/events/options.js';
import { type InputOptions, type Inputs, readInputs } from './data/inputs.js';
import { classesOf, readLabels } from './data/labels.js';
import { countSpikes } from './data/spike-code.js';
import { EVENT_BYTES, readRows, type StoredRows, type StoredTrains, stepsOf } from './data/stored-input.js';
import { type PackedSample, samplesFrom } from './data/stored-sample.js';

/** What to present to a network, and for how long. */
export interface SampleOptions extends EventOptions {
  /** A data file, or a folder of event files. */
  input?: string;
  /** A file with the class of each sample. */
  labels?: string;
  /** The time that one step of an event file or a spike list covers. */
  bin?: Time;
  /** The input is one row per sample, held throughout. */
  static?: boolean;
  /** The input is `[steps, samples, ...shape]`, as snnTorch and Norse have it. Static rows and events have no such order. */
  timeFirst?: boolean;
  /** With `static`: each value, from 0 to 1, becomes a regular train with that many spikes a step. */
  spikeCode?: boolean;
  /** The column of a table that holds the class: its number from 0, or its header. */
  labelColumn?: number | string;
  /** Every input value is divided by it. */
  inputScale?: number;
  steps?: number;
  duration?: Time;
  /** Told what was assumed. */
  onNote?: (note: Note) => void;
}

const NEED_INPUT = {
  ...EVENT_FLAGS,
  bin: '--bin',
  static: '--static',
  labelColumn: '--label-column',
  inputScale: '--input-scale',
};

async function inputsOf(
  network: Network,
  options: SampleOptions,
  segments: InputOptions['segments'],
): Promise<Inputs> {
  const sources = network.sources.filter((source) => source.kind === 'input');
  if (options.input !== undefined) {
    const bin = options.bin === undefined ? undefined : parseTime(options.bin, 'bin');
    const { dt } = network;
    // A duration that is shorter than a bin is refused later, if the input turns out to be events.
    const duration = options.duration === undefined ? undefined : parseTime(options.duration, 'duration');
    const runSteps = options.steps ?? (duration && stepsIn(duration, bin ?? dt));
    if (sources.length > 0)
      return readInputs(options.input, sources, { ...options, bin, dt, runSteps, segments });
    throw new InputError(
      `The network "${network.name}" has no input source for ${options.input}. Leave out --input.`,
    );
  }
  for (const [key, flag] of Object.entries(NEED_INPUT)) {
    const value = options[key as keyof typeof NEED_INPUT];
    if (value !== undefined && value !== false)
      throw new InputError(`${flag} describes an input. Add --input FILE.`);
  }
  for (const { name } of sources) {
    if (network.protocol?.some(({ set, formulas }) => Object.hasOwn({ ...set, ...formulas }, name))) continue;
    options.onNote?.({
      level: 'warning',
      subject: name,
      message: 'there is no --input, so it gives 0 throughout.',
    });
  }
  return { samples: [{}] };
}

/** The length that was asked for. With events, a duration counts their time and not the model's. */
function askedSteps({ steps, duration }: SampleOptions, stepTime: number): number | undefined {
  if (steps !== undefined || duration === undefined) return steps;
  const seconds = parseTime(duration, 'duration');
  const count = stepsIn(seconds, stepTime);
  checkLimit('steps', count, '--duration');
  if (count > 0) return count;
  throw new InputError(
    `--duration ${formatTime(seconds)} is less than one step of ${formatTime(stepTime)}. Give a longer one.`,
  );
}

/** How long the model itself has something to say: its protocol, or else its sources' own data. */
function modelSteps(network: Network): number {
  const { sources, dt } = network;
  const lengths = sources.map((source) => {
    if (source.kind === 'spikes')
      return (
        stepAt(
          source.times.reduce((a, b) => Math.max(a, b), -dt),
          dt,
        ) + 1
      );
    return source.kind === 'array' && !source.loop ? source.values.length / sizeOf(source.shape) : 0;
  });
  return protocolSteps(network) || Math.max(0, ...lengths);
}

function defaultSteps(network: Network, options: SampleOptions): number {
  const steps = modelSteps(network);
  checkLimit('steps', steps, `network "${network.name}"`);
  if (steps > 0) return steps;
  if (options.static)
    throw new InputError('--static holds each row for some time. Add --steps N or --duration T.');
  const message = `it runs for ${DEFAULT_STEPS} steps (${formatTime(DEFAULT_STEPS * network.dt)}). --steps or --duration changes that.`;
  options.onNote?.({ level: 'info', subject: network.name, message });
  return DEFAULT_STEPS;
}

/** A class is the number of a neuron of the first output. */
function checkClasses(network: Network, classes: number[], place: string): void {
  const [first] = Object.entries(network.outputs);
  if (!first)
    throw new InputError(
      `${place} gives classes, but the network has no output to read them from. Declare one.`,
    );
  const owners = [...network.sources, ...network.populations].map(({ name }) => name);
  const size = sizeOf(findGroup(network, splitSignal(first[1], owners).owner, place).shape);
  const bad = classes.findIndex((label) => label >= size);
  if (bad < 0) return;
  throw new InputError(
    `${place}: sample ${bad} has the class ${classes[bad]}, but the output "${first[0]}" has classes 0 to ${size - 1}. ` +
      'Number the classes from 0.',
  );
}

/** Labels that are as many as the steps show that the first two axes are the other way round. */
function axesHint(
  { samples, bin }: Inputs,
  { shape }: NumericArray,
  options: SampleOptions,
): string | undefined {
  const steps = Object.values(samples[0]).map(stepsOf);
  if (bin !== undefined || samples.length === 1 || !steps.includes(shape[0])) return undefined;
  return options.timeFirst
    ? 'They fit if the input is [samples, steps, ...]: leave out --time-first.'
    : 'They fit if the input is [steps, samples, ...], as in snnTorch and Norse: add --time-first.';
}

function classesFor(
  network: Network,
  inputs: Inputs,
  labels: NumericArray | undefined,
  options: SampleOptions,
): number[] | undefined {
  if (!labels) return undefined;
  const place = options.labels ?? options.input ?? '';
  const classes = classesOf(
    labels,
    inputs.samples.length,
    place,
    inputs.keys,
    axesHint(inputs, labels, options),
  );
  checkClasses(network, classes, place);
  return classes;
}

/** A sample of held rows, with each row as spike trains. */
function spikeCoded(sample: PackedSample, place: string): PackedSample {
  const { steps, inputs = {} } = sample;
  const coded = Object.entries(inputs as Record<string, StoredRows>).map(
    ([name, rates]): [string, StoredTrains] => {
      const spikes = countSpikes(readRows(rates), steps, place);
      checkLimit('unpackedBytes', spikes * EVENT_BYTES, `${place} as spikes (use fewer steps)`);
      return [name, { stored: 'trains', rates, steps, spikes }];
    },
  );
  return { ...sample, inputs: Object.fromEntries(coded) };
}

/**
 * The samples of a run. Each is as long as was asked, or else as its input, or else as the network's protocol.
 * The inputs of a large set stay on disk, and are read whenever they are used.
 */
export async function loadSamples(network: Network, options: SampleOptions = {}): Promise<Sample[]> {
  if (options.spikeCode && !options.static) {
    throw new InputError('--spike-code turns one row per sample into spikes. Add --static and --steps.');
  }
  checkEventOptions(options);
  const labels = options.labels === undefined ? undefined : await readLabels(options.labels, options.onNote);
  const segments = labels && segmentsOf(labels, options.labels ?? '');
  const given = await inputsOf(network, options, segments);
  const classes = classesFor(
    network,
    given,
    segments ? (given.labels ?? labels) : (labels ?? given.labels),
    options,
  );
  const overTime = options.input !== undefined && !options.static;
  const steps =
    askedSteps(options, given.bin ?? network.dt) ?? (overTime ? undefined : defaultSteps(network, options));
  const samples = given.samples.map((inputs, sample) => ({
    steps: steps ?? Math.max(...Object.values(inputs).map(stepsOf)),
    inputs,
    ...(classes && { label: classes[sample] }),
  }));
  if (!options.spikeCode) return samplesFrom(samples);
  return samplesFrom(samples.map((sample, k) => spikeCoded(sample, `${options.input}: sample ${k}`)));
}

/** Calibration needs no classes, so its file may lack the column that holds those of the input. */
async function loadCalibration(network: Network, input: string, options: SampleOptions): Promise<Sample[]> {
  const attempt = async (labelColumn: SampleOptions['labelColumn']): Promise<Sample[]> => {
    const notes: Note[] = [];
    const onNote = (note: Note): number => notes.push(note);
    const samples = await loadSamples(network, { ...options, input, labels: undefined, labelColumn, onNote });
    for (const note of notes) options.onNote?.(note);
    return samples;
  };
  try {
    return await attempt(options.labelColumn);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const unlabelled =
      options.labelColumn === undefined ? undefined : await attempt(undefined).catch(() => {});
    if (unlabelled) return unlabelled;
    throw new InputError(`--calibration is read with the same flags as --input. ${error.message}`);
  }
}

/** The samples of a run, and those that integer formats are chosen on. Each file stands in for the other. */
export async function loadSamplesAndCalibration(
  network: Network,
  { calibration, ...options }: SampleOptions & { calibration?: string },
): Promise<{ samples: Sample[]; calibration: Sample[] }> {
  if (calibration !== undefined && !network.sources.some(({ kind }) => kind === 'input'))
    throw new InputError(
      `The network "${network.name}" has no input source for ${calibration}. Leave out --calibration.`,
    );
  const samples = await loadSamples(network, { ...options, input: options.input ?? calibration });
  if (calibration === undefined || calibration === options.input) return { samples, calibration: samples };
  if (options.input !== undefined)
    return { samples, calibration: await loadCalibration(network, calibration, options) };
  options.onNote?.({
    level: 'info',
    subject: calibration,
    message: 'there is no --input, so it is the input too.',
  });
  return { samples, calibration: samples };
}
