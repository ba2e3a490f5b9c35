/** The WebAssembly instructions that the generator uses, as functions from operands to code. */
import { type Code, signed, unsigned } from './assembly.js';

export type Operator = (...operands: Code[]) => Code;

const simd = (opcode: number): Code => [0xfd, unsigned(opcode)];

function table<Name extends string, Entry>(
  opcodes: Record<Name, number>,
  entry: (opcode: number) => Entry,
): Record<Name, Entry> {
  const entries = Object.entries<number>(opcodes).map(([name, opcode]) => [name, entry(opcode)]);
  return Object.fromEntries(entries);
}

const operator =
  (opcode: Code): Operator =>
  (...operands) => [operands, opcode];
const scalarOperators = <Name extends string>(opcodes: Record<Name, number>) => table(opcodes, operator);
const vectorOperators = <Name extends string>(opcodes: Record<Name, number>) =>
  table(opcodes, (opcode) => operator(simd(opcode)));

/** Memory is addressed as a constant `base` plus a computed number of bytes. */
const load =
  (opcode: Code) =>
  (base: number, bytes: Code): Code => [bytes, opcode, 0, unsigned(base)];
const store =
  (opcode: Code) =>
  (base: number, bytes: Code, value: Code): Code => [bytes, value, opcode, 0, unsigned(base)];
const loadLane =
  (opcode: number) =>
  (base: number, bytes: Code, into: Code, lane: number): Code => [
    bytes,
    into,
    simd(opcode),
    0,
    unsigned(base),
    lane,
  ];
const lanes = (extract: number) => ({
  lane: (vector: Code, lane: number): Code => [vector, simd(extract), lane],
  withLane: (vector: Code, lane: number, value: Code): Code => [vector, value, simd(extract + 1), lane],
});

export const select = (condition: Code, whenTrue: Code, whenFalse: Code): Code => [
  whenTrue,
  whenFalse,
  condition,
  0x1b,
];

export const i32 = {
  of: (value: number): Code => [0x41, signed(BigInt(value | 0))],
  load: load(0x28),
  load16: load(0x2e),
  store: store(0x36),
  ...scalarOperators({
    eq: 0x46,
    ne: 0x47,
    lt: 0x48,
    ltUnsigned: 0x49,
    gt: 0x4a,
    le: 0x4c,
    clz: 0x67,
    ctz: 0x68,
    popcnt: 0x69,
  }),
  ...scalarOperators({ add: 0x6a, sub: 0x6b, mul: 0x6c, divUnsigned: 0x6e, remUnsigned: 0x70, wrap: 0xa7 }),
  ...scalarOperators({ and: 0x71, or: 0x72, xor: 0x73, shl: 0x74, shr: 0x75, shrUnsigned: 0x76 }),
};

export const i64 = {
  of: (value: number | bigint): Code => [0x42, signed(BigInt(value))],
  ...scalarOperators({
    lt: 0x53,
    gt: 0x55,
    add: 0x7c,
    sub: 0x7d,
    mul: 0x7e,
    div: 0x7f,
    shl: 0x86,
    shr: 0x87,
  }),
  ...scalarOperators({ extend: 0xac, extendUnsigned: 0xad }),
};

export const f32 = { load: load(0x2a), store: store(0x38), ...scalarOperators({ add: 0x92, mul: 0x94 }) };

export const f64 = {
  load: load(0x2b),
  store: store(0x39),
  ...scalarOperators({ add: 0xa0, mul: 0xa2, max: 0xa5, fromUnsigned: 0xb8, fromF32: 0xbb }),
};

export const memoryCopy = operator([0xfc, 10, 0, 0]);

/** Two doubles as the lower two of four floats. */
export const demote = operator(simd(94));

export const v128 = {
  of: (values: ArrayBufferView): Code => [simd(12), [...new Uint8Array(values.buffer)]],
  load: load(simd(0)),
  load16x4: load(simd(3)),
  load32Splat: load(simd(9)),
  load64Splat: load(simd(10)),
  load32Zero: load(simd(92)),
  load64Zero: load(simd(93)),
  load32Lane: loadLane(86),
  load64Lane: loadLane(87),
  store: store(simd(11)),
  storeLow64: (base: number, bytes: Code, value: Code): Code => [store(simd(91))(base, bytes, value), 0],
  /** Picks four 32-bit lanes out of the eight of `a` and `b`. */
  shuffle: (a: Code, b: Code, picks: number[]): Code => [
    a,
    b,
    simd(13),
    picks.map((pick) => [0, 1, 2, 3].map((byte) => 4 * pick + byte)),
  ],
  ...vectorOperators({
    not: 77,
    and: 78,
    andNot: 79,
    or: 80,
    xor: 81,
    bitSelect: 82,
    anyTrue: 83,
    narrowTo16: 133,
  }),
};

export const i32x4 = {
  ...lanes(27),
  ...vectorOperators({
    splat: 17,
    eq: 55,
    ne: 56,
    lt: 57,
    le: 61,
    abs: 160,
    neg: 161,
    allTrue: 163,
    bitmask: 164,
  }),
  ...vectorOperators({
    shl: 171,
    shr: 172,
    shrUnsigned: 173,
    add: 174,
    sub: 177,
    mul: 181,
    min: 182,
    max: 184,
  }),
};

export const i64x2 = vectorOperators({
  shl: 203,
  shr: 204,
  shrUnsigned: 205,
  add: 206,
  sub: 209,
  mulLow: 220,
  mulHigh: 221,
});

export const f32x4 = {
  ...lanes(31),
  ...vectorOperators({
    splat: 19,
    eq: 65,
    ne: 66,
    lt: 67,
    le: 69,
    floor: 104,
    abs: 224,
    neg: 225,
    sqrt: 227,
  }),
  ...vectorOperators({ add: 228, sub: 229, mul: 230, div: 231, min: 234, max: 235, bitmask: 164 }),
  ...vectorOperators({ toIntegers: 248, fromIntegers: 250 }),
};

/** Its conversions use the lower two 32-bit lanes. */
export const f64x2: typeof f32x4 = {
  ...lanes(33),
  ...vectorOperators({
    splat: 20,
    eq: 71,
    ne: 72,
    lt: 73,
    le: 75,
    floor: 117,
    abs: 236,
    neg: 237,
    sqrt: 239,
  }),
  ...vectorOperators({ add: 240, sub: 241, mul: 242, div: 243, min: 246, max: 247, bitmask: 196 }),
  ...vectorOperators({ toIntegers: 252, fromIntegers: 254 }),
};
