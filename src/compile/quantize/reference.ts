import { REAL_FUNCTIONS, type RealFunction } from '../../ir/language/functions.js';
import type { BufferId, Format, Instruction, Kernel, Program, Ranges, Register } from '../program.js';
import { ALWAYS_WHOLE, KEEPS_WHOLE } from './exactness.js';
import { toStored } from './scales.js';

/** Operands this close, relative to the terms that they are made of, may compare either way after rounding. */
const TIE = 1e-3;
/** The same for an operand of `floor` and the nearest whole number, however large the operand is. */
const WIDEST_FLOOR_TIE = 0.02;

/** A kernel's inputs for one neuron or synapse, by register. */
export type Row = number[];

/** A real kernel's results for one row, by register. */
export interface Evaluation {
  values: number[];
  /** The value is not finite, or depends on a comparison so close that either outcome is right. */
  undecided: boolean[];
}

/** The key of what an instruction brings into its kernel, if it brings anything. Builds store these keys. */
export function inputKey(
  { buffers }: Pick<Program, 'buffers'>,
  instruction: Instruction,
): string | undefined {
  switch (instruction.op) {
    case 'load':
      return `${buffers[instruction.buffer].name} ${instruction.axis} ${instruction.offset}`;
    case 'index':
      return `index ${instruction.axis}`;
    case 'random':
      return `random ${instruction.stream}`;
    default:
      return instruction.op === 'step' ? 'step' : undefined;
  }
}

/** The rows that calibration saw of a kernel. None if it ran another kernel by that name, or kept no samples. */
export function sampledRows(program: Program, kernel: Kernel, name: string, { samples }: Ranges): Row[] {
  const columns = kernel.instructions.flatMap((instruction, register) => {
    const key = inputKey(program, instruction);
    return key ? [{ register, values: samples?.[name]?.[key] ?? [] }] : [];
  });
  const length = columns.length === 0 ? 0 : Math.min(...columns.map(({ values }) => values.length));
  return Array.from({ length }, (_, k) => {
    const row: Row = [];
    for (const { register, values } of columns) row[register] = values[k];
    return row;
  });
}

/** Whether the formats can hold a row. They need not, under a declared range or another seed's parameters. */
export function fits({ instructions }: Kernel, row: Row, formats: Format[]): boolean {
  return instructions.every((part, register) => {
    if (part.op !== 'load') return true;
    const { limit, scale } = formats[part.buffer];
    return Math.abs(row[register]) <= (limit + 1) * scale;
  });
}

/** A row as it is stored, in the buffers that `rounds` accepts. */
export function rounded(
  { instructions }: Kernel,
  row: Row,
  formats: Format[],
  rounds: (buffer: BufferId) => boolean = () => true,
): Row {
  return row.map((value, register) => {
    const part = instructions[register];
    if (part.op !== 'load' || !rounds(part.buffer)) return value;
    return toStored(value, formats[part.buffer]) * formats[part.buffer].scale;
  });
}

/** A Poisson draw counts as its mean, rounded. `slack` is how far each input may be off without deciding a comparison. */
export function evaluate({ instructions }: Kernel, row: Row, slack: number[] = []): Evaluation {
  const [values, sizes]: number[][] = [[], []];
  /** Whole numbers, which the integer kernel has to compare exactly. */
  const exact: boolean[] = [];
  const undecided: boolean[] = [];
  const isTie = ({ op, args }: Instruction): boolean => {
    const [a, b] = args;
    if (op === 'lt' || op === 'le' || op === 'eq')
      return !(exact[a] && exact[b]) && Math.abs(values[a] - values[b]) <= TIE * (sizes[a] + sizes[b]);
    if (op !== 'floor') return false;
    const operands: Register[] = instructions[a].op === 'div' ? instructions[a].args : [a];
    const distance = Math.abs(values[a] - Math.round(values[a]));
    return !operands.every((arg) => exact[arg]) && distance <= Math.min(TIE * sizes[a], WIDEST_FLOOR_TIE);
  };
  for (const [register, instruction] of instructions.entries()) {
    const { op, args } = instruction;
    const [a, b, c] = [values[args[0]], values[args[1]], values[args[2]]];
    let value = instruction.op === 'const' ? instruction.value : row[register];
    value ??= op === 'poisson' ? Math.round(Math.max(a, 0)) : REAL_FUNCTIONS[op as RealFunction](a, b, c);
    const used = op === 'select' ? [args[0], args[a ? 1 : 2]] : args;
    const keepsWhole = args.length === 0 || (KEEPS_WHOLE.includes(op) && used.every((arg) => exact[arg]));
    values.push(value);
    exact.push(Number.isInteger(value) && (keepsWhole || ALWAYS_WHOLE.includes(op)));
    undecided.push(!Number.isFinite(value) || used.some((arg) => undecided[arg]) || isTie(instruction));
    if (op === 'add' || op === 'sub') sizes.push(sizes[args[0]] + sizes[args[1]]);
    else if (op === 'mul') sizes.push(sizes[args[0]] * sizes[args[1]]);
    else sizes.push(op === 'select' ? sizes[used[1]] : Math.abs(value) + (slack[register] ?? 0) / TIE);
  }
  return { values, undecided };
}
