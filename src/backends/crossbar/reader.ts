import type { BufferId, Format, Program, View } from '../../compile/program.js';
import type { Machine } from '../../engine/machine.js';
import { clamp } from '../../ir/numbers.js';
import { randomBits, randomKey, streamOf } from '../../ir/random.js';
import { type Converter, nearestCode, outputConverter } from './converters.js';
import type { OutputStage } from './output-stage.js';
import type { ArrayPlan } from './plan.js';
import type { Tile, Tiling } from './tiling.js';

/** The squares of the inputs that reach one column add up to about this at most, so its variance fits 32 bits. */
const SQUARES_TOTAL = 2 ** 15;

/**
 * How large a column's sum tends to be, in the tile where it is largest or over whole columns. Inputs that are
 * on together add up the weights, and those that vary add up their squares.
 */
function typicalSum({ tiles }: Tiling, weights: ArrayLike<number>, within: 'tile' | 'matrix'): number {
  const blocks = new Map<Tile | string, [Float64Array, Float64Array]>();
  for (const tile of tiles) {
    const { group, firstColumn, columns, synapses, places } = tile;
    const key = within === 'tile' ? tile : `${group} ${firstColumn}`;
    const [sums, squares] = blocks.get(key) ?? [new Float64Array(columns), new Float64Array(columns)];
    blocks.set(key, [sums, squares]);
    for (let k = 0; k < synapses.length; k++) {
      sums[places[k] % columns] += weights[synapses[k]];
      squares[places[k] % columns] += weights[synapses[k]] ** 2;
    }
  }
  let largest = 0;
  for (const [sums, squares] of blocks.values())
    largest = sums.reduce((most, sum, column) => Math.max(most, sum * sum + squares[column]), largest);
  return Math.sqrt(largest);
}

/** Delivers a projection through its tiles: input converters, column sums with read noise, output converters. */
export class Reader {
  /** Counted over all slices and input passes. */
  readonly activity = { inputs: 0, clippedInputs: 0, rowReads: 0, conversions: 0, clippedOutputs: 0 };
  /** One for each slice. They work in steps of the accumulator. */
  private readonly adcs: (Converter | undefined)[];
  /** The output stage's sum over tiles, slices and passes, for this projection's neurons. */
  private readonly totals: Int32Array;
  private readonly active: Int32Array;
  private readonly codes: Int32Array;
  /** How far each pass shifts the input's code, and the bits that it takes. */
  private readonly passes: number[] = [0];
  private readonly mask: number = -1;
  /** Steps of the accumulator in one step of a weight times one of the drive. */
  private readonly gain: number;
  private readonly limit: number;
  private readonly stream: number;
  /** Reads so far in this step. Each has its own draws. */
  private reads = 0;

  /** `effective` is what the cells hold by now, over all slices. */
  constructor(
    private readonly plan: ArrayPlan,
    private readonly machine: Machine,
    private readonly stage: OutputStage,
    program: Program,
    effective: Float64Array,
  ) {
    const { operation, dac, settings, peaks, format, mapping, tiling } = plan;
    const formatOf = ({ buffer }: View): Format => program.buffers[buffer].format as Format;
    this.totals = stage.totals.subarray(0, operation.topology.post);
    this.active = new Int32Array(operation.topology.pre);
    this.codes = new Int32Array(operation.topology.pre);
    this.gain = (dac?.step ?? 1) / 2 ** operation.shift;
    this.limit = formatOf(operation.target).limit;
    this.stream = streamOf(`${plan.name} read noise`);
    let largestDrive = dac?.top ?? formatOf(operation.source).limit;
    if (dac && settings.dacSliceBits !== 'all') {
      const bits = settings.dacSliceBits;
      for (let by = bits; 2 ** by <= dac.top; by += bits) this.passes.push(by);
      this.mask = 2 ** bits - 1;
      largestDrive = Math.min(largestDrive, this.mask);
    }
    // Calibration sees whole sums. A tile's can be larger, where the other tiles cancel it.
    const whole = plan.learning ? 0 : typicalSum(tiling, effective, 'matrix');
    this.adcs = plan.slices.map(({ weights, unit }, slice) => {
      const largestCell = (plan.fullScale ?? format.limit) * mapping.significances[slice];
      const share = whole > 0 ? (typicalSum(tiling, machine.buffers[weights], 'tile') * unit) / whole : 1;
      const expected = peaks.output * Math.max(share, mapping.significances[slice]);
      return outputConverter(settings, expected, tiling.bandRows * largestCell * largestDrive * this.gain);
    });
  }

  deliver(): void {
    const { active } = this;
    const { bands } = this.plan.tiling;
    const count = this.convertInputs();
    if (count === 0) return;
    this.reads = 0;
    for (let start = 0, end = 0; start < count; start = end) {
      while (end < count && bands[active[end]] === bands[active[start]]) end++;
      for (const by of this.passes) this.read(start, end, by);
    }
    const { buffer, offset } = this.plan.operation.target;
    this.machine.buffers[buffer].set(this.totals, offset);
    this.totals.fill(0);
  }

  /** Lists the inputs that drive a row, with their codes, and returns how many there are. */
  private convertInputs(): number {
    const { active, codes, machine } = this;
    const { dac, operation } = this.plan;
    const { buffer, offset } = operation.source;
    const [values, positions] = [machine.buffers[buffer] as Int32Array, machine.nonzero(buffer)];
    let count = 0;
    for (let k = 0; k < positions.length; k++) {
      const pre = positions[k] - offset;
      if (pre < 0 || pre >= active.length) continue;
      let code = dac ? nearestCode(values[positions[k]], dac) : values[positions[k]];
      if (code === 0) continue;
      if (dac && Math.abs(code) > dac.top) {
        code = clamp(code, -dac.top, dac.top);
        this.activity.clippedInputs++;
      }
      active[count] = pre;
      codes[count++] = code;
    }
    this.activity.inputs += count;
    return count;
  }

  /** One read of one band of tiles, with the inputs `start` to `end` of the list on its rows. */
  private read(start: number, end: number, by: number): void {
    const { active, codes, mask, machine, plan } = this;
    const drive = machine.buffers[plan.drive] as Int32Array;
    const squares = machine.buffers[plan.squares] as Int32Array;
    let [total, largest, driven] = [0, 0, 0];
    for (let k = start; k < end; k++) {
      const digit = (Math.abs(codes[k]) >> by) & mask;
      drive[active[k]] = codes[k] < 0 ? -digit : digit;
      total += digit * digit;
      if (digit > largest) largest = digit;
      if (digit > 0) driven++;
    }
    if (driven === 0) return;
    const squareUnit = Math.min(total, plan.tiling.bandRows * largest * largest) / SQUARES_TOTAL;
    for (let k = start; plan.slices[0].noise && k < end; k++)
      squares[active[k]] = Math.ceil(drive[active[k]] ** 2 / squareUnit);
    for (let slice = 0; slice < plan.slices.length; slice++) this.convertOutputs(slice, squareUnit, 1 << by);
    this.activity.rowReads += driven * plan.slices.length;
    for (let k = start; k < end; k++) drive[active[k]] = squares[active[k]] = 0;
  }

  private convertOutputs(slice: number, squareUnit: number, significance: number): void {
    const { machine, plan, stage, activity } = this;
    const { unit, sum, noise } = plan.slices[slice];
    const adc = this.adcs[slice];
    const columns = this.totals.length;
    this.multiply(sum, plan.sums, stage.sums);
    if (noise) this.multiply(noise.sum, plan.variances, stage.variances);
    const perSum = unit * 2 ** plan.shift * this.gain;
    if (!noise && !adc && perSum * significance === 1) stage.add(columns);
    else {
      const step = adc?.step ?? 1;
      const factors = {
        perSum: perSum / step,
        perDeviation: noise ? (Math.sqrt(noise.unit * squareUnit) * this.gain) / step : 0,
        top: adc?.top ?? 0,
        perCode: step * significance,
        limit: this.limit,
      };
      const { seed, step: time } = machine.clock;
      stage.convert(
        columns,
        factors,
        noise ? randomBits(randomKey(seed, this.stream, time), this.reads++) : 0,
      );
    }
    activity.conversions += stage.touched;
    activity.clippedOutputs += stage.clipped;
  }

  /** Runs a product, and moves what it gave to the output stage. */
  private multiply(operation: number, result: BufferId, to: Int32Array): void {
    this.machine.execute(operation);
    to.set(this.machine.buffers[result]);
    this.machine.buffers[result].fill(0);
  }
}
