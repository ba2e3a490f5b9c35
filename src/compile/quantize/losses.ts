import type { Note } from '../../ir/errors.js';
import { brief, counted, largest } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import type {
  BufferId,
  BufferRole,
  Format,
  Instruction,
  Kernel,
  Program,
  ProgramBuffer,
  Ranges,
} from '../program.js';
import { changeKey, HUGE } from '../watch.js';
import { behind, constantOperands } from './analysis.js';
import { MOST_USED_BITS, toStored } from './scales.js';
import { type QuantizeSettings, storeRounding } from './settings.js';

const MANY = 0.1;
const NEGLIGIBLE = 1e-3;
/** Rounding may move a parameter by this share of itself without a warning. */
const TOLERATED_ERROR = 0.05;
/** A time is kept to this share of a step, or it is reported. */
const TIME_RESOLUTION = 1 / 8;

const SUMS_AND_CHOICES: Instruction['op'][] = ['add', 'sub', 'min', 'max', 'select'];

export const warning = (subject: string, message: string): Note => ({ level: 'warning', subject, message });
export const titleOf = ({ name, role }: ProgramBuffer): string =>
  role === 'constant' ? 'a per-neuron parameter' : name;

function countAndSize(values: ArrayLike<number>, holds: (value: number) => boolean) {
  let [count, size] = [0, 0];
  for (let k = 0; k < values.length; k++) {
    if (values[k] === 0 || !holds(values[k])) continue;
    count++;
    size += Math.abs(values[k]);
  }
  return { count, size };
}

/** One scale serves all cells, so a few huge values can leave too few quantization levels for the others. */
function hasOutliers(values: ArrayLike<number>, { role }: ProgramBuffer, format: Format): boolean {
  if (largest(values) >= HUGE) return true;
  if (role !== 'constant') return false;
  const isOff = (value: number): boolean =>
    Math.abs((toStored(value, format) * format.scale) / value - 1) > TOLERATED_ERROR;
  return countAndSize(values, isOff).count > countAndSize(values, () => true).count / 2;
}

/** They matter if they are many and a noticeable part of the total. Otherwise they are negligible, like a decayed trace. */
function vanishingValues(values: ArrayLike<number>, buffer: ProgramBuffer, format: Format): Note[] {
  const lost = countAndSize(values, (value) => toStored(value, format) === 0);
  if (lost.count === 0) return [];
  const given = countAndSize(values, () => true);
  const matters = lost.count > MANY * given.count && lost.size > NEGLIGIBLE * given.size;
  const message =
    `${counted((lost.count * buffer.length) / values.length)} of ${counted(buffer.length)} values of ` +
    `${titleOf(buffer)} round to zero in ${format.bits} bits, where the quantization step is ${brief(format.scale)}.`;
  return [{ level: matters ? 'warning' : 'info', subject: buffer.owner, message }];
}

function initialLosses(buffer: ProgramBuffer, format: Format): Note[] {
  const { name, owner, role, initial, length } = buffer;
  if (role === 'index' || length === 0) return [];
  const values = typeof initial === 'number' ? [initial] : initial;
  if (hasOutliers(values, buffer, format)) {
    const message =
      `${titleOf(buffer)} has huge or infinite values. All its values share one scale, so the others lose their ` +
      'precision. Keep them within a factor of a million of each other.';
    return [warning(owner, message)];
  }
  const peak = largest(values);
  if (peak <= (format.limit + 1) * format.scale) return vanishingValues(values, buffer, format);
  return [
    warning(
      owner,
      `${name} starts at a magnitude of ${brief(peak)}, outside its declared range, and is clipped. Widen the range.`,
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
      `${name} stores times with a resolution of only ${formatTime(scale)}, because its ${bits} bits must cover ` +
      `${formatTime(scale * limit)}. Give it more bits or, if its initial value is far in the past, a nearer one such as -10.`;
    return [warning(owner, message)];
  });
}

function vanishingConstants(
  program: Program,
  kernel: Kernel,
  formats: Format[],
  settings: QuantizeSettings,
  withResidual: Set<BufferId>,
): Note[] {
  return kernel.stores.flatMap(({ buffer, value }) => {
    if (withResidual.has(buffer)) return [];
    const { name, owner, role } = program.buffers[buffer];
    const { scale, bits } = formats[buffer];
    if (role !== 'state' || (storeRounding(settings, false) === 'stochastic' && bits < MOST_USED_BITS))
      return [];
    const lost = constantOperands(kernel, value, SUMS_AND_CHOICES).find(
      (constant) => constant !== 0 && Math.abs(constant) < scale / 2,
    );
    if (lost === undefined) return [];
    const fix =
      bits < MOST_USED_BITS
        ? 'Raise stateBits, or set rounding=stochastic.'
        : 'Declare a narrower range for it, or use a longer dt.';
    const message =
      `the constant ${brief(lost)} in the update of ${name} rounds to zero in ${bits} bits, where the ` +
      `quantization step is ${brief(scale)}. ${fix}`;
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
    `every learning increment of ${name} rounds to zero in ${format.bits} bits: the largest is ${brief(change)}, ` +
    `and the quantization step is ${brief(format.scale)}. Set rounding=stochastic, or raise weightBits.`;
  return [warning(owner, message)];
}

/** What the formats lose: values that do not fit, and values, constants and learning increments that round away. */
export function findLosses(
  program: Program,
  formats: Format[],
  ranges: Ranges,
  settings: QuantizeSettings,
  withResidual: Set<BufferId>,
): Note[] {
  return [
    ...program.buffers.flatMap((buffer, id) => [
      ...initialLosses(buffer, formats[id]),
      ...vanishingUpdates(buffer, formats[id], ranges, settings),
    ]),
    ...program.operations.flatMap((operation) =>
      'kernel' in operation
        ? [
            ...vanishingConstants(program, operation.kernel, formats, settings, withResidual),
            ...coarseTimes(program, operation.kernel, formats),
          ]
        : [],
    ),
  ];
}

/** A note that starts by naming its source, population or projection. */
export function located({ buffers }: Program, note: Note): Note {
  const has = (role: BufferRole): boolean =>
    buffers.some((each) => each.owner === note.subject && each.role === role);
  const kind = has('synapse') ? 'projection' : has('source') ? 'source' : 'population';
  return { ...note, message: `${kind} "${note.subject}": ${note.message}` };
}
