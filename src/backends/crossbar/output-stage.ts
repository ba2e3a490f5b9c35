import {
  type Code,
  type FunctionBuilder,
  ModuleBuilder,
  PAGE_BYTES,
  whileTrue,
} from '../../engine/wasm/assembly.js';
import { createMemory } from '../../engine/wasm/memory.js';
import { f32x4, i32, i32x4, v128 } from '../../engine/wasm/opcodes.js';
import { shuffledNormals } from './noise.js';

/** A read takes its noise from this many normal draws, from a random one on. */
const DRAWS = 2 ** 14;
/** Adding and subtracting it leaves the nearest whole number in 32-bit floats, with ties to even. */
const ROUNDER = 1.5 * 2 ** 23;

/** Byte addresses. The columns follow, in three arrays. */
const [FACTORS, COUNTS, NORMALS] = [0, 32, 64];
const COLUMNS = NORMALS + 4 * (DRAWS + 4);
const FACTOR_NAMES = ['perSum', 'perDeviation', 'top', 'perCode', 'limit'] as const;

/**
 * A column's code is `sum * perSum + sqrt(variance) * perDeviation * normal`, rounded and clipped to `-top..top`.
 * Its total grows by `code * perCode`, within `-limit..limit`.
 */
export type Factors = Record<(typeof FACTOR_NAMES)[number], number>;

interface Stages {
  noise: boolean;
  adc: boolean;
}

/** The addresses of the three arrays. */
type Arrays = [sums: number, variances: number, totals: number];

/** Takes four columns at a time, up to the byte count that is the function's first argument. */
function forEachVector(fn: FunctionBuilder, body: (at: Code) => void): void {
  const at = fn.variable('i32', i32.of(0));
  const statements = fn.capture(() => body(at.get));
  fn.add(whileTrue(i32.lt(at.get, fn.parameters[0].get), [statements, at.set(i32.add(at.get, i32.of(16)))]));
}

/** `(bytes, firstDraw)`. It leaves its inputs 0, and counts the columns that were touched and that clipped. */
function writeConversion(fn: FunctionBuilder, [sums, variances, totals]: Arrays, stages?: Stages): void {
  const keep = (value: Code): Code => fn.keep('v128', value);
  const [zero, half, rounder] = [0, 0.5, ROUNDER].map((value) =>
    keep(v128.of(new Float32Array(4).fill(value))),
  );
  const [perSum, perDeviation, top, perCode, limit] = FACTOR_NAMES.map((_, k) =>
    keep(v128.load32Splat(FACTORS + 4 * k, i32.of(0))),
  );
  const within = (value: Code, bound: Code): Code => f32x4.min(f32x4.max(value, f32x4.neg(bound)), bound);
  const [touched, clipped] = [fn.variable('v128', zero), fn.variable('v128', zero)];
  forEachVector(fn, (at) => {
    const take = (array: number): Code => {
      const value = keep(v128.load(array, at));
      fn.add(v128.store(array, at, zero));
      return value;
    };
    const sum = take(sums);
    const variance = stages?.noise ? take(variances) : sum;
    fn.add(touched.set(i32x4.sub(touched.get, i32x4.ne(variance, zero))));
    if (!stages) return fn.add(v128.store(totals, at, i32x4.add(v128.load(totals, at), sum)));

    let code = f32x4.mul(f32x4.fromIntegers(sum), perSum);
    if (stages.noise) {
      const draws = v128.load(NORMALS, i32.and(i32.add(at, fn.parameters[1].get), i32.of(4 * DRAWS - 1)));
      const deviation = f32x4.mul(f32x4.sqrt(f32x4.fromIntegers(variance)), perDeviation);
      code = f32x4.add(code, f32x4.mul(deviation, draws));
    }
    if (stages.adc) {
      const rounded = keep(f32x4.sub(f32x4.add(code, rounder), rounder));
      code = keep(within(rounded, top));
      fn.add(clipped.set(i32x4.sub(clipped.get, f32x4.ne(code, rounded))));
    }
    const total = f32x4.add(f32x4.fromIntegers(v128.load(totals, at)), f32x4.mul(code, perCode));
    fn.add(v128.store(totals, at, f32x4.toIntegers(f32x4.floor(f32x4.add(within(total, limit), half)))));
  });
  fn.add(v128.store(COUNTS, i32.of(0), touched.get), v128.store(COUNTS + 16, i32.of(0), clipped.get));
}

/**
 * What lies between a chip's columns and its accumulators: read noise, the converters and the digital sum of
 * tiles. Every column of every read passes through it, so it is SIMD code. A chip's arrays take turns on one.
 */
export class OutputStage {
  readonly sums: Int32Array;
  readonly variances: Int32Array;
  readonly totals: Int32Array;
  private readonly factors: Float32Array;
  private readonly counts: Int32Array;
  private readonly kernels: Record<'convert' | 'add', (bytes: number, firstDraw: number) => void>;

  constructor(mostColumns: number, stages: Stages) {
    const bytes = 16 * Math.ceil(mostColumns / 4);
    const arrays: Arrays = [COLUMNS, COLUMNS + bytes, COLUMNS + 2 * bytes];
    const module = new ModuleBuilder();
    const define = (chosen?: Stages): FunctionBuilder =>
      module.define(['i32', 'i32'], undefined, (fn) => writeConversion(fn, arrays, chosen));
    module.export('convert', define(stages));
    module.export('add', define());
    const memory = createMemory(Math.ceil((COLUMNS + 3 * bytes) / PAGE_BYTES));
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(module.encode(false)), {
      env: { memory },
    });
    this.kernels = exports as OutputStage['kernels'];
    [this.sums, this.variances, this.totals] = arrays.map(
      (at) => new Int32Array(memory.buffer, at, mostColumns),
    );
    this.factors = new Float32Array(memory.buffer, FACTORS, FACTOR_NAMES.length);
    this.counts = new Int32Array(memory.buffer, COUNTS, 8);
    const normals = new Float32Array(memory.buffer, NORMALS, DRAWS + 4);
    if (stages.noise) normals.set(shuffledNormals(DRAWS));
    normals.copyWithin(DRAWS, 0, 4);
  }

  /** How many columns of the last read had a sum or noise. */
  get touched(): number {
    return this.counts[0] + this.counts[1] + this.counts[2] + this.counts[3];
  }

  get clipped(): number {
    return this.counts[4] + this.counts[5] + this.counts[6] + this.counts[7];
  }

  /** `draw` is any random whole number. */
  convert(columns: number, { perSum, perDeviation, top, perCode, limit }: Factors, draw: number): void {
    const { factors } = this;
    factors[0] = perSum;
    factors[1] = perDeviation;
    factors[2] = top;
    factors[3] = perCode;
    factors[4] = limit;
    this.kernels.convert(4 * columns, 4 * (draw % DRAWS));
  }

  /** For sums that need no conversion: it keeps all 32 bits, which a float would not. */
  add(columns: number): void {
    this.kernels.add(4 * columns, 0);
  }
}
