/** The Spiking Heidelberg Digits and Speech Commands: for each sample a list of times in seconds, and one of units. */
import { InputError } from '../../../ir/errors.js';
import { type InputSource, sizeOf } from '../../../ir/network.js';
import type { Hdf5Library } from '../../hdf5/library.js';
import { toDecimalTimes } from '../spike-list.js';
import type { Binner } from './binner.js';
import { channelNeurons } from './columns.js';
import { refusePixelOptions, UNITS_PER_SECOND } from './options.js';
import { type EventSample, requireStepLength } from './recordings.js';

export const HEIDELBERG_TIMES = 'spikes/times';
const UNITS = 'spikes/units';
const LABELS = 'labels';
const SAMPLES_AT_ONCE = 64;

export async function* readHeidelberg(
  library: Hdf5Library,
  source: InputSource,
  binner: Binner,
): AsyncGenerator<EventSample> {
  const { file } = library;
  const { timeUnit = 's', downsample } = binner.options;
  requireStepLength(binner.options, file);
  refusePixelOptions(binner.options, file);
  const count = (await library.length(HEIDELBERG_TIMES)) ?? 0;
  const [unitCount, labelCount] = [await library.length(UNITS), await library.length(LABELS)];
  if (count === 0 || unitCount !== count || (labelCount ?? count) !== count) {
    throw new InputError(
      `${file} has ${count} rows of ${HEIDELBERG_TIMES}, ${unitCount ?? 0} of ${UNITS} and ${labelCount ?? 0} labels. ` +
        'Give one of each for every sample.',
    );
  }
  if (binner.options.timeUnit === undefined) binner.note('its times are read as seconds, as in SHD and SSC.');
  for (let first = 0; first < count; first += SAMPLES_AT_ONCE) {
    const rows = (path: string) => library.rows(path, first, Math.min(SAMPLES_AT_ONCE, count - first));
    const [times, units] = [await rows(HEIDELBERG_TIMES), await rows(UNITS)];
    const labels = labelCount === undefined ? undefined : await rows(LABELS);
    for (const [k, own] of times.entries()) {
      const place = `${file}, sample ${first + k}`;
      if (own.length !== units[k].length)
        throw new InputError(
          `${place} has ${own.length} times but ${units[k].length} units. Give one for each spike.`,
        );
      const wrong = own.find((time) => !(time >= 0 && time < Infinity));
      if (wrong !== undefined)
        throw new InputError(`${place} has a spike at the time ${wrong}. Times are 0 or more.`);
      const events = {
        times: toDecimalTimes(own),
        neurons: channelNeurons(units[k], source, place, downsample),
      };
      const timing = { perSecond: UNITS_PER_SECOND[timeUnit], origin: 'zero' } as const;
      yield {
        trace: binner.trace({ ...events, ...timing }, sizeOf(source.shape), place),
        label: labels?.[k][0],
      };
    }
  }
}
