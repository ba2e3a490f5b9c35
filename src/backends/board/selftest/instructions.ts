import { OPCODES, ROUNDINGS } from '../../../compile/image/format.js';
import { INSTRUCTIONS, type IntegerOp, POISSON_MEAN_BITS } from '../../../compile/instructions.js';
import type { Instruction } from '../../../compile/program.js';
import { Interpreter } from '../../../engine/interpreter.js';
import { Random } from '../../../ir/random.js';
import { denseTrace } from '../../../ir/trace.js';
import { LocalDevice } from '../../common/local-device.js';
import { BoardDevice } from '../device.js';
import { type Bench, type Cases, expectCells, imageOn, kernelProgram, load, words } from './case.js';

const EDGES = [0, 1, -1, 3, -3, 2 ** 15, -(2 ** 15) - 1, 2 ** 30, 2 ** 31 - 1, -(2 ** 31)];
const LANES = EDGES.length;
/** Every pair of edge values, and then as many random ones. */
const STEPS = 2 * EDGES.length;
const SEED = 0x9234_5678;
const TABLE = 3;
const POINTS = Int32Array.of(-5, 2 ** 30, 7, -(2 ** 29), 12_345);

/** The forms of an instruction that are tried, over the registers 0, 1 and 2. */
function variants(op: IntegerOp): Instruction[] {
  const args = [0, 1, 2].slice(0, INSTRUCTIONS[op].operands);
  switch (op) {
    case 'const':
      return [-(2 ** 31), 123_456_789].map((value) => ({ op, args, value }));
    case 'load':
      return [{ op, args, buffer: TABLE, offset: 3, axis: 'scalar' }];
    case 'index':
      return [{ op, args, axis: 'own' }];
    case 'random':
    case 'poisson':
      return [1, -1].map((stream) => ({ op, args, stream }));
    case 'mulShift':
      return ROUNDINGS.flatMap((rounding) => [1, 32, 62].map((by) => ({ op, args, by, rounding })));
    case 'shift':
      return ROUNDINGS.flatMap((rounding) => [-31, -3, 1, 31].map((by) => ({ op, args, by, rounding })));
    case 'limit':
      return [false, true].flatMap((wrap) =>
        [1, 2 ** 15 - 1].map((limit) => ({ op, args, limit, wrap, counter: 0 })),
      );
    case 'lookup':
      return [1, 16, 28].map((by) => ({ op, args, table: TABLE, by }));
    default:
      return [{ op, args }];
  }
}

/** The values of one operand over all lanes and steps, within what the instruction is defined for. */
function operand(op: IntegerOp, position: number): Float64Array {
  const random = new Random(position, op);
  return Float64Array.from({ length: LANES * STEPS }, (_, k) => {
    if (position >= INSTRUCTIONS[op].operands) return 0;
    if (['and', 'or', 'not'].includes(op) || (op === 'select' && position === 0)) return random.below(2);
    if (op === 'poisson') return random.below(2 ** (POISSON_MEAN_BITS + (k % 7))) - 2 ** 16;
    if (op === 'scale' && position === 2) return random.below(110) - 40;
    if (k < LANES ** 2) return EDGES[(position === 0 ? k : Math.floor(k / LANES) + position) % LANES];
    return random.below(2 ** 32) >> random.below(32);
  });
}

async function compare({ link }: Bench, op: IntegerOp): Promise<void> {
  const forms = variants(op);
  const inputs = [0, 1, 2].map((position) => operand(op, position));
  const results = forms.map((_, k) => TABLE + 1 + k);
  const program = kernelProgram(
    [
      ...inputs.map(() => words('source', LANES)),
      words('table', POINTS.length, POINTS),
      ...forms.map(() => words('state', LANES)),
    ],
    [load(0), load(1), load(2), ...forms],
    results.map((buffer, k) => ({ buffer, value: inputs.length + k })),
  );
  const feeds = new Map(inputs.map((values, id) => [id, denseTrace(values, LANES)]));
  const reference = new LocalDevice(program, new Interpreter(program));
  await reference.reset(SEED, [], 0);
  const board = await BoardDevice.load(link, imageOn(link, program), SEED);
  const [expected, actual] = [
    await reference.run(STEPS, feeds, results),
    await board.run(STEPS, feeds, results),
  ];
  for (const [k, { args, op: _, ...fields }] of forms.entries()) {
    const place = (cell: number): string =>
      `${op}(${args.map((arg) => inputs[arg][cell]).join(', ')}) with ${JSON.stringify(fields)} in cell ` +
      `${cell % LANES} at step ${Math.floor(cell / LANES)}`;
    expectCells(actual[k].values, expected[k].values, place);
  }
  expectCells(await board.counters(), await reference.counters(), () => 'the count of overflows');
}

export const INSTRUCTION_CASES: Cases = Object.fromEntries(
  OPCODES.map((op) => [op, (bench) => compare(bench, op)]),
);
