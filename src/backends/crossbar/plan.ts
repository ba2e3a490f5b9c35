import type { BufferId, DeliverOperation, Format, Program, ProgramBuffer } from '../../compile/program.js';
import { indicesOf } from '../../compile/topology.js';
import { type Converter, inputConverter } from './converters.js';
import { Mapping } from './mapping.js';
import type { CrossbarSettings } from './settings.js';
import { type Tiling, tile } from './tiling.js';

/** The largest value of a 16-bit cell. */
export const INT16_MAX = 2 ** 15 - 1;
/** 1 in a 16-bit cell, which leaves room for noise and compensation to double a value. */
export const INT16_ONE = 2 ** 14;
const INT32_MAX = 2 ** 31 - 1;

/** One digit of every weight. Its values are in steps of the projection's weight format, times a unit. */
export interface SlicePlan {
  weights: BufferId;
  unit: number;
  /** The operation that sums the driven rows into `sums`. */
  sum: number;
  /** The variance of a read of each weight, and the operation that sums it into `variances`. */
  noise?: { cells: BufferId; unit: number; sum: number };
}

/** The largest magnitudes that calibration saw, as stored. 0 if it saw nothing. */
export interface Peaks {
  input: number;
  output: number;
}

/**
 * A projection on tiles. The program keeps the weights that were asked for, and gains buffers with what the cells
 * made of them and operations that multiply by those, so that the products still run as generated code.
 */
export interface ArrayPlan {
  name: string;
  settings: CrossbarSettings;
  operation: DeliverOperation;
  format: Format;
  tiling: Tiling;
  mapping: Mapping;
  peaks: Peaks;
  /** The stored weight that gets the whole conductance range. Absent if it follows from the weights. */
  fullScale?: number;
  dac?: Converter;
  slices: SlicePlan[];
  /** Each product in a slice's sum is divided by `2 ** shift`. */
  shift: number;
  /** What is on the rows in one read, and what the columns give. All four are 0 between reads. */
  drive: BufferId;
  squares: BufferId;
  sums: BufferId;
  variances: BufferId;
  /** For a projection that learns; `Learner` says what they hold. */
  learning?: { held: BufferId; states: BufferId; attenuations: BufferId };
  /** The buffers that change along with the weights. */
  memory: BufferId[];
}

/** Whether the cells hold every weight exactly. */
function isIdeal(settings: CrossbarSettings, plastic: boolean): boolean {
  const { model, ageing, stuckRate, cellBits, pulseModel } = settings;
  const exact = !model.programming.some(Boolean) && !ageing && stuckRate === 0 && cellBits === 'analog';
  return exact && !hasWires(settings) && !(plastic && pulseModel);
}

export function hasWires({ wireResistance, driverResistance, senseResistance }: CrossbarSettings): boolean {
  return wireResistance + driverResistance + senseResistance > 0;
}

export function changesWeights({ operations }: Program, weights: BufferId): number[] {
  return [...operations.keys()].filter((index) => {
    const operation = operations[index];
    return operation.kind === 'synapses' && operation.kernel.stores.some(({ buffer }) => buffer === weights);
  });
}

/** Adds to `program`, after everything that it has. */
export function planArray(
  program: Program,
  operation: DeliverOperation,
  settings: CrossbarSettings,
  peaks: Peaks,
): ArrayPlan {
  const { owner, topology } = operation;
  const { length } = program.buffers[operation.weights];
  const [format, input] = [operation.weights, operation.source.buffer].map(
    (buffer) => program.buffers[buffer].format as Format,
  );
  const memory: BufferId[] = [];
  const add = (label: string, fields: Pick<ProgramBuffer, 'role' | 'length'>, storage: 16 | 32): BufferId => {
    const format = { bits: storage, scale: 1, limit: storage === 16 ? INT16_MAX : INT32_MAX, storage };
    return program.buffers.push({ name: `${owner}:${label}#tile`, owner, initial: 0, format, ...fields }) - 1;
  };
  const line = (label: string, count: number): BufferId =>
    add(label, { role: 'accumulator', length: count }, 32);
  const cells = (label: string, storage: 16 | 32): BufferId => {
    memory.push(add(label, { role: 'synapse', length }, storage));
    return memory[memory.length - 1];
  };
  const product = (weights: BufferId, from: BufferId, to: BufferId, shift: number): number => {
    const [source, target] = [from, to].map((buffer) => ({ buffer, offset: 0 }));
    return program.operations.push({ kind: 'deliver', owner, topology, weights, source, target, shift }) - 1;
  };

  const plastic = changesWeights(program, operation.weights).length > 0;
  const ideal = isIdeal(settings, plastic);
  const tiling = tile(topology, indicesOf(program), settings);
  const mapping = new Mapping(settings);
  const dac = inputConverter(settings, input, peaks.input);
  const largestTerm = (ideal ? format.limit + 1 : INT16_MAX) * (dac?.top ?? input.limit + 1);
  // Ideal cells round each product where the digital sum does, so the results are bit-exact.
  const shift =
    ideal && !dac
      ? operation.shift
      : Math.max(0, Math.ceil(Math.log2(largestTerm / (INT32_MAX / tiling.bandRows - 1))));
  const chosen = settings.weightRange === 'auto' ? undefined : settings.weightRange / format.scale;
  const largest = chosen ?? format.limit;

  const [drive, squares] = [line('drive', topology.pre), line('squares', topology.pre)];
  const [sums, variances] = [line('sums', topology.post), line('variances', topology.post)];
  const { readNoise, gMin, gMax } = settings.model;
  const pairVariance =
    2 * (readNoise.constant ** 2 + readNoise.root ** 2) * ((gMax - gMin) / mapping.span) ** 2;
  const slices = mapping.significances.map((significance, k): SlicePlan => {
    const weights = cells(`slice${k}`, ideal ? format.storage : 16);
    const unit = ideal ? 1 : (largest * significance) / INT16_ONE;
    const slice = { weights, unit, sum: product(weights, drive, sums, shift) };
    if (pairVariance === 0) return slice;
    const noise = cells(`noise${k}`, 16);
    const noiseUnit = (pairVariance * (largest * significance) ** 2) / INT16_ONE;
    return { ...slice, noise: { cells: noise, unit: noiseUnit, sum: product(noise, squares, variances, 0) } };
  });
  const learning = plastic
    ? { held: cells('held', 32), states: cells('states', 32), attenuations: cells('attenuations', 16) }
    : undefined;
  return {
    ...{ name: owner, settings, operation, format, tiling, mapping, peaks, dac, slices, shift },
    ...{ drive, squares, sums, variances, learning, memory },
    // Weights that learn need room to grow: all that their format has.
    fullScale: plastic ? largest : chosen,
  };
}
