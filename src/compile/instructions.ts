// The instruction set of kernels. docs/architecture.md says how to add to it.

export type BufferId = number;

export type Side = 'pre' | 'post';

/** The position of an earlier instruction in its kernel. */
export type Register = number;

/** Whose index: the kernel's own neuron or synapse, one end of that synapse, or always 0. */
export type Axis = 'own' | Side | 'scalar';

/** `nearest` sends a tie upwards. */
export type Rounding = 'nearest' | 'floor' | 'zero';

/** Every instruction names its operands in `args`, so a pass can follow them without knowing it. */
export type Instruction = { args: Register[] } & (SharedInstruction | RealInstruction | IntegerInstruction);

type SharedInstruction =
  | { op: 'const'; value: number }
  | { op: 'load'; buffer: BufferId; offset: number; axis: Axis }
  | { op: 'index'; axis: Exclude<Axis, 'scalar'> }
  | { op: 'step' }
  /** 24 random bits for this seed, stream, step and own index: an integer, or in reals that over 2^24. */
  | { op: 'random'; stream: number }
  /** A count. In integers its operand, the mean, has `POISSON_MEAN_BITS` fractional bits. */
  | { op: 'poisson'; stream: number }
  /** Integer results wrap; the quantizer picks formats in which they cannot need to. */
  | { op: 'add' | 'sub' | 'mul' | 'min' | 'max' | 'neg' | 'abs' }
  /** These give 0 or 1, and the logical ones take nothing else. */
  | { op: 'lt' | 'le' | 'eq' | 'and' | 'or' | 'not' }
  /** `args[0] ? args[1] : args[2]`, where `args[0]` is 0 or 1. */
  | { op: 'select' };

type RealInstruction =
  | { op: 'div' | 'exp' | 'log' | 'sqrt' | 'sin' | 'sigmoid' | 'floor' }
  /** Passes its operand on, and keeps the largest magnitude seen. Only calibration uses it. */
  | { op: 'watch'; counter: number };

type IntegerInstruction =
  /** The exact 64-bit product over `2 ** by` (1 to 62), rounded; its low 32 bits. */
  | { op: 'mulShift'; by: number; rounding: Rounding }
  /** The operand over `2 ** by` (1 to 31), rounded; or, for `by` from -31 to -1, shifted left. */
  | { op: 'shift'; by: number; rounding: Rounding }
  /**
   * Saturates to `-limit..limit` or, with `wrap`, keeps the low bits of the word whose largest value is
   * `limit` (then one less than a power of two). Counts each time that this changes the operand.
   */
  | { op: 'limit'; limit: number; wrap: boolean; counter: number }
  /**
   * Linear interpolation. With the operand clamped to `0..((length - 1) << by) - 1`, `k = operand >> by` and
   * `f` its low `by` bits (1 to 30): `table[k] + floor((table[k + 1] - table[k]) * f / 2 ** by)`.
   */
  | { op: 'lookup'; table: BufferId; by: number }
  /** The number of leading zero bits in the 32-bit word. */
  | { op: 'clz' }
  /**
   * `args[0] * args[1] / 2 ** args[2]`, with `args[2]` clamped to -31..62: exact, rounded to nearest and
   * saturated to `-(2 ** 31 - 1)..2 ** 31 - 1`.
   */
  | { op: 'scale' };

export const POISSON_MEAN_BITS = 20;
export const POISSON_LARGEST_MEAN = 2047;

export type Op = Instruction['op'];
export type IntegerOp = (SharedInstruction | IntegerInstruction)['op'];
export type InstructionOf<Name extends Op> = Instruction & { op: Name };

interface Definition {
  operands: number;
  /** It gives 0 or 1. */
  boolean?: true;
  /** It runs once for each cell even where its operands are the same for all: it draws or counts. */
  perCell?: true;
  /** Roughly how many vector instructions it takes, if not one. */
  cost?: number;
}

/** An instruction's place in the board image. Released codes never change. */
export interface Encoding {
  code: number;
  /** The fields that the image's mode byte, 16-bit entry and 32-bit value hold. */
  mode?: 'axis' | 'rounding' | 'wrap';
  entry?: 'buffer' | 'counter' | 'table';
  value?: 'value' | 'offset' | 'stream' | 'by' | 'limit';
}

/** Every instruction. Those with an `image` are the ones that integer programs have. */
export const INSTRUCTIONS: {
  readonly [Name in Op]: Definition & (Name extends IntegerOp ? { image: Encoding } : { image?: never });
} = {
  const: { operands: 0, cost: 0, image: { code: 0, value: 'value' } },
  load: { operands: 0, image: { code: 1, mode: 'axis', entry: 'buffer', value: 'offset' } },
  index: { operands: 0, image: { code: 2, mode: 'axis' } },
  step: { operands: 0, image: { code: 3 } },
  random: { operands: 0, perCell: true, cost: 10, image: { code: 4, value: 'stream' } },
  poisson: { operands: 1, perCell: true, cost: 25, image: { code: 5, value: 'stream' } },
  add: { operands: 2, image: { code: 6 } },
  sub: { operands: 2, image: { code: 7 } },
  mul: { operands: 2, image: { code: 8 } },
  min: { operands: 2, image: { code: 9 } },
  max: { operands: 2, image: { code: 10 } },
  neg: { operands: 1, image: { code: 11 } },
  abs: { operands: 1, image: { code: 12 } },
  lt: { operands: 2, boolean: true, image: { code: 13 } },
  le: { operands: 2, boolean: true, image: { code: 14 } },
  eq: { operands: 2, boolean: true, image: { code: 15 } },
  and: { operands: 2, boolean: true, image: { code: 16 } },
  or: { operands: 2, boolean: true, image: { code: 17 } },
  not: { operands: 1, boolean: true, image: { code: 18 } },
  select: { operands: 3, image: { code: 19 } },
  mulShift: { operands: 2, cost: 9, image: { code: 20, mode: 'rounding', value: 'by' } },
  shift: { operands: 1, image: { code: 21, mode: 'rounding', value: 'by' } },
  limit: { operands: 1, perCell: true, image: { code: 22, mode: 'wrap', entry: 'counter', value: 'limit' } },
  lookup: { operands: 1, cost: 25, image: { code: 23, entry: 'table', value: 'by' } },
  clz: { operands: 1, image: { code: 24 } },
  scale: { operands: 3, cost: 60, image: { code: 25 } },
  div: { operands: 2 },
  exp: { operands: 1, cost: 25 },
  log: { operands: 1, cost: 25 },
  sqrt: { operands: 1 },
  sin: { operands: 1, cost: 25 },
  sigmoid: { operands: 1, cost: 30 },
  floor: { operands: 1 },
  watch: { operands: 1, perCell: true },
};

export const INTEGER_OPS = (Object.keys(INSTRUCTIONS) as Op[]).filter(
  (op): op is IntegerOp => INSTRUCTIONS[op].image !== undefined,
);

/** What an executor does for each instruction. With this type the compiler reports one that is left out. */
export type Handlers<Names extends Op, Context extends unknown[], Result> = {
  readonly [Name in Names]: (instruction: InstructionOf<Name>, ...context: Context) => Result;
};

export function dispatch<Names extends Op, Context extends unknown[], Result>(
  handlers: Handlers<Names, Context, Result>,
  instruction: Instruction,
  ...context: Context
): Result {
  const handler = handlers[instruction.op as Names];
  if (!handler) throw new Error(`This executor has no instruction ${instruction.op}.`);
  return handler(instruction as InstructionOf<Names>, ...context);
}
