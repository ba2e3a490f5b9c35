import type { Note } from '../../ir/errors.js';
import { brief, counted, largest } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import type { Format, Instruction, Kernel, Program, ProgramBuffer, Ranges } from '../program.js';
import { changeKey, HUGE } from '../watch.js';
import { changedBy } from '../writes.js';
import { behind, constantsBehind } from './analysis.js';
import { MOST_USED_BITS, toStored } from './scales.js';
import { type QuantizeSettings, storeRounding } from './settings.js';

const MANY = 0.1;
const NEGLIGIBLE = 1e-3;
/** Rounding its divisor may move a quotient by this share of its peak without a warning. */
const TOLERATED_QUOTIENT_ERROR = 0.05;
/** A word of fewer units than this was not rounded to fit: it counts spikes, steps or the like. */
const FULL_WORD = 2 ** 26;
/** A time is kept to this share of a step, or it is reported. */
const TIME_RESOLUTION = 1 / 8;

const SUMS_AND_CHOICES: Instruction['op'][] = ['add', 'sub', 'min', 'max', 'select'];

const warning = (subject: string, message: string): Note => ({ level: 'warning', subject, message });

/**
 * Initial values that round to zero matter if they are many and a noticeable part of the total. Otherwise they are
 * dust, such as a trace that has decayed, unless they are most of a buffer that nothing will write again.
 */
function vanishingValues(values: ArrayLike<number>, format: Format, changes: boolean) {
  let [lost, given, lostSize, size] = [0, 0, 0, 0];
  for (let k = 0; k < values.length; k++) {
    if (values[k] === 0) continue;
    given++;
    size += Math.abs(values[k]);
    if (toStored(values[k], format) !== 0) continue;
    lost++;
    lostSize += Math.abs(values[k]);
  }
  const matters = (lost > MANY * given && lostSize > NEGLIGIBLE * size) || (!changes && lost > given / 2);
  return { lost, matters };
}

function initialLosses(buffer: ProgramBuffer, format: Format, changes: boolean): Note[] {
  const { name, owner, role, initial, length } = buffer;
  if (role === 'index' || length === 0) return [];
  const values = typeof initial === 'number' ? [initial] : initial;
  const what = role === 'constant' ? `a parameter of ${owner}` : name;
  const [peak, end] = [largest(values), (format.limit + 1) * format.scale];
  if (peak >= HUGE) {
    const message =
      `Beside the infinite values of ${what}, its finite ones round to zero, since all share one scale. ` +
      'Put a large finite number in the place of infinity.';
    return [warning(owner, message)];
  }
  if (peak > end) {
    return [
      warning(
        owner,
        `${name} starts at a magnitude of ${brief(peak)}, which is cut to its range. Widen the range that it declares.`,
      ),
    ];
  }
  const { lost, matters } = vanishingValues(values, format, changes);
  const count = (lost * length) / values.length;
  const message =
    `${counted(count)} of ${counted(length)} values of ${what} round to zero in ${format.bits} bits, ` +
    `which go in steps of ${brief(format.scale)}.`;
  return count === 0 ? [] : [{ level: matters ? 'warning' : 'info', subject: owner, message }];
}

/** A time of the last spike often starts "long ago", and that one value then sets the scale. */
function coarseTimes({ buffers, dt }: Program, kernel: Kernel, formats: Format[]): Note[] {
  const { instructions } = kernel;
  const isDt = (part: Instruction): boolean => part.op === 'const' && part.value === dt;
  const keepsTime = ({ op, args }: Instruction): boolean =>
    SUMS_AND_CHOICES.includes(op) || (op === 'mul' && args.some((arg) => isDt(instructions[arg])));
  return kernel.stores.flatMap(({ buffer, value }) => {
    const [{ name, owner, role }, { scale, limit, bits }] = [buffers[buffer], formats[buffer]];
    if (role !== 'state' && role !== 'synapse') return [];
    if (scale <= TIME_RESOLUTION * dt || Number.isInteger(dt / scale)) return [];
    if (!behind(kernel, value, keepsTime).some((register) => instructions[register].op === 'step')) return [];
    const message =
      `${name} holds times in steps of ${formatTime(scale)}, since its ${bits} bits reach to ` +
      `${formatTime(scale * limit)}. If it starts long ago, start it nearer, such as at -10; otherwise give it more bits.`;
    return [warning(owner, message)];
  });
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
    if (role !== 'state' || (storeRounding(settings, false) === 'stochastic' && bits < MOST_USED_BITS))
      return [];
    const lost = constantsBehind(kernel, value, SUMS_AND_CHOICES).find(
      (constant) => constant !== 0 && Math.abs(constant) < scale / 2,
    );
    if (lost === undefined) return [];
    const fix =
      bits < MOST_USED_BITS
        ? 'Raise stateBits, or set rounding=stochastic.'
        : 'Declare a narrower range for it, or use a longer dt.';
    const message =
      `The constant ${brief(lost)} in the update of ${name} rounds to zero: its ${bits} bits go in steps of ` +
      `${brief(scale)}. ${fix}`;
    return [warning(owner, message)];
  });
}

function vanishingUpdates(
  { name, owner }: ProgramBuffer,
  format: Format,
  ranges: Ranges,
  settings: QuantizeSettings,
): Note[] {
  const change = ranges.peaks[changeKey(name)];
  if (!change || change >= format.scale / 2 || storeRounding(settings, true) === 'stochastic') return [];
  const message =
    `Every learning increment of ${name} rounds to zero: the largest is ${brief(change)}, and its ${format.bits} ` +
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

/** What the formats lose: values that do not fit, and values, constants and learning increments that round away. */
export function findLosses(
  program: Program,
  formats: Format[],
  ranges: Ranges,
  settings: QuantizeSettings,
): Note[] {
  const changed = changedBy(program);
  return [
    ...program.buffers.flatMap((buffer, id) => [
      ...initialLosses(buffer, formats[id], changed.has(id)),
      ...vanishingUpdates(buffer, formats[id], ranges, settings),
    ]),
    ...program.operations.flatMap((operation) =>
      'kernel' in operation
        ? [
            ...vanishingConstants(program, operation.kernel, formats, settings),
            ...coarseTimes(program, operation.kernel, formats),
          ]
        : [],
    ),
  ];
}
