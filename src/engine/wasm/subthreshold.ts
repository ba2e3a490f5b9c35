/** A kernel simplified for a neuron that has no event and no overflow, as nearly all do in nearly every step. */
import { withoutDeadCode } from '../../compile/kernel.js';
import type { BufferId, Kernel, Register } from '../../compile/program.js';
import { ConstantFolder } from './constant-folder.js';

export interface SubthresholdKernel extends Kernel {
  /** Where this is not 0 the assumption may be wrong, and nothing may be stored. */
  needsFullKernel: Register;
}

/** Stands for `needsFullKernel` among the stores while dead code is dropped. */
const NO_BUFFER = -1;

/** A threshold alone is a cheaper test for an event, and is seldom crossed while the neuron is refractory. */
function indicatorOf({ instructions }: ConstantFolder, event: Register): Register {
  const { op, args } = instructions[event];
  return op === 'and' && instructions[args[1]].op === 'not' ? args[0] : event;
}

/** One pair of comparisons serves all the values that share a limit. */
function beyondLimits(folder: ConstantFolder, limited: Map<number, Register[]>): Register[] {
  return [...limited].flatMap(([limit, values]) => {
    const [least, most] = (['min', 'max'] as const).map((op) =>
      values.reduce((a, b) => folder.add({ op, args: [a, b] })),
    );
    return [
      folder.add({ op: 'lt', args: [least, folder.constant(-limit)] }),
      folder.add({ op: 'lt', args: [folder.constant(limit), most] }),
    ];
  });
}

/**
 * The kernel where it stores 0 in each of `events` and reaches no limit, without the stores that then change nothing.
 * Undefined if there is nothing to assume, or if it watches values, which a wrong assumption would falsify.
 */
export function subthresholdKernel(
  kernel: Kernel,
  events: BufferId[],
  integer: boolean,
): SubthresholdKernel | undefined {
  if (kernel.instructions.some(({ op }) => op === 'watch')) return undefined;
  const counts = kernel.stores.filter(({ buffer }) => events.includes(buffer)).map(({ value }) => value);
  const folder = new ConstantFolder(integer);
  const moved: Register[] = [];
  const indicators: Register[] = [];
  const limited = new Map<number, Register[]>();
  for (const [register, instruction] of kernel.instructions.entries()) {
    const args = instruction.args.map((arg) => moved[arg]);
    if (instruction.op === 'limit')
      limited.set(instruction.limit, [...(limited.get(instruction.limit) ?? []), args[0]]);
    const result = instruction.op === 'limit' ? args[0] : folder.add({ ...instruction, args });
    if (counts.includes(register)) indicators.push(indicatorOf(folder, result));
    moved.push(counts.includes(register) ? folder.constant(0) : result);
  }
  indicators.push(...beyondLimits(folder, limited));
  if (indicators.length === 0) return undefined;

  const needsFullKernel = indicators.reduce((a, b) => folder.add({ op: 'or', args: [a, b] }));
  const changes = kernel.stores
    .map(({ buffer, value }) => ({ buffer, value: moved[value] }))
    .filter(({ buffer, value }) => {
      const stored = folder.instructions[value];
      return !(stored.op === 'load' && stored.buffer === buffer && stored.axis === 'own' && !stored.offset);
    });
  const { instructions, stores } = withoutDeadCode({
    instructions: folder.instructions,
    stores: [{ buffer: NO_BUFFER, value: needsFullKernel }, ...changes],
  });
  return { instructions, stores: stores.slice(1), needsFullKernel: stores[0].value };
}
