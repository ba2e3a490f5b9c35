import { type Guard, guardsOf } from '../kernel.js';
import type { BufferId, Kernel, Ranges, Register } from '../program.js';
import { HUGE, needsCalibration, operandKey, slopeKey, usedKey, valueKey } from '../watch.js';
import { behind, forwardIntervals, neededMagnitudes, TABLE_FUNCTIONS } from './analysis.js';
import { CAPACITY, type IntegerCode } from './code.js';
import { around, hull, type Interval, magnitudeOf, product } from './interval.js';
import { sizeOfValue, type Value, type Word, wordValue } from './value.js';

/** An intermediate value may pass its calibrated peak by this factor. */
const HEADROOM = 32;
/** A value is cut down to what its readers need only where that wins this factor in precision. */
const WORTH_CLAMPING = 8;
/** Likewise for a product and its calibrated range, which takes a slower instruction. */
const WORTH_SATURATING = 64;
/** A rounding error of this share of a value's peak is too much for a static scale. */
const COARSE = 2 ** -12;
/** A word of fewer units than this was not rounded to fit: it counts spikes, steps or the like. */
const FULL_WORD = 2 ** 26;
/** The usual error of a table on a static scale, as a share of their peak. */
const TABLE_ERROR = 1e-5;
const LEAST_HORIZON = 2 ** 24;

/** The step at which `t` saturates. */
export const horizonOf = ({ steps }: Ranges): number =>
  Math.min(Math.max(LEAST_HORIZON, HEADROOM * steps), CAPACITY);

/** A real kernel that is being translated. */
export interface BoundedKernel {
  kernel: Kernel;
  name: string;
  ranges: Ranges;
  /** The translation of each register so far. */
  values: Value[];
  /** The reals that a buffer can hold. */
  held(buffer: BufferId): Interval;
  /** The counter of the overflows of an intermediate value. */
  counter(what: string): number;
}

/** Decides how large each intermediate value of a kernel may be, and keeps it so. */
export class Bounds {
  private readonly guards: Guard[][];
  private readonly needs: number[];

  constructor(
    private readonly code: IntegerCode,
    private readonly site: BoundedKernel,
  ) {
    const { kernel, held } = site;
    this.guards = guardsOf(kernel);
    const intervals = forwardIntervals(kernel, held, (register) => this.calibrated(register));
    this.needs = neededMagnitudes(kernel, intervals, forwardIntervals(kernel, held), (buffer) =>
      magnitudeOf(held(buffer)),
    );
  }

  /** No more of a value than its readers need. */
  trimmed(register: Register, value: Value): Value {
    const need = this.needs[register];
    return sizeOfValue(value) > WORTH_CLAMPING * need ? this.code.clamp(value, -2 * need, 2 * need) : value;
  }

  step(word: Word): Value {
    return this.counted(word, horizonOf(this.site.ranges), 't');
  }

  product(register: Register, a: Word, b: Word): Value {
    const { code } = this;
    const provable = magnitudeOf(product(a, b)) * a.unit * b.unit;
    const useful = Number.isFinite(this.needs[register]) ? this.needs[register] : this.calibrated(register);
    const exact = magnitudeOf(product(a, b)) <= CAPACITY;
    if (exact || provable <= WORTH_SATURATING * useful) return wordValue(code.multiply(a, b));
    return this.bounded(register, provable, (largest) => {
      const by = Math.max(Math.ceil(Math.log2(largest / (a.unit * b.unit * CAPACITY))), 0);
      const scale = code.emit({ op: 'scale', args: [a.register, b.register, code.integer(by)] });
      return { register: scale, unit: a.unit * b.unit * 2 ** by, ...around(2 ** 31 - 1) };
    });
  }

  /**
   * Chooses the range of an unbounded value: the proven bound, else the range that its consumers need, else
   * the calibrated peak. Only in the last case does saturating it change a result, and count as an overflow.
   */
  bounded(register: Register, provable: number, build: (largest: number) => Word): Value {
    const need = 2 * this.needs[register];
    const calibrated = Number.isFinite(need) ? Infinity : this.calibrated(register);
    const harmless = Math.min(provable, need);
    if (harmless <= 4 * calibrated && Number.isFinite(harmless)) {
      const largest = harmless * (1 + 2 ** -10) || 1;
      return this.code.clamp(wordValue(build(largest)), -largest, largest);
    }
    const largest = Number.isFinite(calibrated) ? calibrated : HEADROOM;
    const word = this.whereUsed(register, build(1.5 * largest));
    const { op } = this.site.kernel.instructions[register];
    return this.counted(word, Math.floor(largest / word.unit), `${op}()`);
  }

  /** Whether a value was rounded to a scale that leaves it few bits even at its calibrated peak. */
  isCoarse(register: Register, value: Value): boolean {
    const peak = needsCalibration(this.site.kernel, register) ? this.peak(register) : 0;
    return peak > 0 && this.roundingStep(value) > COARSE * peak;
  }

  /** Whether the error of a divisor, or of the operand of a logarithm, would have mattered anywhere in calibration. */
  isCoarseOperand(register: Register, operand: Value): boolean {
    const { ranges, name, kernel } = this.site;
    const { op, args } = kernel.instructions[register];
    const key = valueKey(name, register);
    const readsTable = behind(kernel, args.at(-1) as Register, () => true).some((each) =>
      TABLE_FUNCTIONS.includes(kernel.instructions[each].op),
    );
    const error =
      this.roundingStep(operand) + (readsTable ? TABLE_ERROR * (ranges.peaks[operandKey(key)] ?? 0) : 0);
    return ranges.peaks[slopeKey(key)] * error > COARSE * (op === 'log' ? 1 : this.peak(register));
  }

  private roundingStep(value: Value): number {
    const unit = this.code.unitFor([value]);
    return sizeOfValue(value) / unit < FULL_WORD ? 0 : unit;
  }

  /** 0 in a branch that is not taken, as in `x > 0 ? 1 / x : 0`, so that no overflow is counted there. */
  private whereUsed(register: Register, word: Word): Word {
    const { code, site } = this;
    if (site.kernel.instructions[register].op === 'mul') return word;
    const kept = this.guards[register].reduce((value, { condition, holds }) => {
      const branches = holds ? [value, code.integer(0)] : [code.integer(0), value];
      return code.emit({ op: 'select', args: [code.at(site.values[condition], 1).register, ...branches] });
    }, word.register);
    return kept === word.register ? word : { ...word, register: kept, ...hull(word.low, word.high, 0) };
  }

  private counted(word: Word, limit: number, what: string): Value {
    return wordValue(this.code.limit(word, limit, false, () => this.site.counter(what)));
  }

  private calibrated(register: Register): number {
    if (!needsCalibration(this.site.kernel, register)) return Infinity;
    const peak = this.peak(register);
    return peak ? HEADROOM * Math.min(peak, HUGE) : Infinity;
  }

  private peak(register: Register): number {
    const [{ peaks }, key] = [this.site.ranges, valueKey(this.site.name, register)];
    return peaks[usedKey(key)] || peaks[key];
  }
}
