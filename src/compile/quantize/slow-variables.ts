/**
 * A variable that changes by a few quantization steps or less in each time step, as under a time constant of hours,
 * would freeze or drift when it is rounded. It gets a residual: a second word that accumulates what rounding drops.
 */

import type { Note } from '../../ir/errors.js';
import { brief } from '../../ir/numbers.js';
import type { BufferId, Format, Kernel, ProgramBuffer, Register, Store } from '../program.js';
import type { SampledKernel } from './check.js';
import type { IntegerCode } from './code.js';
import type { IntegerDraft } from './draft.js';
import type { Dynamic } from './dynamic.js';
import type { DynamicValues } from './dynamic-values.js';
import { fitted } from './formats.js';
import { around, initialInterval, magnitudeOf } from './interval.js';
import { warning } from './losses.js';
import { evaluate } from './reference.js';
import { MOST_USED_BITS, storedInitial } from './scales.js';
import { type QuantizeSettings, storeRounding } from './settings.js';
import { constantValue, plus, scaled, type Value, type Word, wordValue } from './value.js';

const RESIDUAL_BITS = 19;
/** Changes of more quantization steps than this are rounded as usual. */
const SMALL_CHANGE = 2 ** (30 - RESIDUAL_BITS);
/** Under a decay of less than this per step, rounding errors add up to over 2^-12 of the peak. */
const SLOW_DECAY = 2 ** -14;
/** Less than this is the rounding of float itself. */
const NO_DECAY = 1e-12;
/** A decay that stops above this share of the variable's peak is reported. */
const STALL_LEVEL = 0.1;
const NEAR_ONE = 2 ** -4;

export interface SlowVariable {
  buffer: BufferId;
  /** The registers of its value before and after the step. */
  before: Register;
  after: Register;
  /** The registers that stayed close to 1, as the factor of a slow decay does. */
  nearOne: Set<Register>;
  /** The real program's buffers. */
  buffers: ProgramBuffer[];
}

/** For each sampled row: a variable's change, and the share of a deviation that the step takes away. */
function changesPerStep(
  { operation: { kernel }, rows, references, formats }: SampledKernel,
  { buffer, value }: Store,
) {
  const before = kernel.instructions.findIndex(
    (part) => part.op === 'load' && part.buffer === buffer && part.axis === 'own',
  );
  const nudge = formats[buffer].scale * formats[buffer].limit * 2 ** -12;
  const steps = (before < 0 ? [] : rows).map((row, k) => {
    const nudged = row.slice();
    nudged[before] += nudge;
    const after = references[k].values[value];
    const decay = Math.abs((evaluate(kernel, nudged).values[value] - after) / nudge - 1);
    return { change: Math.abs(after - row[before]), decay };
  });
  return { before, steps };
}

/** The 32-bit variables of neurons and traces that need a residual, and warnings for the others whose decay stalls. */
export function findSlowVariables(
  sampled: SampledKernel,
  settings: QuantizeSettings,
): { slow: SlowVariable[]; notes: Note[] } {
  const { operation, references, formats, program, peakOf } = sampled;
  const [slow, notes]: [SlowVariable[], Note[]] = [[], []];
  for (const store of operation.kernel.stores) {
    const { buffer } = store;
    const [{ name, owner, role }, { scale, bits }] = [program.buffers[buffer], formats[buffer]];
    if (role !== 'state' && role !== 'synapse') continue;
    const { before, steps } = changesPerStep(sampled, store);
    const moving = steps.filter(({ change, decay }) => change > 0 || decay > NO_DECAY);
    const often = (holds: (step: (typeof steps)[number]) => boolean): boolean =>
      moving.filter(holds).length > moving.length / 4;
    if (role === 'state' && bits >= MOST_USED_BITS) {
      const isLost = ({ change, decay }: (typeof steps)[number]): boolean =>
        decay < SLOW_DECAY &&
        change < SMALL_CHANGE * scale &&
        (decay > NO_DECAY || !Number.isInteger(change / scale));
      if (!often(isLost)) continue;
      const nearOne = [...operation.kernel.instructions.keys()].filter((register) =>
        references.every(({ values }) => Math.abs(values[register] - 1) < NEAR_ONE),
      );
      slow.push({ buffer, before, after: store.value, nearOne: new Set(nearOne), buffers: program.buffers });
      continue;
    }
    const isStochastic =
      bits < MOST_USED_BITS && storeRounding(settings, role === 'synapse') === 'stochastic';
    // Stochastic rounding sees a change to the last bit of a 32-bit word.
    const resolution = isStochastic ? scale * 2 ** (bits - MOST_USED_BITS) : scale;
    const stalls = ({ change, decay }: (typeof steps)[number]): boolean =>
      change > 0 &&
      change < resolution / 2 &&
      decay > NO_DECAY &&
      decay * STALL_LEVEL * peakOf(buffer) < resolution / 2;
    if (!often(stalls)) continue;
    const fix =
      isStochastic || bits >= MOST_USED_BITS
        ? 'Apply the decay less often, in an update with "every".'
        : `Raise ${role === 'state' ? 'stateBits' : 'weightBits'}, or set rounding=stochastic.`;
    const message = `${name} decays too slowly for ${bits} bits: its change per step is less than half of ${brief(resolution)}, so rounding stops or distorts the decay. ${fix}`;
    notes.push(warning(owner, message));
  }
  return { slow, notes };
}

/** A kernel whose registers have been translated. */
interface Translated {
  kernel: Kernel;
  code: IntegerCode;
  values: Value[];
  dynamic: DynamicValues;
  draft: IntegerDraft;
}

/** A value as a linear form, from which the old value cancels exactly, plus a dynamically scaled rest. */
interface Split {
  linear: Value;
  rest?: Dynamic;
}

/** Computes a variable's change in a step without first rounding its new value. */
class ChangeOf {
  private readonly splits = new Map<Register, Split>();
  private readonly old: Value;

  constructor(
    private readonly translated: Translated,
    private readonly variable: SlowVariable,
  ) {
    this.old = translated.values[variable.before];
  }

  change(register: Register): Dynamic {
    const { linear, rest } = this.split(register);
    return this.joined({ linear: plus(linear, this.old, -1), rest });
  }

  private split(register: Register): Split {
    const split = this.splits.get(register) ?? this.compute(register);
    this.splits.set(register, split);
    return split;
  }

  private compute(register: Register): Split {
    const { kernel, values, dynamic } = this.translated;
    const { math } = dynamic;
    const { op, args } = kernel.instructions[register];
    const [a, b] = args;
    if (op === 'add' || op === 'sub') return this.sum(this.split(a), this.split(b), op === 'add' ? 1 : -1);
    if (op === 'neg') return this.times(this.split(a), -1);
    if (op === 'select' && args.slice(1).some((arg) => this.carries(arg)))
      return { linear: this.old, rest: math.select(dynamic.truth(a), this.change(b), this.change(args[2])) };
    if ((op === 'min' || op === 'max') && args.some((arg) => this.carries(arg)))
      return { linear: this.old, rest: math.extreme(op, this.change(a), this.change(b)) };
    if (op === 'mul' || op === 'div') {
      const product = this.product(a, b, op) ?? (op === 'mul' ? this.product(b, a, op) : undefined);
      if (product) return product;
    }
    return dynamic.has(register)
      ? { linear: constantValue(0), rest: dynamic.get(register) }
      : { linear: values[register] };
  }

  /** For a factor `f` near 1, `x * f` is `x + x * (f - 1)`, and `x / f` is `x - x * (f - 1) / f`. */
  private product(operand: Register, factor: Register, op: 'mul' | 'div'): Split | undefined {
    const { kernel, dynamic } = this.translated;
    const { math } = dynamic;
    const [part, x] = [kernel.instructions[factor], this.split(operand)];
    if (part.op === 'const') return this.times(x, op === 'mul' ? part.value : 1 / part.value);
    if (!this.variable.nearOne.has(factor) || !this.carries(operand)) return undefined;
    const excess = math.multiply(this.joined(x), this.lessOne(factor));
    const rest = op === 'mul' ? excess : math.divide(excess, dynamic.get(factor));
    return this.sum(x, { linear: constantValue(0), rest }, op === 'mul' ? 1 : -1);
  }

  private lessOne(register: Register): Dynamic {
    const { kernel, code, dynamic, draft } = this.translated;
    const { math } = dynamic;
    const part = kernel.instructions[register];
    if (part.op === 'exp') return math.plus(math.exp(dynamic.get(part.args[0])), -1);
    const source = part.op === 'load' ? this.variable.buffers[part.buffer] : undefined;
    if (part.op !== 'load' || source?.role !== 'constant')
      return this.joined(this.sum(this.split(register), { linear: constantValue(1) }, -1));
    // A factor such as 0.99999999 for each neuron has lost its last digits in its own format.
    const initial = Float64Array.from(source.initial as Float64Array, (value) => value - 1);
    const excess = { ...source, name: `${source.name} less 1`, initial };
    const format = fitted(32, magnitudeOf(initialInterval(excess)));
    const buffer = draft.add({ ...excess, format, initial: storedInitial(excess, format) });
    return math.of(
      wordValue({ register: code.emit({ ...part, buffer }), unit: format.scale, ...around(format.limit) }),
    );
  }

  /** Whether a register holds the old value, nearly unchanged, plus other terms. */
  private carries(register: Register): boolean {
    const [[word]] = this.old.terms;
    return Math.abs((this.split(register).linear.terms.get(word) ?? 0) - 1) < NEAR_ONE;
  }

  private sum(a: Split, b: Split, sign: number): Split {
    const { linear, rest } = this.times(b, sign);
    const both = a.rest && rest && this.translated.dynamic.math.add(a.rest, rest);
    return { linear: plus(a.linear, linear), rest: both ?? a.rest ?? rest };
  }

  private times({ linear, rest }: Split, factor: number): Split {
    return { linear: scaled(linear, factor), rest: rest && this.translated.dynamic.math.times(rest, factor) };
  }

  private joined({ linear, rest }: Split): Dynamic {
    const { math } = this.translated.dynamic;
    return rest ? math.add(math.of(linear), rest) : math.of(linear);
  }
}

/** A slow variable's new value, and the store of its residual. `rounded` is that value as it is without one. */
export function withResidual(
  translated: Translated,
  variable: SlowVariable,
  rounded: Word,
): { whole: Word; residual: Store } {
  const { code, dynamic, draft, values } = translated;
  const { name, owner, length, format } = draft.buffers[variable.buffer];
  const { scale, limit } = format as Format;
  const unit = scale * 2 ** -RESIDUAL_BITS;
  const buffer = draft.add({
    name: `${name} residual#${draft.buffers.filter((each) => each.name.startsWith(`${name} residual`)).length}`,
    owner,
    role: 'state',
    length,
    initial: 0,
    format: { bits: RESIDUAL_BITS + 1, scale: unit, limit: 2 ** (RESIDUAL_BITS - 1), storage: 32 },
  });
  const change = dynamic.math.fixed(new ChangeOf(translated, variable).change(variable.after), unit).register;
  const total = code.emit({
    op: 'add',
    args: [change, code.emit({ op: 'load', buffer, offset: 0, axis: 'own', args: [] })],
  });
  const carry = code.emit({ op: 'shift', by: RESIDUAL_BITS, rounding: 'nearest', args: [total] });
  const carried = code.emit({ op: 'shift', by: -RESIDUAL_BITS, rounding: 'nearest', args: [carry] });
  const isSmall = code.emit({
    op: 'lt',
    args: [code.emit({ op: 'abs', args: [change] }), code.integer(2 ** 30)],
  });
  const choose = (small: Register, large: Register): Register =>
    code.emit({ op: 'select', args: [isSmall, small, large] });
  const moved = code.emit({ op: 'add', args: [code.at(values[variable.before], scale).register, carry] });
  return {
    whole: { register: choose(moved, rounded.register), unit: scale, ...around(limit + SMALL_CHANGE + 2) },
    residual: { buffer, value: choose(code.emit({ op: 'sub', args: [total, carried] }), code.integer(0)) },
  };
}
