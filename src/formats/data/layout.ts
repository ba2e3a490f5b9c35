import { InputError } from '../../ir/errors.js';
import { type InputSource, sizeOf } from '../../ir/network.js';
import { formatShape, type OnNote } from './array.js';

const squeeze = (shape: readonly number[]): number[] => shape.filter((length) => length !== 1);

/** The same values in the same order: equal but for axes of length 1, or one of the two is flat. */
function isSameFrame(given: readonly number[], wanted: readonly number[]): boolean {
  const [a, b] = [squeeze(given), squeeze(wanted)];
  return sizeOf(a) === sizeOf(b) && (a.length === 1 || b.length === 1 || String(a) === String(b));
}

/** The axes before the frame: `[steps]` or `[samples, steps]`, and for static input `[]` or `[samples]`. */
function leadingAxes(shape: number[], frame: number[], isStatic: boolean): number[] | undefined {
  if (shape.length <= 1 && sizeOf(frame) === 1) return [shape[0] ?? 1];
  const fitting = (isStatic ? [1, 0] : [2, 1]).filter(
    (count) => count < shape.length && isSameFrame(shape.slice(count), frame),
  );
  const count = fitting.find((axes) => String(shape.slice(axes)) === String(frame)) ?? fitting[0];
  return count === undefined ? undefined : shape.slice(0, count);
}

function hint(shape: number[], frame: number[], isStatic: boolean): string {
  const size = sizeOf(frame);
  const fits = (other: number[], held = isStatic): boolean => leadingAxes(other, frame, held) !== undefined;
  const last = shape[shape.length - 1];
  if (fits(shape, !isStatic)) {
    return isStatic
      ? 'It has an axis of steps: leave out --static.'
      : 'To hold one row, add --static and --steps.';
  }
  if (shape.length >= 2 && fits([...shape.slice(0, -2), last, shape[shape.length - 2]])) {
    return 'It looks transposed: swap its last two axes (rows and columns).';
  }
  if (shape.length >= 3 && fits([...shape.slice(0, -3), last, ...shape.slice(-3, -1)])) {
    return 'It looks transposed: move its last axis two places forward.';
  }
  if (shape.length >= 3 && fits([last, ...shape.slice(0, -1)])) {
    return 'It looks transposed: move its last axis to the front.';
  }
  if (shape.length === 2 && last === size + 1) {
    const commas = size === 1 ? ' If its commas are decimal commas, save it with decimal points.' : '';
    return `It has one column too many: delete it, or name a column of classes with --label-column.${commas}`;
  }
  if (shape.length === 2 && last === 2)
    return 'If it lists spikes, give it the header "time,neuron", or add --bin.';
  return 'Give data that was made for this model.';
}

export interface LayoutOptions {
  static?: boolean;
  /** The array is `[steps, samples, ...shape]`. */
  timeFirst?: boolean;
  onNote?: OnNote;
}

/** How an array divides into samples and steps for a source. Static input has one step. */
export function layoutOf(
  shape: number[],
  source: InputSource,
  place: string,
  { static: isStatic = false, timeFirst, onNote }: LayoutOptions,
): { samples: number; steps: number } {
  const leading = leadingAxes(shape, source.shape, isStatic);
  if (!leading) {
    const forms = isStatic
      ? [['samples']]
      : [['steps'], timeFirst ? ['steps', 'samples'] : ['samples', 'steps']];
    const wanted = forms.map((axes) => formatShape([...axes, ...source.shape])).join(' or ');
    throw new InputError(
      `${place} has the shape ${formatShape(shape)}, but the input "${source.name}" takes ${wanted}. ` +
        hint(shape, source.shape, isStatic),
    );
  }
  if (isStatic) return { samples: leading[0] ?? 1, steps: 1 };
  const [samples, steps] = leading.length < 2 ? [1, leading[0]] : timeFirst ? leading.reverse() : leading;
  if (samples > 1 && steps === 1 && !timeFirst) {
    const message = `${formatShape(shape)} is read as ${samples} samples of one step. If steps come first, add --time-first.`;
    onNote?.({ level: 'warning', subject: place, message });
  }
  const frame = shape.slice(leading.length);
  if (squeeze(frame).length > squeeze(source.shape).length) {
    const message = `each ${formatShape(frame)} is flattened into one step of "${source.name}".`;
    onNote?.({ level: 'info', subject: place, message });
  }
  return { samples, steps };
}
