// Chooses the integers of Loihi's learning engine for a rule: scales, traces, and each product's mantissa and exponent.

import type { Connection, LayerGraph } from '../../../compile/layers/graph.js';
import { initialOf } from '../../../compile/layers/linear.js';
import { minBy, wholeNumbers } from '../../../compile/layers/mapping.js';
import {
  DUE,
  POST_SPIKE,
  PRE_SPIKE,
  type RuleForm,
  type Term,
  termText,
} from '../../../compile/layers/rule.js';
import type { BufferId } from '../../../compile/program.js';
import { FitError, type Note } from '../../../ir/errors.js';
import { brief, clamp, largest, roundTo, sum } from '../../../ir/numbers.js';
import { UNIT } from './core.js';

/** The engine's registers, named as in Lava, and the bits that each takes in a product. */
export const WIDTHS = { y0: 1, x1: 7, x2: 7, y1: 7, y2: 7, y3: 7, w: 9, t: 9 };
export type Register = keyof typeof WIDTHS;

export const TRACE_LIMIT = 127;
export const SYNAPSE_LIMIT = 255;
/** A modulator is stored in a trace's register, around this value. */
export const MODULATOR_ZERO = 64;
/** The bits of the accumulator below a weight's lowest. */
export const FRACTION_BITS = 7;
export const ACCUMULATOR_BITS = 15;

const MANTISSA = { bits: 4, lowest: -8, highest: 7 };
const EXPONENTS = wholeNumbers(-7, 8);
const PRODUCT_BITS = 31;
const LONGEST_TAU = 65535;
const LONGEST_PERIOD = 2 ** 9;
/** For terms that the model applies in every step. */
const PERIODS = [1, 2, 4, 8, 16, 32];
/** Room above a calibrated peak. A whole bit would be too much of so few. */
const MARGIN = 1.25;
const [NOTABLE_ERROR, LARGEST_ERROR] = [0.05, 0.3];

/** Adds `mantissa * 2^exponent` times its factors, on a presynaptic spike, a postsynaptic one or periodically. */
export interface Product {
  on: 'x0' | 'y0' | 'u';
  factors: Register[];
  mantissa: number;
  exponent: number;
}

/** One of the rule's values in a register: its integer is the model's value times `scale`. */
interface Assignment {
  name: string;
  register: Register;
  scale: number;
}

export interface RuleMapping {
  name: string;
  /** What a weight's mantissa of 1 adds to the current, and stands for in the model. */
  weightStep: number;
  weightUnit: number;
  /** The range of a mantissa. */
  weightRange: [low: number, high: number];
  tagScale?: number;
  traces: (Assignment & { tau: number; impulse: number })[];
  /** An `averaged` one is given as its mean over the period. */
  modulators: (Assignment & { averaged: boolean })[];
  /** The steps between two applications of the products on `u`. */
  period: number;
  products: Record<'w' | 't', Product[]>;
}

/** The calibrated peak of a buffer, or 0 if that is unknown. */
export type PeakOf = (buffer: BufferId) => number;

/** How far a product is shifted right, so that it fits the accumulator. */
export const shiftOf = (factors: Register[]): number =>
  Math.max(0, sum(factors.map((factor) => WIDTHS[factor])) + MANTISSA.bits - ACCUMULATOR_BITS);

/** Up to two mantissas and exponents whose sum is nearest to `value`. */
function powers(value: number): Pick<Product, 'mantissa' | 'exponent'>[] {
  const nearest = (wanted: number): Pick<Product, 'mantissa' | 'exponent'> =>
    minBy(
      EXPONENTS.map((exponent) => ({
        mantissa: clamp(Math.round(wanted / 2 ** exponent), MANTISSA.lowest, MANTISSA.highest),
        exponent,
      })),
      ({ mantissa, exponent }) => Math.abs(mantissa * 2 ** exponent - wanted),
    );
  const first = nearest(value);
  return [first, nearest(value - first.mantissa * 2 ** first.exponent)].filter(
    ({ mantissa }) => mantissa !== 0,
  );
}

/** The largest weight that a plastic connection has to hold, in the model's units. */
export function weightLimit(graph: LayerGraph, { rule, delivery }: Connection, peakOf: PeakOf): number {
  const bound = largest((rule as RuleForm).weightRange.filter((end) => end !== 0));
  if (bound < Infinity && bound > 0) return bound;
  const initial = largest(initialOf(graph.program, delivery.weights));
  return MARGIN * (peakOf(delivery.weights) || 2 * initial || 1);
}

class RuleMapper {
  private readonly rule: RuleForm;
  private readonly registers = new Map<string, Register>([['w', 'w']]);
  /** By the model's name, the integer for one unit. */
  private readonly scales = new Map<string, number>();
  /** The scales to choose from, the finest first. */
  private readonly choices = new Map<string, number[]>();
  private period: number;

  constructor(
    private readonly graph: LayerGraph,
    private readonly connection: Connection,
    peakOf: PeakOf,
  ) {
    this.rule = connection.rule as RuleForm;
    const { traces, modulators, tag, period = 1 } = this.rule;
    this.period = period;
    if (period > LONGEST_PERIOD)
      this.refuse(
        `its rule runs every ${period} steps, but the limit is ${LONGEST_PERIOD}. Run it more often.`,
      );
    const side = (which: string) => traces.filter((trace) => trace.side === which);
    this.assign(side('pre'), ['x1', 'x2'], 'presynaptic traces');
    this.assign([...side('post'), ...modulators], ['y1', 'y2', 'y3'], 'postsynaptic traces and modulators');
    this.assign(tag ? [tag] : [], ['t'], 'tags');
    for (const { name, buffer, impulse } of traces) {
      // A trace saturates harmlessly, so it gets no margin.
      const spikes = Math.max(1, peakOf(buffer) / Math.abs(impulse) || 4);
      const impulses = wholeNumbers(1, Math.max(1, Math.floor(TRACE_LIMIT / spikes))).reverse();
      this.choices.set(
        name,
        impulses.map((each) => each / impulse),
      );
    }
    const upTo = (limit: number, buffer: BufferId): number[] =>
      wholeNumbers(0, 31).map((k) => (limit * 2 ** (-k / 16)) / (peakOf(buffer) || 1));
    for (const { name, buffer } of modulators)
      this.choices.set(name, upTo(TRACE_LIMIT - MODULATOR_ZERO, buffer));
    if (tag) this.choices.set(tag.name, upTo(SYNAPSE_LIMIT / MARGIN, tag.buffer));
    for (const [name, [finest]] of this.choices) this.scales.set(name, finest);
  }

  /** `scale` is the layer's, and `limit` what `weightLimit` gave. */
  map(scale: Float64Array, limit: number): { mapped: RuleMapping; notes: Note[] } {
    const { connection, rule, scales, registers } = this;
    const weights = this.weightFormat(scale, limit);
    scales.set('w', 1 / weights.weightUnit);
    this.chooseScales();
    const notes = this.terms().flatMap((term) => this.judge(term));
    const assigned = (name: string): Assignment => ({
      name,
      register: registers.get(name) as Register,
      scale: scales.get(name) as number,
    });
    const traces = rule.traces.map(({ name, decay, impulse }) => {
      const exact = -1 / Math.log(decay);
      const tau = clamp(Math.round(exact), 1, LONGEST_TAU);
      const message = `The time constant of the trace ${name} is ${tau} steps instead of ${brief(exact)}.`;
      const error = Math.abs(tau / exact - 1);
      if (error > 0.01)
        notes.push({ level: error > NOTABLE_ERROR ? 'warning' : 'info', subject: connection.name, message });
      return { ...assigned(name), tau, impulse: Math.round(impulse * assigned(name).scale) };
    });
    if (this.period > (rule.period ?? 1)) {
      const message = `The parts of the rule that run in every step are applied every ${this.period} steps, to keep them from rounding to 0.`;
      notes.push({ level: 'info', subject: connection.name, message });
    }
    const modulators = rule.modulators.map(({ name }) => ({
      ...assigned(name),
      averaged: this.terms().every(
        ({ term }) => !term.primary || !term.factors.includes(name) || isContinuous(term),
      ),
    }));
    const productsOf = (register: Register): Product[] =>
      this.terms()
        .filter(({ target }) => registers.get(target) === register)
        .map((each) => this.products(each))
        // A second-order term that is too small to be held is better left out than overstated.
        .flatMap(({ products, error }) => (error > LARGEST_ERROR ? [] : products));
    const mapped = {
      name: connection.name,
      ...weights,
      tagScale: rule.tag && scales.get(rule.tag.name),
      traces,
      modulators,
      period: this.period,
      products: { w: productsOf('w'), t: productsOf('t') },
    };
    return { mapped, notes };
  }

  private refuse(reason: string): never {
    throw new FitError(this.graph.target, [{ subject: this.connection.name, reason }]);
  }

  private assign(values: { name: string }[], registers: Register[], what: string): void {
    if (values.length > registers.length) {
      const names = values.map(({ name }) => name).join(', ');
      this.refuse(
        `its rule has ${values.length} ${what} (${names}), but the chip has ${registers.length}. Use fewer.`,
      );
    }
    for (const [k, { name }] of values.entries()) this.registers.set(name, registers[k]);
  }

  /** The chip clips a weight where its mantissa ends, so the rule's own bounds have to lie there. */
  private weightFormat(
    scale: Float64Array,
    limit: number,
  ): Pick<RuleMapping, 'weightStep' | 'weightUnit' | 'weightRange'> {
    const { gain, delivery } = this.connection;
    const { offset } = delivery.target;
    const factors = scale.map((each, n) => each * gain[n]).subarray(offset, offset + delivery.topology.post);
    if (factors.some((factor) => Math.abs(factor / factors[0] - 1) > 0.01)) {
      this.refuse(
        'its receiving neurons differ in threshold or input gain, but one rule on the chip has one scale. Give them the same.',
      );
    }
    const exponent = Math.ceil(Math.log2((limit * Math.abs(factors[0])) / UNIT / SYNAPSE_LIMIT) - 0.01);
    const weightStep = UNIT * 2 ** Math.max(0, exponent);
    const weightUnit = weightStep / factors[0];
    const [low, high] = this.rule.weightRange.map((end) => end / weightUnit).sort((a, b) => a - b);
    const weightRange: [number, number] = [
      low === 0 ? 0 : high === 0 ? -SYNAPSE_LIMIT : -SYNAPSE_LIMIT - 1,
      high === 0 ? 0 : SYNAPSE_LIMIT,
    ];
    const differs = (end: number, k: number): boolean =>
      Number.isFinite(end) && Math.abs(end - weightRange[k]) > NOTABLE_ERROR * SYNAPSE_LIMIT;
    if ([low, high].some(differs)) {
      const text = (ends: number[]): string => ends.map(brief).join(' and ');
      this.refuse(
        `its rule clips the weight to ${text(this.rule.weightRange)}, but the chip would clip it to ` +
          `${text(weightRange.map((end) => end * weightUnit))}. Use bounds from 0 or symmetric about 0, and the same ` +
          'largest weight in all rules onto one population.',
      );
    }
    return { weightStep, weightUnit, weightRange };
  }

  private terms(): { target: string; term: Term }[] {
    return [...this.rule.changes].flatMap(([target, terms]) => terms.map((term) => ({ target, term })));
  }

  /** A term's products under the present scales, and their relative error. */
  private products({ target, term }: { target: string; term: Term }): { products: Product[]; error: number } {
    const has = (flag: string): boolean => term.factors.includes(flag);
    const on = has(PRE_SPIKE) ? 'x0' : has(POST_SPIKE) ? 'y0' : 'u';
    const names = term.factors.filter((name) => this.registers.has(name));
    const factors = names.map((name) => this.registers.get(name) as Register);
    if (on === 'x0' && has(POST_SPIKE)) factors.push('y0');
    const tooWide = shiftOf(factors) + ACCUMULATOR_BITS > PRODUCT_BITS;
    if (tooWide || (has(DUE) && on !== 'u')) return { products: [], error: 1 };
    const scaled = names.reduce((value, name) => value / (this.scales.get(name) as number), term.coefficient);
    const steps = isContinuous(term) ? this.period : 1;
    const wanted = steps * scaled * (this.scales.get(target) as number) * 2 ** shiftOf(factors);
    const parts = powers(wanted);
    const error = Math.abs(sum(parts.map(({ mantissa, exponent }) => mantissa * 2 ** exponent)) / wanted - 1);
    return { products: parts.map((part) => ({ on, factors, ...part })), error };
  }

  /** Coordinate descent on the terms' errors, with small penalties for coarse values and for long periods. */
  private chooseScales(): void {
    const primary = this.terms().filter(({ term }) => term.primary);
    const cost = (): number =>
      sum(primary.map((each) => this.products(each).error ** 2)) +
      sum(
        [...this.choices].map(
          ([name, [finest]]) => (0.03 * (finest / (this.scales.get(name) as number))) ** 2,
        ),
      ) +
      (0.002 * this.period) ** 2;
    const tune = (values: number[], set: (value: number) => void): void =>
      set(
        minBy(values, (value) => {
          set(value);
          return cost();
        }),
      );
    for (let round = 0; round < 3; round++) {
      tune(this.rule.period ? [this.rule.period] : PERIODS, (period) => {
        this.period = period;
      });
      for (const [name, values] of this.choices) tune(values, (scale) => this.scales.set(name, scale));
    }
  }

  private judge(each: { target: string; term: Term }): Note[] {
    const { error, products } = this.products(each);
    if (!each.term.primary || error < 0.01) return [];
    const term = `the term ${termText(each.term)} in the change of ${each.target}`;
    if (error > LARGEST_ERROR) {
      const fault =
        products.length === 0 ? 'has too many factors or rounds to 0' : `is ${Math.round(100 * error)}% off`;
      this.refuse(
        `in its rule, ${term} ${fault} in the chip's learning engine. Use fewer factors, or another learning rate.`,
      );
    }
    const message = `Rounding changes ${term} by ${roundTo(100 * error, 2)}%.`;
    return [{ level: error > NOTABLE_ERROR ? 'warning' : 'info', subject: this.connection.name, message }];
  }
}

const isContinuous = ({ factors }: Term): boolean =>
  !factors.some((name) => [PRE_SPIKE, POST_SPIKE, DUE].includes(name));

export function mapRule(
  graph: LayerGraph,
  connection: Connection,
  scale: Float64Array,
  peakOf: PeakOf,
): { mapped: RuleMapping; notes: Note[] } {
  return new RuleMapper(graph, connection, peakOf).map(scale, weightLimit(graph, connection, peakOf));
}

/** The products of one variable in the notation of Lava's learning rules. */
export function formulaOf(
  { products, modulators, period }: RuleMapping,
  target: 'w' | 't',
): string | undefined {
  const text = (factor: Register): string =>
    modulators.some(({ register }) => register === factor) ? `(${factor} - ${MODULATOR_ZERO})` : factor;
  const terms = products[target].map(({ on, factors, mantissa, exponent }) =>
    [`(${mantissa}) * 2^${exponent}`, on === 'u' ? `u${Math.log2(period)}` : on, ...factors.map(text)].join(
      ' * ',
    ),
  );
  return terms.length > 0 ? terms.join(' + ') : undefined;
}
