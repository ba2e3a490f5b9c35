import { basename, extname } from 'node:path';
import type { LoadedModel } from '../../formats/loaded-model.js';
import { importOnnx, type LayeredModel } from '../../formats/onnx/import.js';
import type { Layer } from '../../formats/onnx/layers.js';
import { analogNetwork, spikingNetwork } from '../../formats/onnx/networks.js';
import { keepScores } from '../../formats/onnx/outputs.js';
import { readOnnx } from '../../formats/onnx/read.js';
import { runOnnxjs } from '../../formats/onnx/reference.js';
import { within } from '../../formats/place.js';
import { loadSamples, type SampleOptions } from '../../formats/samples.js';
import type { Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { roundTo } from '../../ir/numbers.js';
import type { Sample } from '../../ir/trace.js';
import { evenly } from '../../verify/statistics.js';
import { activations, balanceLayers, balanceScores } from './balance.js';

const MOST_CALIBRATED = 1000;
const MOST_EVALUATED = 200;
/** onnxjs computes in float32. */
const AGREEMENT = 1e-3;

/** For `convertOnnx`: the data that thresholds are balanced on, and the form of the neurons. */
export interface OnnxOptions extends Pick<SampleOptions, 'labels' | 'labelColumn' | 'inputScale'> {
  /** A data file with one input in each row. */
  calibration: string;
  /** By default 1 ms. It only sets what a step is called. */
  dt?: number;
  reset?: 'subtract' | 'zero';
  /** By default `spikes`, unless the model has a single output. */
  readout?: 'spikes' | 'values';
}

export interface Conversion extends LoadedModel {
  /** Rows of the calibration data, and the source model's output for each. */
  samples: Sample[];
  source: { outputs: Float64Array[]; by: 'onnxjs' | 'spikewright' };
  /** The source gives one probability, and the network the score whose Sigmoid that is. */
  isBinary: boolean;
}

const rowsOf = (samples: Sample[]): ArrayLike<number>[] =>
  samples.map(({ inputs }) => inputs?.input as ArrayLike<number>);

async function scoresOf(analog: Network, samples: Sample[]): Promise<Float64Array[]> {
  const scores: Float64Array[] = [];
  for await (const { output } of activations(analog, rowsOf(samples), ['output'])) scores.push(output);
  return scores;
}

function afterFinalOperator(scores: Float64Array, operator?: string): Float64Array {
  if (operator === undefined) return scores;
  if (operator === 'Sigmoid') return scores.map((score) => 1 / (1 + Math.exp(-score)));
  const top = scores.reduce((a, b) => Math.max(a, b));
  const logTotal = top + Math.log(scores.reduce((sum, score) => sum + Math.exp(score - top), 0));
  return scores.map((score) => (operator === 'Softmax' ? Math.exp(score - logTotal) : score - logTotal));
}

/** The source model by an independent implementation where that can run it, and else by our own evaluation. */
async function runSource(
  bytes: Uint8Array,
  model: LayeredModel,
  analog: Network,
  samples: Sample[],
  warn: (message: string) => void,
): Promise<Conversion['source']> {
  const own = (await scoresOf(analog, samples)).map((scores) =>
    afterFinalOperator(scores, model.finalOperator),
  );
  const reference = await runOnnxjs(bytes, model.inputShape, rowsOf(samples));
  if ('failure' in reference) {
    warn(
      `onnxjs cannot run this model (${reference.failure}), so "source" is our own evaluation of it, with no independent check.`,
    );
    return { outputs: own, by: 'spikewright' };
  }
  const agrees = (row: Float64Array, k: number): boolean => {
    const size = row.reduce((most, value) => Math.max(most, Math.abs(value)), 1);
    return (
      row.length === own[k].length &&
      row.every((value, cell) => Math.abs(value - own[k][cell]) <= AGREEMENT * size)
    );
  };
  const differing = reference.outputs.filter((row, k) => !agrees(row, k)).length;
  if (differing > 0)
    warn(
      `onnxjs and our own evaluation differ on ${differing} of ${own.length} rows. Check the result against the framework that trained it.`,
    );
  return { outputs: reference.outputs, by: 'onnxjs' };
}

export async function conversionOf(file: string, options: OnnxOptions): Promise<Conversion> {
  const { calibration, labels, labelColumn, inputScale, dt = 1e-3, reset = 'subtract' } = options;
  const [whole, name] = [readOnnx(file), basename(file, extname(file))];
  const { bytes, leftOut } = within(file, () => keepScores(whole));
  const model = within(file, () => importOnnx(bytes));
  const analog = within(file, () => analogNetwork(name, model.layers));
  const notes: Note[] = [];
  const tell = (message: string, level: Note['level'] = 'info'): void =>
    void notes.push({ level, subject: name, message });
  const data = { input: calibration, labels, labelColumn, inputScale, static: true, steps: 1 };
  const all = await loadSamples(analog, { ...data, onNote: (note) => notes.push(note) });
  const [calibrating, samples] = [evenly(all, MOST_CALIBRATED), evenly(all, MOST_EVALUATED)];

  const fullScale = await balanceLayers(analog, model.layers, rowsOf(calibrating));
  let output = model.layers.at(-1) as Layer;
  for (const other of leftOut)
    tell(
      `the output "${other}" is left out. The scores are converted, and neuron k stands for the model's class number k, from 0.`,
    );
  const isLogit = model.finalOperator === 'Sigmoid' && output.bias.length === 1;
  const effect = isLogit
    ? 'The output is its argument: a score above 0 is a probability above 0.5.'
    : 'It does not change which output is largest.';
  if (model.finalOperator) tell(`the final ${model.finalOperator} is left out. ${effect}`);
  if ((options.readout ?? (output.bias.length > 1 ? 'spikes' : 'values')) === 'spikes') {
    const scores = balanceScores(await scoresOf(analog, calibrating));
    output = { ...output, bias: output.bias.map((value) => value + scores.offset) };
    fullScale.set(output, scores.fullScale);
    const [scale, offset] = [scores.fullScale, scores.offset].map((value) => roundTo(value, 4));
    tell(
      `an output's score is ${scale} times its spikes a step, less ${offset}, and lower ones are silent. --readout values keeps them all.`,
    );
  }
  const relays = model.layers.slice(0, -1).filter(({ kind }) => kind === 'linear');
  if (relays.length > 0)
    tell(
      `${relays.map((layer) => layer.name).join(', ')} pass on values instead of spikes, because no Relu follows them.`,
    );
  const network = spikingNetwork(name, model.layers.with(-1, output), { dt, reset, fullScale });
  return {
    network,
    notes,
    samples,
    isBinary: isLogit && options.readout !== 'spikes',
    source: await runSource(bytes, model, analog, samples, (message) => tell(message, 'warning')),
  };
}

/** Integrate-and-fire neurons whose rates follow an ONNX model's activations, balanced on calibration data. */
export async function convertOnnx(file: string, options: OnnxOptions): Promise<LoadedModel> {
  const { network, notes } = await conversionOf(file, options);
  return { network, notes };
}
