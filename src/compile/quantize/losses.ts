import type { Note } from '../../ir/errors.js';
import { brief } from '../../ir/numbers.js';
import type { Format, Kernel, Program, ProgramBuffer, Ranges } from '../program.js';
import { changeKey } from '../watch.js';
import { toStored } from './scales.js';
import { type QuantizeSettings, storeRounding } from './settings.js';

/** Above this share, weights that round to zero are a warning. */
const MANY = 0.1;
const NEGLIGIBLE = 1e-3;
/** Rounding its divisor may move a quotient by this share of its peak without a warning. */
const TOLERATED_QUOTIENT_ERROR = 0.05;
/** A word of fewer units than this was not rounded to fit: it counts spikes, steps or the like. */
const FULL_WORD = 2 ** 26;

const warning = (subject: string, message: string): Note => ({ level: 'warning', subject, message });

function vanishingValues({ name, owner, role, initial, length }: ProgramBuffer, format: Format): Note[] {
  if (role !== 'synapse' && role !== 'constant' && role !== 'state') return [];
  const values = typeof initial === 'number' ? [initial] : initial;
  let [lost, lostSize, size] = [0, 0, 0];
  for (let k = 0; k < values.length; k++) {
    size += Math.abs(values[k]);
    if (values[k] === 0 || toStored(values[k], format) !== 0) continue;
    lost++;
    lostSize += Math.abs(values[k]);
  }
  // In a long word, an initial value that rounds to zero is a trace that has decayed.
  if (lost === 0 || (role === 'state' && format.bits >= 24)) return [];
  const count = typeof initial === 'number' ? length : lost;
  const what = role === 'constant' ? `a constant of ${owner}` : name;
  const message = `${count} of ${length} values of ${what} round to zero in ${format.bits} bits.`;
  return [
    {
      level:
        count > MANY * length && (role !== 'synapse' || lostSize > NEGLIGIBLE * size) ? 'warning' : 'info',
      subject: owner,
      message,
    },
  ];
}

/** The constants that are added into a register, by way of sums and choices. */
function addedConstants({ instructions }: Kernel, root: number): number[] {
  const reached = new Set([root]);
  for (const register of reached) {
    const { op, args } = instructions[register];
    if (['add', 'sub', 'min', 'max', 'select'].includes(op))
      for (const arg of args.slice(op === 'select' ? 1 : 0)) reached.add(arg);
  }
  return [...reached]
    .map((register) => instructions[register])
    .flatMap((part) => (part.op === 'const' ? [part.value] : []));
}

function vanishingConstants(
  program: Program,
  kernel: Kernel,
  formats: Format[],
  settings: QuantizeSettings,
): Note[] {
  return kernel.stores.flatMap(({ buffer, value }) => {
    const { name, owner, role } = program.buffers[buffer];
    const { scale, bits } = formats[buffer];
    if (role !== 'state' || (storeRounding(settings, false) === 'stochastic' && bits < 30)) return [];
    const lost = addedConstants(kernel, value).find(
      (constant) => constant !== 0 && Math.abs(constant) < scale / 2,
    );
    if (lost === undefined) return [];
    const message =
      `The constant ${brief(lost)} in the update of ${name} rounds to zero: its ${bits} bits go in steps of ` +
      `${brief(scale)}. Raise stateBits, or set rounding=stochastic.`;
    return [warning(owner, message)];
  });
}

function vanishingUpdates(
  { name, owner }: ProgramBuffer,
  format: Format,
  ranges: Ranges,
  settings: QuantizeSettings,
): Note[] {
  const largest = ranges.peaks[changeKey(name)];
  if (!largest || largest >= format.scale / 2 || storeRounding(settings, true) === 'stochastic') return [];
  const message =
    `Every learning increment of ${name} rounds to zero: the largest is ${brief(largest)}, and its ${format.bits} ` +
    `bits go in steps of ${brief(format.scale)}. Set rounding=stochastic, or raise weightBits.`;
  return [warning(owner, message)];
}

/** `sensitivity` is the share of its peak by which the quotient moves for a change of 1 in the divisor. */
export function coarseQuotient(
  owner: string,
  divisor: { size: number; unit: number },
  sensitivity: number,
): Note[] {
  const { size, unit } = divisor;
  if (size / unit < FULL_WORD || !(sensitivity * unit > TOLERATED_QUOTIENT_ERROR)) return [];
  const message =
    `A divisor in ${owner} gets too small for the steps of ${brief(unit)} that its range leaves, so the quotient ` +
    'is coarse there. Keep it away from 0, or cap its large values with min().';
  return [warning(owner, message)];
}

/** What the formats lose altogether: values, constants and learning increments that round to zero. */
export function findLosses(
  program: Program,
  formats: Format[],
  ranges: Ranges,
  settings: QuantizeSettings,
): Note[] {
  return [
    ...program.buffers.flatMap((buffer, id) => [
      ...vanishingValues(buffer, formats[id]),
      ...vanishingUpdates(buffer, formats[id], ranges, settings),
    ]),
    ...program.operations.flatMap((operation) =>
      'kernel' in operation ? vanishingConstants(program, operation.kernel, formats, settings) : [],
    ),
  ];
}
