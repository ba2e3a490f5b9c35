import type { Note } from '../../ir/errors.js';
import { brief, counted, largest } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import type { Format, Instruction, Kernel, Program, ProgramBuffer, Ranges } from '../program.js';
import { changeKey, HUGE } from '../watch.js';
import { behind, constantsBehind } from './analysis.js';
import { MOST_USED_BITS, toStored } from './scales.js';
import { type QuantizeSettings, storeRounding } from './settings.js';

const MANY = 0.1;
const NEGLIGIBLE = 1e-3;
/** Rounding may move a parameter by this share of itself, or a quotient by that of its peak, without a warning. */
const TOLERATED_ERROR = 0.05;
/** A word of fewer units than this was not rounded to fit: it counts spikes, steps or the like. */
const FULL_WORD = 2 ** 26;
/** A time is kept to this share of a step, or it is reported. */
const TIME_RESOLUTION = 1 / 8;

const SUMS_AND_CHOICES: Instruction['op'][] = ['add', 'sub', 'min', 'max', 'select'];

const warning = (subject: string, message: string): Note => ({ level: 'warning', subject, message });
const titleOf = ({ name, owner, role }: ProgramBuffer): string =>
  role === 'constant' ? `a parameter of ${owner}` : name;

function countAndSize(values: ArrayLike<number>, holds: (value: number) => boolean) {
  let [count, size] = [0, 0];
  for (let k = 0; k < values.length; k++) {
    if (values[k] === 0 || !holds(values[k])) continue;
    count++;
    size += Math.abs(values[k]);
  }
  return { count, size };
}

/** One scale serves all cells, so a few huge values can leave too few steps for the others. */
function isSwamped(values: ArrayLike<number>, { role }: ProgramBuffer, format: Format): boolean {
  if (largest(values) >= HUGE) return true;
  if (role !== 'constant') return false;
  const isOff = (value: number): boolean =>
    Math.abs((toStored(value, format) * format.scale) / value - 1) > TOLERATED_ERROR;
  return countAndSize(values, isOff).count > countAndSize(values, () => true).count / 2;
}

/** They matter if they are many and a noticeable part of the total. Otherwise they are dust, as a decayed trace is. */
function vanishingValues(values: ArrayLike<number>, buffer: ProgramBuffer, format: Format): Note[] {
  const lost = countAndSize(values, (value) => toStored(value, format) === 0);
  if (lost.count === 0) return [];
  const given = countAndSize(values, () => true);
  const matters = lost.count > MANY * given.count && lost.size > NEGLIGIBLE * given.size;
  const message =
    `${counted((lost.count * buffer.length) / values.length)} of ${counted(buffer.length)} values of ` +
    `${titleOf(buffer)} round to zero in ${format.bits} bits, which go in steps of ${brief(format.scale)}.`;
  return [{ level: matters ? 'warning' : 'info', subject: buffer.owner, message }];
}

function initialLosses(buffer: ProgramBuffer, format: Format): Note[] {
  const { name, owner, role, initial, length } = buffer;
  if (role === 'index' || length === 0) return [];
  const values = typeof initial === 'number' ? [initial] : initial;
  if (isSwamped(values, buffer, format)) {
    const message =
      `Beside the huge or infinite values of ${titleOf(buffer)}, the others are lost, since all share one scale. ` +
      'Keep them within a factor of a million.';
    return [warning(owner, message)];
  }
  const peak = largest(values);
  if (peak <= (format.limit + 1) * format.scale) return vanishingValues(values, buffer, format);
  return [
    warning(
      owner,
      `${name} starts at a magnitude of ${brief(peak)}, which is cut to its declared range. Widen that.`,
    ),
  ];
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
  if (size / unit < FULL_WORD || !(sensitivity * unit > TOLERATED_ERROR)) return [];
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
  return [
    ...program.buffers.flatMap((buffer, id) => [
      ...initialLosses(buffer, formats[id]),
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
